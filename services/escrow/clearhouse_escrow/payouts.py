"""Works out what leaves an escrow, and records the decision for the ledger to carry out."""

from dataclasses import replace
from datetime import datetime

from clearhouse_contracts.topics import Cause
from clearhouse_escrow import forfeits
from clearhouse_escrow.fee_schedule import FeeSchedule
from clearhouse_escrow.model import Change, Escrow, Forfeits, Payout, Ruling, Settlement, Status


def pay_all(escrow: Escrow) -> Payout:
    return Payout(escrow.unpaid, escrow.unpaid_fee, returned=escrow.unbilled)


def return_all(escrow: Escrow) -> Payout:
    return Payout(returned=escrow.held)


def share(escrow: Escrow, percent: int, fee_schedule: FeeSchedule) -> Payout:
    """Pays a percentage of what is unpaid, rounded down."""
    assert 0 <= percent <= 100
    return part(escrow, escrow.unpaid * percent // 100, fee_schedule)


def part(escrow: Escrow, paid: int, fee_schedule: FeeSchedule) -> Payout:
    """Pays an amount, with the usual fee on it but no more fee than is held. The rest goes back."""
    assert 0 <= paid <= escrow.unpaid
    if paid in (0, escrow.unpaid):
        return pay_all(escrow) if paid else return_all(escrow)
    fee = min(fee_schedule.fee(paid, escrow.currency), escrow.unpaid_fee)
    return Payout(paid, fee, returned=escrow.held - paid - fee)


def settle(escrow: Escrow, settlement: Settlement, lost: Forfeits = forfeits.NONE) -> Change:
    """On a protected escrow this also closes the bonds: what is not `lost` goes back."""
    assert not escrow.awaits_ledger
    if escrow.protection:
        assert sum(settlement.payout) == escrow.held, "a protected escrow is settled in one step"
        assert max(sum(lost.requester), sum(lost.provider)) <= escrow.bond * escrow.is_committed
        settlement = replace(settlement, forfeits=lost)
    return Change(escrow._replace(settling=settlement))


def end_dispute(
    escrow: Escrow, ruling: Ruling, lost: Forfeits, fee_schedule: FeeSchedule, now: datetime
) -> Change:
    payout = share(escrow, ruling.release_percent, fee_schedule)
    status = Status.RELEASED if payout.paid else Status.REFUNDED
    return settle(escrow, Settlement(status, Cause.RULING, payout, now, ruling=ruling), lost)
