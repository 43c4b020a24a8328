"""Under which tokens an escrow was made, and the epoch of each account's spending count."""

from clearhouse_runtime.migrate import run_script

revision = "escrow_0002"
down_revision = "escrow_0001"


def upgrade() -> None:
    run_script("""
        ALTER TABLE escrows
            ADD holders uuid[] NOT NULL DEFAULT '{}',
            ADD reservation text NOT NULL DEFAULT '';

        CREATE TABLE spending_epochs (account_id uuid PRIMARY KEY, epoch bigint NOT NULL);
    """)
