"""What the books say to Prometheus."""

from clearhouse_runtime.telemetry.metrics import Measure

_BY_CURRENCY = "SELECT currency, sum({}) FROM totals GROUP BY currency"

MEASURES = (
    Measure("held_credits", "Money in escrow", _BY_CURRENCY.format("held"), "currency"),
    Measure("open_escrows", "Those that hold money", _BY_CURRENCY.format("open_holds"), "currency"),
    Measure("fee_credits", "Fees collected so far", _BY_CURRENCY.format("fees"), "currency"),
    Measure(
        "pending_withdrawals",
        "Withdrawals that wait for the operator",
        "SELECT count(*) FROM withdrawals WHERE status = 'requested'",
    ),
)
