"""Withdrawals. Their money is in the journal, under the withdrawal's id as the reference."""

from clearhouse_runtime.migrate import run_script

revision = "ledger_0002"
down_revision = "ledger_0001"


def upgrade() -> None:
    run_script("""
        CREATE TABLE withdrawals (
            id uuid PRIMARY KEY,
            account_id uuid NOT NULL,
            currency text NOT NULL,
            amount bigint NOT NULL CHECK (amount > 0),
            destination text NOT NULL,
            created_at timestamptz NOT NULL,
            status text NOT NULL,
            reference text,
            resolved_at timestamptz
        );
        CREATE INDEX withdrawals_by_account ON withdrawals (account_id, id);
        CREATE INDEX withdrawals_by_status ON withdrawals (status, id);
        CREATE INDEX journal_by_withdrawer ON journal (from_account, id) WHERE type = 'withdrawal';
    """)
