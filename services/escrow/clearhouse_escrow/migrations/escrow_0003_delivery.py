"""Safeguards and progress on an escrow, and the deliveries and evidence handed in for it."""

from clearhouse_runtime.migrate import run_script

revision = "escrow_0003"
down_revision = "escrow_0002"


def upgrade() -> None:
    run_script("""
        ALTER TABLE escrows
            ADD safeguards jsonb,  -- NULL where there are none
            ADD progress jsonb,
            ADD release_at timestamptz;  -- set when only time or an upstream keeps it from release

        CREATE INDEX escrows_by_release ON escrows (release_at) WHERE release_at IS NOT NULL;
        CREATE INDEX escrows_by_holdback ON escrows (expires_at)
            WHERE status = 'partially_released';
        CREATE INDEX escrows_by_approver ON escrows USING gin ((safeguards -> 'approvers'))
            WHERE safeguards IS NOT NULL;
        CREATE INDEX events_by_escrow ON events (subject)
            WHERE topic = 'clearhouse.escrow.events.v1';

        -- A document arrives ahead of the command that names it, since it is too large for the bus.
        CREATE TABLE documents (
            escrow_id uuid,
            hash text,
            content bytea NOT NULL,
            outline bytea NOT NULL,
            unclaimed_since timestamptz,
            PRIMARY KEY (escrow_id, hash)
        );
        CREATE INDEX documents_unclaimed ON documents (unclaimed_since)
            WHERE unclaimed_since IS NOT NULL;

        CREATE TABLE submissions (
            escrow_id uuid,
            id uuid,
            kind text NOT NULL,
            submitter_id uuid NOT NULL,
            hash text NOT NULL,
            submitted_at timestamptz NOT NULL,
            PRIMARY KEY (escrow_id, id),
            FOREIGN KEY (escrow_id, hash) REFERENCES documents
        );
    """)
