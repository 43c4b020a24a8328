"""An account's limits, and the raises of them that wait."""

from clearhouse_runtime.migrate import run_script

revision = "gateway_0007"
down_revision = "gateway_0006"


def upgrade() -> None:
    run_script("""
        ALTER TABLE accounts ADD limits jsonb, ADD limits_version int NOT NULL DEFAULT 0;
        CREATE CONSTRAINT TRIGGER count_limit_change AFTER UPDATE OF limits ON accounts
        INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION count_withdrawal();

        -- Looser limits, which wait. They take effect only if the key that asked is still current.
        CREATE TABLE limit_raises (
            account_id uuid PRIMARY KEY REFERENCES accounts,
            key_id text NOT NULL,
            limits jsonb NOT NULL,
            requested_at timestamptz NOT NULL,
            effective_at timestamptz NOT NULL
        );
        CREATE INDEX limit_raises_due ON limit_raises (effective_at);
    """)
