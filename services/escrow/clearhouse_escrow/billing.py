"""Paying by use: a provider's bill, its capture, and the release of an instant payment."""

from collections.abc import Sequence
from datetime import datetime

from clearhouse_contracts.errors import Code, Refusal
from clearhouse_contracts.topics import Cause
from clearhouse_escrow import checks, conditions, payouts
from clearhouse_escrow.fee_schedule import FeeSchedule
from clearhouse_escrow.model import Bill, Caller, Change, Escrow, Settlement, Status


def bill(escrow: Escrow, amount: int, fee_schedule: FeeSchedule) -> Escrow:
    """Sets what a delivery costs in all, earlier payments included.

    A bill can only fall. Otherwise a provider could raise it after the requester has read it, and
    the release that is on its way would pay the higher one.
    """
    paid, most = escrow.paid_out, (escrow.bill or escrow)
    if amount > most.amount:
        limit = "an earlier delivery has billed" if escrow.bill else "the escrow holds"
        message = f"The bill must be at most the {most.amount} {escrow.currency} that {limit}."
        raise Refusal(Code.INVALID_AMOUNT, message, {"max": most.amount})
    if amount <= paid.paid:
        message = f"The bill must be more than the {paid.paid} {escrow.currency} already paid."
        raise Refusal(Code.INVALID_AMOUNT, message, {"min": paid.paid + 1})
    fee = most.fee if amount == most.amount else fee_schedule.fee(amount, escrow.currency)
    return escrow._replace(bill=Bill(amount, min(max(fee, paid.fee), most.fee)))


def capture(
    escrow: Escrow,
    caller: Caller,
    amount: int | None,
    upstream: Sequence[Escrow],
    fee_schedule: FeeSchedule,
    now: datetime,
) -> Change:
    """The provider collects an amount, or all that is unpaid, and the rest goes back."""
    checks.require_provider(escrow, caller, "capture")
    if not escrow.safeguards.provider_captures:
        message = "Only its requester can release an escrow that lacks provider_captures."
        raise Refusal(Code.NOT_AUTHORIZED, message)
    checks.require_open(escrow, now)
    amount = escrow.unpaid if amount is None else amount
    checks.require_at_most_unpaid(escrow, amount)
    if amount:
        checks.require_unpaused(escrow, "Nothing can be captured meanwhile.")
        conditions.require_payable(escrow, upstream, now)
        _require_attested_delivery(escrow)
    status = Status.RELEASED if amount else Status.REFUNDED
    payout = payouts.part(escrow, amount, fee_schedule)
    return payouts.settle(escrow, Settlement(status, Cause.CAPTURE, payout, now))


def release_instantly(escrow: Escrow) -> Escrow:
    """The release that the ledger carries out together with the hold of an instant payment."""
    assert escrow.instant
    payout = payouts.pay_all(escrow)
    return escrow._replace(
        settling=Settlement(Status.RELEASED, Cause.INSTANT, payout, escrow.created_at)
    )


def _require_attested_delivery(escrow: Escrow) -> None:
    """The level is checked on delivery, which a capture must not get around."""
    if (level := escrow.safeguards.attestation_level) and not escrow.progress.delivered_at:
        message = f"Cannot capture: it needs a delivery with the attestation level {level}."
        raise Refusal(Code.CONDITIONS_NOT_MET, message, {"unmet": ["required_attestation_level"]})
