"""Lets a single statement give up, for a batch that finds it was not alone."""

from clearhouse_runtime.migrate import run_script

revision = "runtime_0002"
down_revision = "runtime_0001"


def upgrade() -> None:
    run_script("""
        CREATE FUNCTION require_alone(alone boolean) RETURNS boolean LANGUAGE plpgsql AS $$
        BEGIN
            IF alone IS NOT TRUE THEN
                RAISE 'another batch wrote in these streams; this one will run again under lock';
            END IF;
            RETURN true;
        END $$
    """)
