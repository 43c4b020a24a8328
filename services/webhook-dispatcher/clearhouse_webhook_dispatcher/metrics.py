"""The dispatcher's own metrics."""

from prometheus_client import Counter

from clearhouse_runtime.telemetry.metrics import QueryGauge

ATTEMPTS = Counter("clearhouse_webhook_attempts", "Attempts to deliver a webhook", ["outcome"])
for outcome in "delivered", "failed":
    ATTEMPTS.labels(outcome)
DISABLINGS = Counter("clearhouse_webhook_disablings", "Webhooks that were disabled for failing")

GAUGES = (
    QueryGauge(
        "webhook_backlog",
        "Deliveries that are due or wait for a retry, counted up to 100,000",
        """
        WITH pending AS (
            SELECT greatest(next_attempt_at, paused_until) AS due_at
            FROM deliveries LEFT JOIN endpoints USING (account_id)
            WHERE status = 'pending' LIMIT 1e5
        )
        SELECT state, (SELECT count(*) FROM pending WHERE (due_at <= now()) = is_due)
        FROM (VALUES ('due', true), ('waiting', false)) AS each(state, is_due)
        """,
        "state",
    ),
    QueryGauge(
        "webhooks_disabled",
        "Webhooks that are disabled for failing",
        "SELECT count(*) FROM endpoints WHERE disabled_at IS NOT NULL",
    ),
)
