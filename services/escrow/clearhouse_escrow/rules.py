"""How an escrow begins and ends. A rule returns the escrow as it is afterwards, or refuses."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta

from clearhouse_contracts.errors import Code, Refusal, invalid_field
from clearhouse_contracts.topics import Cause, EventType
from clearhouse_escrow import checks, conditions, disputes, payouts
from clearhouse_escrow.fee_schedule import FeeSchedule
from clearhouse_escrow.model import (
    NO_PROGRESS,
    OPEN,
    Caller,
    Change,
    Draft,
    Escrow,
    Holdback,
    Progress,
    Protection,
    Settlement,
    Status,
)

HOLDBACK_GRACE = timedelta(days=1)
MAX_LIFETIME = timedelta(days=90)

_FINAL_EVENTS = {
    Status.RELEASED: EventType.RELEASED,
    Status.REFUNDED: EventType.REFUNDED,
    Status.EXPIRED: EventType.EXPIRED,
}


def create(
    escrow_id: str,
    draft: Draft,
    caller: Caller,
    upstream: Sequence[Escrow],
    fee_schedule: FeeSchedule,
    now: datetime,
) -> Change:
    if caller.account_id is None:
        raise Refusal(Code.NOT_AUTHORIZED, "The operator has no balance. Use an account's key.")
    fee_schedule.require_within_bounds(draft.amount, draft.currency)
    _require_provider(draft, caller)
    protection = draft.protection and _checked_protection(
        draft.protection, draft, caller, fee_schedule
    )
    for other in upstream:
        checks.require_requester(other, caller, "depend on")
        if other.has_failed or (checks.is_overdue(other, now) and not other.paid_out.paid):
            raise checks.already_resolved(other, "Nothing can depend on it.")
    expires_at = now + (draft.ttl or fee_schedule.default_ttl)
    if draft.safeguards.not_before and draft.safeguards.not_before >= expires_at:
        raise invalid_field("conditions.not_before", "is after the escrow expires: raise its ttl")
    escrow = Escrow(
        id=escrow_id,
        requester_id=caller.account_id,
        provider_id=draft.provider_id,
        currency=draft.currency,
        amount=draft.amount,
        fee=fee_schedule.fee(draft.amount, draft.currency),
        created_at=now,
        expires_at=expires_at,
        labels=draft.labels,
        depends_on=tuple(dict.fromkeys(other.id for other in upstream)),
        deliverables=draft.deliverables,
        holders=draft.holders,
        reservation=draft.reservation,
        safeguards=draft.safeguards,
        protection=protection,
        metadata=draft.metadata,
        instant=draft.instant,
        progress=Progress(now, draft.accepted_task_id) if draft.accepted_task_id else NO_PROGRESS,
    )
    return Change(escrow)


def release(
    escrow: Escrow,
    caller: Caller,
    upstream: Sequence[Escrow],
    now: datetime,
    content_hash: str | None = None,
) -> Change:
    _require_releasable(escrow, caller, now, content_hash)
    conditions.require_payable(escrow, upstream, now)
    return payouts.settle(
        escrow, Settlement(Status.RELEASED, Cause.REQUEST, payouts.pay_all(escrow), now)
    )


def release_amount(
    escrow: Escrow,
    caller: Caller,
    amount: int,
    upstream: Sequence[Escrow],
    fee_schedule: FeeSchedule,
    now: datetime,
    content_hash: str | None = None,
) -> Change:
    """Pays an amount and returns the rest. Less than is unpaid counts as a partial release."""
    assert amount > 0
    _require_releasable(escrow, caller, now, content_hash)
    checks.require_at_most_unpaid(escrow, amount)
    if amount < escrow.unpaid:
        _require_unprotected(escrow)
        _require_uncommitted(escrow, "Ask the provider to bill less in its delivery, or dispute.")
    conditions.require_payable(escrow, upstream, now)
    payout = payouts.part(escrow, amount, fee_schedule)
    return payouts.settle(escrow, Settlement(Status.RELEASED, Cause.REQUEST, payout, now))


def release_part(
    escrow: Escrow,
    caller: Caller,
    percent: int,
    holdback: Holdback | None,
    upstream: Sequence[Escrow],
    fee_schedule: FeeSchedule,
    now: datetime,
    content_hash: str | None = None,
) -> Change:
    """Pays a percentage. The rest is refunded, or stays held if there is a holdback."""
    _require_releasable(escrow, caller, now, content_hash)
    _require_unprotected(escrow)
    if escrow.safeguards.provider_captures:  # A holdback would make the provider's capture fail.
        _require_uncommitted(escrow, "The provider captures what it has earned.")
    if holdback is None:
        _require_uncommitted(escrow, "Keep the rest held with efficacy_check_at, or dispute.")
    conditions.require_payable(escrow, upstream, now)
    share = payouts.share(escrow, percent, fee_schedule)
    if not share.paid:
        raise Refusal(Code.INVALID_AMOUNT, f"{percent}% of {escrow.unpaid} rounds down to nothing.")
    if holdback is None:
        return payouts.settle(escrow, Settlement(Status.RELEASED, Cause.REQUEST, share, now))
    if holdback.check_at > escrow.created_at + MAX_LIFETIME:
        raise invalid_field("efficacy_check_at", "must be within 90 days of the escrow's creation")
    expires_at = holdback.check_at + HOLDBACK_GRACE
    if escrow.is_committed and not escrow.progress.delivered_at:
        expires_at = max(expires_at, escrow.expires_at)  # The provider keeps its time to deliver.
    kept = escrow._replace(
        expires_at=expires_at, progress=replace(escrow.progress, holdback=holdback)
    )
    paid = share._replace(returned=0)
    return payouts.settle(kept, Settlement(Status.PARTIALLY_RELEASED, Cause.REQUEST, paid, now))


def refund(escrow: Escrow, caller: Caller, reason: str | None, now: datetime) -> Change:
    by_provider = escrow.safeguards.binding and caller.account_id == escrow.provider_id
    if not by_provider:
        checks.require_requester(escrow, caller, "refund")
    elif caller.only_buys:
        message = "A provider's refund also needs the scope settlement:escrow:deliver."
        raise Refusal(Code.NOT_AUTHORIZED, message)
    checks.require_open(escrow, now)
    if not by_provider:
        _require_uncommitted(escrow, "Ask the provider to refund it, or dispute.")
    payout = payouts.return_all(escrow)
    return payouts.settle(escrow, Settlement(Status.REFUNDED, Cause.REQUEST, payout, now, reason))


def auto_transition(
    escrow: Escrow, upstream: Sequence[Escrow], fee_schedule: FeeSchedule, now: datetime
) -> Change | None:
    """Makes the change that needs no command, if one is due.

    An escrow expires when its time is up, is refunded when an upstream has failed, or is released
    when `conditions.release_at` has come.
    """
    if escrow.status not in OPEN or escrow.awaits_ledger:
        return None
    if checks.is_overdue(escrow, now):
        return _fail(escrow, Status.EXPIRED, Cause.EXPIRY, "Its time ended.", fee_schedule, now)
    if failed := next((other for other in upstream if other.has_failed), None):
        reason = f"It depends on escrow {failed.id}, which is {failed.projected_status}."
        return _fail(escrow, Status.REFUNDED, Cause.CASCADE, reason, fee_schedule, now)
    if conditions.releases_itself(escrow, upstream, now):
        cause = Cause.CONDITIONS if escrow.safeguards.auto_release else Cause.SILENCE
        return payouts.settle(
            escrow, Settlement(Status.RELEASED, cause, payouts.pay_all(escrow), now)
        )
    return None


def confirm(escrow: Escrow) -> Change:
    """Applies the funding or the settlement that the ledger has carried out."""
    if escrow.status is Status.FUNDING:
        held = escrow._replace(status=Status.HELD)
        return Change(held, [EventType.CREATED] + [EventType.ACCEPTED] * held.is_committed)
    settlement = escrow.settling
    assert settlement is not None, f"the ledger was told nothing about escrow {escrow.id}"
    ending, ruling = _FINAL_EVENTS.get(settlement.status), settlement.ruling
    lost = settlement.forfeits
    settled = escrow._replace(
        status=settlement.status,
        settling=None,
        paid_out=escrow.paid_out.plus(settlement.payout),
        refund_reason=settlement.reason,
        progress=replace(escrow.progress, ruling=ruling) if ruling else escrow.progress,
        bonds=replace(escrow.bonds, forfeits=lost) if lost else escrow.bonds,
        resolved_at=settlement.decided_at if ending else None,
    )
    assert (settled.held == 0) == (ending is not None)
    events = [
        EventType.PARTIAL_RELEASE if 0 < settlement.payout.paid < escrow.unpaid else None,
        ending,
        EventType.RESOLVED if ruling else None,
    ]
    return Change(settled, [event for event in events if event])


def _fail(
    escrow: Escrow,
    status: Status,
    cause: Cause,
    reason: str,
    fee_schedule: FeeSchedule,
    now: datetime,
) -> Change:
    """Returns the money, unless the provider has a claim to it: that opens a dispute instead."""
    if escrow.is_committed and (escrow.protection or escrow.progress.delivered_at):
        claim = "protected and was accepted" if escrow.protection else "binding and was delivered"
        reason = f"The escrow is {claim}. {reason}"
        return disputes.open_dispute(escrow, None, reason, fee_schedule, now)
    return payouts.settle(
        escrow, Settlement(status, cause, payouts.return_all(escrow), now, reason)
    )


def _checked_protection(
    terms: Protection, draft: Draft, caller: Caller, fee_schedule: FeeSchedule
) -> Protection:
    assert draft.safeguards.binding
    if terms.bond > (most := fee_schedule.currencies[draft.currency].max_escrow):
        raise invalid_field("protection.bond", f"must be at most {most} {draft.currency}")
    if terms.arbiter_id in (caller.account_id, draft.provider_id):
        raise invalid_field("protection.arbiter_id", "must be neither of the two parties")
    return replace(terms, rates=fee_schedule.forfeit_rates)


def _require_releasable(
    escrow: Escrow, caller: Caller, now: datetime, content_hash: str | None
) -> None:
    checks.require_requester(escrow, caller, "release")
    checks.require_open(escrow, now)
    checks.require_delivery(escrow, content_hash)


def _require_unprotected(escrow: Escrow) -> None:
    if escrow.protection:
        message = "A protected escrow is released whole. For less, dispute it and make an offer."
        raise Refusal(Code.NOT_AUTHORIZED, message)


def _require_uncommitted(escrow: Escrow, advice: str) -> None:
    if escrow.is_committed:
        message = f"The requester cannot take back a binding escrow that was accepted. {advice}"
        raise Refusal(Code.NOT_AUTHORIZED, message)


def _require_provider(draft: Draft, caller: Caller) -> None:
    if draft.provider_id == caller.account_id:
        raise Refusal(Code.SELF_ESCROW, "The provider must be another account than the requester.")
    if draft.provider_status is None:
        raise Refusal(Code.ACCOUNT_NOT_FOUND, "No account has this provider_id.")
    if draft.provider_status != "active":
        raise Refusal(Code.PROVIDER_INACTIVE, f"The provider is {draft.provider_status}.")
