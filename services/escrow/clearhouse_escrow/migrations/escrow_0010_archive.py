"""What archived escrows have spent, so that no limit forgets it."""

from clearhouse_runtime.migrate import run_script

revision = "escrow_0010"
down_revision = "escrow_0009"


def upgrade() -> None:
    run_script("""
        CREATE TABLE archived_spending (
            account_id uuid,
            currency text,
            minute timestamptz,  -- -infinity for all that has left the windows of rolling limits
            holders uuid[],
            spent_at timestamptz NOT NULL,  -- the last of these spends
            amount bigint NOT NULL,
            fee bigint NOT NULL,
            PRIMARY KEY (account_id, currency, minute, holders)
        );
        CREATE INDEX archived_spending_by_minute ON archived_spending (minute)
            WHERE minute > '-infinity';
    """)
