"""The dispatcher's own metrics."""

from prometheus_client import Counter

from clearhouse_runtime.telemetry.metrics import QueryGauge

ATTEMPTS = Counter("clearhouse_webhook_attempts", "Attempts to deliver a webhook", ["outcome"])
for outcome in "delivered", "failed":
    ATTEMPTS.labels(outcome)

GAUGES = (
    QueryGauge(
        "webhook_backlog",
        "Deliveries that are due or wait for a retry, counted up to 100,000",
        """
        WITH pending AS (SELECT next_attempt_at FROM deliveries WHERE status = 'pending' LIMIT 1e5)
        SELECT state, (SELECT count(*) FROM pending WHERE (next_attempt_at <= now()) = is_due)
        FROM (VALUES ('due', true), ('waiting', false)) AS each(state, is_due)
        """,
        "state",
    ),
)
