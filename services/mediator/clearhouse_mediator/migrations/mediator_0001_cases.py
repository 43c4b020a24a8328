"""The cases."""

from clearhouse_runtime.migrate import run_script

revision = "mediator_0001"
down_revision = None


def upgrade() -> None:
    run_script("""
        CREATE TABLE cases (
            id uuid PRIMARY KEY,
            escrow_id uuid NOT NULL UNIQUE,
            requester_id uuid NOT NULL,
            provider_id uuid NOT NULL,
            currency text NOT NULL,
            amount bigint NOT NULL,
            opened_by uuid,
            reason text NOT NULL,
            opened_at timestamptz NOT NULL,
            status text NOT NULL DEFAULT 'open',
            resolution text,
            strategy text,
            resolved_at timestamptz
        );
        CREATE INDEX cases_by_status ON cases (status, id);
    """)
