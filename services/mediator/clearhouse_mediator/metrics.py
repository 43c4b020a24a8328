"""The mediator's own metrics."""

from clearhouse_runtime.telemetry.metrics import QueryGauge

GAUGES = (
    QueryGauge(
        "open_disputes",
        "Disputes without a ruling",
        "SELECT count(*) FROM cases WHERE status = 'open'",
    ),
    QueryGauge(
        "oldest_dispute_age_seconds",
        "How long the oldest open dispute has waited",
        """
        SELECT coalesce(extract(epoch FROM now() - min(opened_at)), 0)
        FROM cases WHERE status = 'open'
        """,
    ),
)
