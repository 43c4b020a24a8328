"""A mediator's endpoint keeps the credential that set it."""

from clearhouse_runtime.migrate import run_script

revision = "dispatcher_0003"
down_revision = "dispatcher_0002"


def upgrade() -> None:
    run_script("""
        ALTER TABLE endpoints ADD sealed_credential bytea;  -- set only for a mediator
        CREATE INDEX endpoints_of_mediators ON endpoints (account_id)
            WHERE sealed_credential IS NOT NULL;
    """)
