"""The escrows."""

from clearhouse_runtime.migrate import run_script

revision = "escrow_0001"
down_revision = None


def upgrade() -> None:
    run_script("""
        CREATE TABLE escrows (
            id uuid PRIMARY KEY,
            requester_id uuid NOT NULL,
            provider_id uuid NOT NULL CHECK (provider_id <> requester_id),
            currency text NOT NULL,
            amount bigint NOT NULL CHECK (amount > 0),
            fee bigint NOT NULL CHECK (fee >= 0),
            created_at timestamptz NOT NULL,
            task_id text,
            task_type text,
            group_id text,
            depends_on uuid[] NOT NULL,
            deliverables jsonb NOT NULL,

            status text NOT NULL,
            expires_at timestamptz NOT NULL,
            settling jsonb,  -- what the ledger has been told to do and has yet to confirm
            paid bigint NOT NULL DEFAULT 0,
            fee_collected bigint NOT NULL DEFAULT 0,
            returned bigint NOT NULL DEFAULT 0,
            disputed_by uuid,
            dispute_reason text,
            refund_reason text,
            resolved_at timestamptz,
            CHECK (paid + fee_collected + returned <= amount + fee)
        ) WITH (fillfactor = 80);

        CREATE INDEX escrows_by_requester ON escrows (requester_id, id);
        CREATE INDEX escrows_by_provider ON escrows (provider_id, id);
        CREATE INDEX escrows_by_task ON escrows (task_id) WHERE task_id IS NOT NULL;
        CREATE INDEX escrows_by_group ON escrows (group_id) WHERE group_id IS NOT NULL;
        CREATE INDEX escrows_by_status ON escrows (status, id);
        CREATE INDEX escrows_by_expiry ON escrows (expires_at) WHERE status = 'held';
        CREATE INDEX escrows_dependent ON escrows (requester_id)
            WHERE resolved_at IS NULL AND depends_on <> '{}';
        CREATE INDEX escrows_by_upstream ON escrows USING gin (depends_on)
            WHERE status = 'held' AND depends_on <> '{}';
    """)
