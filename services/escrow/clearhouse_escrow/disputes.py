"""How a dispute opens, and how a judge or the parties end it. `timeouts.py` ends the others."""

from dataclasses import replace
from datetime import datetime, timedelta

from clearhouse_contracts.errors import Code, Refusal, invalid_field
from clearhouse_contracts.protection import Ending
from clearhouse_contracts.topics import EventType
from clearhouse_escrow import checks, conditions, forfeits, freezes, payouts
from clearhouse_escrow.fee_schedule import FeeSchedule
from clearhouse_escrow.model import (
    Caller,
    Change,
    Deadlines,
    Escrow,
    EventDetails,
    Forfeit,
    Forfeits,
    Ruling,
    Status,
)

PROTECTED_DEADLINE = timedelta(days=7)
"""How long the dispute of a protected escrow may last, unless the operator has set a time."""
MAX_OFFERS = 20
"""For each party."""


def dispute(
    escrow: Escrow, caller: Caller, reason: str, fee_schedule: FeeSchedule, now: datetime
) -> Change:
    checks.require_party(escrow, caller, "dispute")
    checks.require_open(escrow, now)
    return open_dispute(escrow, caller.account_id, reason, fee_schedule, now)


def open_dispute(
    escrow: Escrow, by: str | None, reason: str, fee_schedule: FeeSchedule, now: datetime
) -> Change:
    """`by` is None if the exchange opens it."""
    disputed = escrow._replace(status=Status.DISPUTED, disputed_by=by, dispute_reason=reason)
    disputed = disputed._replace(deadlines=deadlines_of(disputed, fee_schedule, now))
    return Change(disputed, [EventType.DISPUTED, EventType.PENDING_MEDIATION])


def deadlines_of(escrow: Escrow, fee_schedule: FeeSchedule, now: datetime) -> Deadlines | None:
    """The deadlines of a dispute that opens now. A provider keeps its time to deliver."""
    now = escrow.clock(now)
    owes_delivery = escrow.is_committed and not escrow.progress.delivered_at
    deliver_by = escrow.expires_at if owes_delivery else now
    provider_answers = escrow.disputed_by == escrow.requester_id
    # The default ruling refunds a locked escrow, so a requester could otherwise keep work for free.
    unlocked_at = (escrow.safeguards.not_before if escrow.is_committed else None) or now
    if escrow.protection is None:
        if (limit := fee_schedule.dispute_deadline) is None:
            return None
        # A silent requester pays, so it gets the whole time to object to a last-minute delivery.
        heard_by = (now if provider_answers else max(now, deliver_by)) + limit
        return Deadlines(now, decide_by=max(heard_by, deliver_by, unlocked_at))
    to_answer = timedelta(seconds=escrow.protection.answer_s)
    if not escrow.is_committed:
        # The provider has nothing at stake, so it cannot keep the money frozen for long.
        return Deadlines(now, decide_by=min(now + to_answer, escrow.expires_at))
    limit = fee_schedule.dispute_deadline or PROTECTED_DEADLINE
    return Deadlines(
        since=escrow.deadlines.since if escrow.deadlines and owes_delivery else now,
        answer_by=max(now + to_answer, deliver_by if provider_answers else now),
        decide_by=max(now + limit, max(now, deliver_by) + to_answer, unlocked_at),
    )


def resolve(
    escrow: Escrow,
    caller: Caller,
    ruling: Ruling,
    submissions_seen: int | None,
    fee_schedule: FeeSchedule,
    now: datetime,
    *,
    without_compensation: bool = False,
    by_operator: bool = False,
    penalize: bool | None = None,
) -> Change:
    """A judge ends the dispute. Its ruling overrides dependencies, conditions and the expiry."""
    checks.require_mediator(escrow, caller, "resolve")
    checks.require_disputed(escrow)
    if not by_operator and (escrow.frozen or escrow.is_paused):
        # A token may be a program's, and an arbiter may be in league with the other side.
        cause = "is frozen" if escrow.frozen else "has a suspended party"
        message = f"The escrow {cause}, so only an operator with the role mediator can rule on it."
        details = {"frozen": escrow.frozen is not None, "paused": escrow.is_paused}
        raise Refusal(Code.NOT_AUTHORIZED, message, details)
    if submissions_seen not in (None, escrow.progress.submissions):
        message = "A party has handed in more since the case was read. Weigh it again."
        raise Refusal(Code.CASE_CHANGED, message, {"submissions": escrow.progress.submissions})
    if freezes.is_no_fault(escrow, penalize):
        ruling = replace(ruling, no_fault=True)
        return payouts.end_dispute(escrow, ruling, forfeits.NONE, fee_schedule, now)
    judge_id = caller.account_id if checks.is_arbiter(escrow, caller) else None
    lost = forfeits.for_ruling(escrow, ruling.release_percent, judge_id)
    if without_compensation:
        lost = Forfeits(Forfeit(to_judge=sum(lost.requester)), Forfeit(to_judge=sum(lost.provider)))
    return payouts.end_dispute(escrow, ruling, lost, fee_schedule, now)


def offer(
    escrow: Escrow, caller: Caller, percent: int, fee_schedule: FeeSchedule, now: datetime
) -> Change:
    """Records a party's offer, and ends the dispute if that meets the other side's.

    A side that has made no offer asks for everything. Offers that cross settle at the earlier one,
    so nobody gets less than it offered to take.
    """
    checks.require_party(escrow, caller, "make an offer")
    checks.require_disputed(escrow)
    checks.require_unfrozen(escrow)
    offers, by_provider = escrow.offers, caller.account_id == escrow.provider_id
    if by_provider:
        standing = offers.requester or 0
        agreed, offers = percent <= standing, replace(offers, provider=percent)
        takes_offer = agreed and standing > 0
    else:
        if percent:
            _require_conditions(escrow, now)
        standing = 100 if offers.provider is None else offers.provider
        agreed, offers = percent >= standing, replace(offers, requester=percent)
        takes_offer = agreed and standing < 100
        if not percent and escrow.protection and not escrow.is_committed:
            agreed, standing = True, 0  # A provider that has put up no bond has no claim.
    if takes_offer:
        # It may be a thief's offer, and the suspended side cannot take it back.
        checks.require_unpaused(escrow, "Its standing offer cannot be taken meanwhile.")
    if not agreed and offers == escrow.offers:
        return Change(escrow)
    if not agreed and offers.counts[by_provider] >= MAX_OFFERS:
        problem = f"a party makes at most {MAX_OFFERS} offers, apart from one that settles"
        raise invalid_field("release_percent", problem)
    counts = offers.counts[0] + (not by_provider), offers.counts[1] + by_provider
    escrow = escrow._replace(offers=replace(offers, counts=counts))
    if agreed:
        ruling = Ruling(standing, "parties", Ending.AGREEMENT, "The parties have agreed.")
        lost = forfeits.for_agreement(escrow, standing)
        escrow = payouts.end_dispute(escrow, ruling, lost, fee_schedule, now).escrow
    return Change(escrow, [EventType.OFFER_MADE], EventDetails(caller.account_id))


def _require_conditions(escrow: Escrow, now: datetime) -> None:
    """The parties cannot agree their way around the conditions. An offer counts as an approval."""
    approvals = {*escrow.progress.approvals, escrow.requester_id}
    counted = tuple(each for each in escrow.safeguards.approvers if each in approvals)
    approved = escrow._replace(progress=replace(escrow.progress, approvals=counted))
    conditions.require_payable(approved, (), now)
