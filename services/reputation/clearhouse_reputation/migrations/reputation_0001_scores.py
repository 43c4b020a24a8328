"""Scores, and each step that led to them."""

from clearhouse_runtime.migrate import run_script

revision = "reputation_0001"
down_revision = None


def upgrade() -> None:
    run_script("""
        CREATE TABLE scores (
            account_id uuid PRIMARY KEY,
            score double precision NOT NULL CHECK (score BETWEEN 0 AND 1),
            task_count bigint NOT NULL DEFAULT 0,
            dispute_count bigint NOT NULL DEFAULT 0,
            volumes jsonb NOT NULL DEFAULT '{}'
        ) WITH (fillfactor = 70);

        CREATE TABLE history (
            account_id uuid,
            id uuid,
            escrow_id uuid NOT NULL,
            outcome double precision NOT NULL,
            score double precision NOT NULL,
            disputed boolean NOT NULL,
            occurred_at timestamptz NOT NULL,
            PRIMARY KEY (account_id, id)
        );
    """)
