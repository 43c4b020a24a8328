"""The ledger's own metrics."""

from clearhouse_runtime.telemetry.metrics import QueryGauge

_BY_CURRENCY = "SELECT currency, sum({}) FROM totals GROUP BY currency"

GAUGES = (
    QueryGauge("held_credits", "Money in escrow", _BY_CURRENCY.format("held"), "currency"),
    QueryGauge(
        "open_escrows", "Those that hold money", _BY_CURRENCY.format("open_holds"), "currency"
    ),
    QueryGauge("fee_credits", "Fees collected so far", _BY_CURRENCY.format("fees"), "currency"),
    QueryGauge(
        "pending_withdrawals",
        "Withdrawals that wait for the operator",
        "SELECT count(*) FROM withdrawals WHERE status IN ('requested', 'processing')",
    ),
)
