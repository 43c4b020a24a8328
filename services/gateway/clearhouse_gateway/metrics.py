"""The gateway's gauges that are read from its database."""

from clearhouse_runtime.telemetry.metrics import QueryGauge

GAUGES = (
    QueryGauge(
        "unknown_deposits",
        "Payments by x402 whose outcome is not known",
        "SELECT count(*) FROM payments WHERE status = 'unknown'",
    ),
    QueryGauge(
        "awaiting_recovery",
        "1 while a restored database honours no credential",
        "SELECT count(doubt) FROM withdrawals",
    ),
)
