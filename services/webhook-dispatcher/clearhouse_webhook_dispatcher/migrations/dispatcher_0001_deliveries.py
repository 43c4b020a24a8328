"""Endpoints, deliveries and attempts."""

from clearhouse_runtime.migrate import run_script

revision = "dispatcher_0001"
down_revision = None


def upgrade() -> None:
    run_script("""
        CREATE TABLE endpoints (
            account_id uuid PRIMARY KEY,
            sealed_url bytea NOT NULL,  -- a URL may hold a token
            sealed_secret bytea NOT NULL,
            events text[] NOT NULL,  -- empty for all
            created_at timestamptz NOT NULL DEFAULT now()
        );

        CREATE TABLE deliveries (
            id uuid PRIMARY KEY,
            account_id uuid NOT NULL,
            event text NOT NULL,
            subject text NOT NULL,
            body bytea NOT NULL,
            created_at timestamptz NOT NULL,
            status text NOT NULL DEFAULT 'pending',
            attempt_count integer NOT NULL DEFAULT 0,
            failures integer NOT NULL DEFAULT 0,  -- in this round; a resend starts a new one
            round_started_at timestamptz NOT NULL,
            next_attempt_at timestamptz CHECK ((next_attempt_at IS NULL) = (status <> 'pending'))
        );
        CREATE INDEX deliveries_by_account ON deliveries (account_id, id);
        CREATE INDEX deliveries_due ON deliveries (account_id, next_attempt_at)
            WHERE status = 'pending';
        CREATE INDEX deliveries_untried ON deliveries (account_id, subject, id)
            WHERE status = 'pending' AND attempt_count = 0;

        CREATE TABLE attempts (
            delivery_id uuid NOT NULL REFERENCES deliveries ON DELETE CASCADE,
            attempted_at timestamptz NOT NULL,
            status_code smallint,
            error text,
            duration_ms integer NOT NULL
        );
        CREATE INDEX attempts_by_delivery ON attempts (delivery_id);
    """)
