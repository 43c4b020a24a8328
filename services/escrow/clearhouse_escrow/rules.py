"""How an escrow begins and ends. A rule returns the escrow as it is afterwards, or refuses."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta

from clearhouse_contracts.errors import Code, Refusal, invalid_field
from clearhouse_contracts.topics import Cause, EventType
from clearhouse_escrow import checks, conditions
from clearhouse_escrow.fee_schedule import FeeSchedule
from clearhouse_escrow.model import (
    OPEN,
    Caller,
    Change,
    Draft,
    Escrow,
    Holdback,
    Payout,
    Ruling,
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
        metadata=draft.metadata,
        depends_on=tuple(dict.fromkeys(other.id for other in upstream)),
        deliverables=draft.deliverables,
        holders=draft.holders,
        reservation=draft.reservation,
        safeguards=draft.safeguards,
    )
    return Change(escrow)


def release(escrow: Escrow, caller: Caller, upstream: Sequence[Escrow], now: datetime) -> Change:
    checks.require_requester(escrow, caller, "release")
    checks.require_open(escrow, now)
    conditions.require_payable(escrow, upstream, now)
    return _settle(escrow, Settlement(Status.RELEASED, Cause.REQUEST, _pay_all(escrow), now))


def release_part(
    escrow: Escrow,
    caller: Caller,
    percent: int,
    holdback: Holdback | None,
    upstream: Sequence[Escrow],
    fee_schedule: FeeSchedule,
    now: datetime,
) -> Change:
    """Pays a percentage. The rest is refunded, or stays held if there is a holdback."""
    checks.require_requester(escrow, caller, "release")
    checks.require_open(escrow, now)
    if holdback is None:
        _require_unprotected(escrow, "Keep the rest held with efficacy_check_at, or dispute.")
    conditions.require_payable(escrow, upstream, now)
    share = payout_for(escrow, percent, fee_schedule)
    if not share.paid:
        raise Refusal(Code.INVALID_AMOUNT, f"{percent}% of {escrow.unpaid} rounds down to nothing.")
    if holdback is None:
        return _settle(escrow, Settlement(Status.RELEASED, Cause.REQUEST, share, now))
    if holdback.check_at > escrow.created_at + MAX_LIFETIME:
        raise invalid_field("efficacy_check_at", "must be within 90 days of the escrow's creation")
    expires_at = holdback.check_at + HOLDBACK_GRACE
    if escrow.is_protected and not escrow.progress.delivered_at:
        expires_at = max(expires_at, escrow.expires_at)  # The provider keeps its time to deliver.
    kept = escrow._replace(
        expires_at=expires_at, progress=replace(escrow.progress, holdback=holdback)
    )
    paid = share._replace(returned=0)
    return _settle(kept, Settlement(Status.PARTIALLY_RELEASED, Cause.REQUEST, paid, now))


def refund(escrow: Escrow, caller: Caller, reason: str | None, now: datetime) -> Change:
    by_provider = escrow.safeguards.binding and caller.account_id == escrow.provider_id
    if not by_provider:
        checks.require_requester(escrow, caller, "refund")
    elif caller.only_buys:
        message = "A provider's refund also needs the scope settlement:escrow:deliver."
        raise Refusal(Code.NOT_AUTHORIZED, message)
    checks.require_open(escrow, now)
    if not by_provider:
        _require_unprotected(escrow, "Ask the provider to refund it, or dispute.")
    payout = _return_all(escrow)
    return _settle(escrow, Settlement(Status.REFUNDED, Cause.REQUEST, payout, now, reason))


def dispute(escrow: Escrow, caller: Caller, reason: str, now: datetime) -> Change:
    checks.require_party(escrow, caller, "dispute")
    checks.require_open(escrow, now)
    return _open_dispute(escrow, caller.account_id, reason)


def resolve(
    escrow: Escrow,
    caller: Caller,
    ruling: Ruling,
    submissions_seen: int | None,
    fee_schedule: FeeSchedule,
    now: datetime,
) -> Change:
    """Ends a dispute. A ruling overrides dependencies, conditions and the expiry time."""
    checks.require_mediator(escrow, caller, "resolve")
    checks.require_disputed(escrow)
    if submissions_seen not in (None, escrow.progress.submissions):
        message = "A party has handed in more since the case was read. Weigh it again."
        raise Refusal(Code.CASE_CHANGED, message, {"submissions": escrow.progress.submissions})
    payout = payout_for(escrow, ruling.release_percent, fee_schedule)
    status = Status.RELEASED if payout.paid else Status.REFUNDED
    return _settle(escrow, Settlement(status, Cause.RULING, payout, now, ruling=ruling))


def auto_transition(escrow: Escrow, upstream: Sequence[Escrow], now: datetime) -> Change | None:
    """Makes the change that needs no command, if one is due.

    An escrow expires when its time is up, is refunded when an upstream has failed, or is released
    when it has `auto_release` and its conditions are met.
    """
    if escrow.status not in OPEN or escrow.settling:
        return None
    if checks.is_overdue(escrow, now):
        return _fail(escrow, Status.EXPIRED, Cause.EXPIRY, "Its time ended.", now)
    if failed := next((other for other in upstream if other.has_failed), None):
        reason = f"It depends on escrow {failed.id}, which is {failed.projected_status}."
        return _fail(escrow, Status.REFUNDED, Cause.CASCADE, reason, now)
    if conditions.releases_itself(escrow, upstream, now):
        return _settle(escrow, Settlement(Status.RELEASED, Cause.CONDITIONS, _pay_all(escrow), now))
    return None


def confirm(escrow: Escrow) -> Change:
    """Applies the funding or the settlement that the ledger has carried out."""
    if escrow.status is Status.FUNDING:
        return Change(escrow._replace(status=Status.HELD), [EventType.CREATED])
    settlement = escrow.settling
    assert settlement is not None, f"the ledger was told nothing about escrow {escrow.id}"
    ending, ruling = _FINAL_EVENTS.get(settlement.status), settlement.ruling
    settled = escrow._replace(
        status=settlement.status,
        settling=None,
        paid_out=escrow.paid_out.plus(settlement.payout),
        refund_reason=settlement.reason,
        progress=replace(escrow.progress, ruling=ruling) if ruling else escrow.progress,
        resolved_at=settlement.decided_at if ending else None,
    )
    assert (settled.held == 0) == (ending is not None)
    events = [
        EventType.PARTIAL_RELEASE if 0 < settlement.payout.paid < escrow.unpaid else None,
        ending,
        EventType.RESOLVED if ruling else None,
    ]
    return Change(settled, [event for event in events if event])


def _settle(escrow: Escrow, settlement: Settlement) -> Change:
    assert escrow.settling is None
    return Change(escrow._replace(settling=settlement))


def _fail(escrow: Escrow, status: Status, cause: Cause, reason: str, now: datetime) -> Change:
    """Returns the money, unless a binding escrow was delivered: that opens a dispute instead."""
    if escrow.is_protected and escrow.progress.delivered_at:
        return _open_dispute(escrow, None, f"The escrow is binding and was delivered. {reason}")
    return _settle(escrow, Settlement(status, cause, _return_all(escrow), now, reason))


def _open_dispute(escrow: Escrow, by: str | None, reason: str) -> Change:
    disputed = escrow._replace(status=Status.DISPUTED, disputed_by=by, dispute_reason=reason)
    return Change(disputed, [EventType.DISPUTED, EventType.PENDING_MEDIATION])


def _pay_all(escrow: Escrow) -> Payout:
    return Payout(paid=escrow.unpaid, fee=escrow.unpaid_fee)


def _return_all(escrow: Escrow) -> Payout:
    return Payout(returned=escrow.held)


def payout_for(escrow: Escrow, percent: int, fee_schedule: FeeSchedule) -> Payout:
    """Pays a percentage, rounded down, with the usual fee on it but no more fee than is held."""
    assert 0 <= percent <= 100
    paid = escrow.unpaid * percent // 100
    if paid in (0, escrow.unpaid):
        return _pay_all(escrow) if paid else _return_all(escrow)
    fee = min(fee_schedule.fee(paid, escrow.currency), escrow.unpaid_fee)
    return Payout(paid, fee, returned=escrow.held - paid - fee)


def _require_unprotected(escrow: Escrow, advice: str) -> None:
    if escrow.is_protected:
        message = f"The requester cannot take back a binding escrow that was accepted. {advice}"
        raise Refusal(Code.NOT_AUTHORIZED, message)


def _require_provider(draft: Draft, caller: Caller) -> None:
    if draft.provider_id == caller.account_id:
        raise Refusal(Code.SELF_ESCROW, "The provider must be another account than the requester.")
    if draft.provider_status is None:
        raise Refusal(Code.ACCOUNT_NOT_FOUND, "No account has this provider_id.")
    if draft.provider_status != "active":
        raise Refusal(Code.PROVIDER_INACTIVE, f"The provider is {draft.provider_status}.")
