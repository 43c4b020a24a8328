"""The commands that operators asked for, which are kept for good."""

from clearhouse_runtime.migrate import run_script

revision = "runtime_0004"
down_revision = "runtime_0003"


def upgrade() -> None:
    run_script("""
        CREATE TABLE operator_commands (
            action_id uuid,
            command_id uuid,
            entry text NOT NULL,
            code text,  -- of the refusal
            PRIMARY KEY (action_id, command_id)
        );

        CREATE FUNCTION refuse_change() RETURNS trigger LANGUAGE plpgsql AS $$
        BEGIN
            RAISE integrity_constraint_violation USING MESSAGE =
                format('%s on %s is refused: its rows are kept for good', TG_OP, TG_TABLE_NAME);
        END $$;
        CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON operator_commands
        FOR EACH STATEMENT EXECUTE FUNCTION refuse_change();
    """)
