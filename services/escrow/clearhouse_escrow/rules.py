"""What may happen to one escrow. A rule returns the escrow as it is afterwards, or refuses."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from typing import NamedTuple

from clearhouse_contracts.errors import Code, Refusal
from clearhouse_contracts.topics import Cause, EventType
from clearhouse_escrow.model import Caller, Draft, Escrow, Payout, Settlement, Status
from clearhouse_escrow.tariff import Tariff

FAILED = frozenset({Status.REFUNDED, Status.EXPIRED})
_ENDINGS = {
    Status.RELEASED: EventType.RELEASED,
    Status.REFUNDED: EventType.REFUNDED,
    Status.EXPIRED: EventType.EXPIRED,
}


class Change(NamedTuple):
    escrow: Escrow
    events: Sequence[EventType] = ()


def create(
    escrow_id: str,
    draft: Draft,
    caller: Caller,
    upstream: Sequence[Escrow],
    tariff: Tariff,
    now: datetime,
) -> Change:
    if caller.account_id is None:
        raise Refusal(Code.NOT_AUTHORIZED, "The operator has no balance. Use an account's key.")
    tariff.require_within_bounds(draft.amount, draft.currency)
    _require_provider(draft, caller)
    for other in upstream:
        _require_requester(other, caller, "depend on")
        if other.status in FAILED or is_overdue(other, now):
            raise _already_resolved(other, "Nothing can depend on it.")
    escrow = Escrow(
        id=escrow_id,
        requester_id=caller.account_id,
        provider_id=draft.provider_id,
        currency=draft.currency,
        amount=draft.amount,
        fee=tariff.fee(draft.amount, draft.currency),
        created_at=now,
        expires_at=now + (draft.ttl or tariff.default_ttl),
        task_id=draft.task_id,
        task_type=draft.task_type,
        group_id=draft.group_id,
        depends_on=tuple(dict.fromkeys(other.id for other in upstream)),
        deliverables=draft.deliverables,
        holders=draft.holders,
        reservation=draft.reservation,
    )
    return Change(escrow)


def release(escrow: Escrow, caller: Caller, upstream: Sequence[Escrow], now: datetime) -> Change:
    _require_requester(escrow, caller, "release")
    _require_held(escrow, now)
    if waiting := [other.id for other in upstream if other.status is not Status.RELEASED]:
        raise Refusal(
            Code.DEPENDENCY_NOT_RELEASED,
            "Cannot release: upstream escrows not yet released",
            {"waiting_for": waiting},
        )
    return _settle(escrow, Settlement(Status.RELEASED, Cause.REQUEST, _pay_all(escrow), now))


def refund(escrow: Escrow, caller: Caller, reason: str | None, now: datetime) -> Change:
    _require_requester(escrow, caller, "refund")
    _require_held(escrow, now)
    payout = _return_all(escrow)
    return _settle(escrow, Settlement(Status.REFUNDED, Cause.REQUEST, payout, now, reason))


def dispute(escrow: Escrow, caller: Caller, reason: str, now: datetime) -> Change:
    if not _is_party(escrow, caller):
        raise Refusal(Code.NOT_AUTHORIZED, "Only the requester or the provider can dispute.")
    _require_held(escrow, now)
    disputed = replace(
        escrow, status=Status.DISPUTED, disputed_by=caller.account_id, dispute_reason=reason
    )
    return Change(disputed, [EventType.DISPUTED, EventType.PENDING_MEDIATION])


def resolve(
    escrow: Escrow, caller: Caller, release_percent: int, strategy: str | None, now: datetime
) -> Change:
    """A ruling stands above dependencies and above the escrow's time."""
    if not caller.mediates or caller.account_id in (escrow.requester_id, escrow.provider_id):
        raise Refusal(Code.NOT_AUTHORIZED, "Only a mediator who is no party to it can resolve.")
    if escrow.status is not Status.DISPUTED:
        raise Refusal(
            Code.ESCROW_NOT_DISPUTED,
            f"The escrow is {escrow.status}. Only a disputed escrow can be resolved.",
            {"status": escrow.status},
        )
    assert release_percent in (0, 100)
    status = Status.RELEASED if release_percent else Status.REFUNDED
    payout = _pay_all(escrow) if release_percent else _return_all(escrow)
    return _settle(escrow, Settlement(status, Cause.RULING, payout, now, strategy=strategy))


def lapse(escrow: Escrow, upstream: Sequence[Escrow], now: datetime) -> Change | None:
    """What happens unasked: a held escrow ends with its time, or with one that it depends on."""
    if escrow.status is not Status.HELD or escrow.settling:
        return None
    if is_overdue(escrow, now):
        return _settle(escrow, Settlement(Status.EXPIRED, Cause.EXPIRY, _return_all(escrow), now))
    if failed := next((other for other in upstream if other.outlook in FAILED), None):
        reason = f"It depends on escrow {failed.id}, which is {failed.outlook}."
        payout = _return_all(escrow)
        return _settle(escrow, Settlement(Status.REFUNDED, Cause.CASCADE, payout, now, reason))
    return None


def confirm(escrow: Escrow) -> Change:
    """The ledger has done what it was told, so the escrow can show it."""
    if escrow.status is Status.FUNDING:
        return Change(replace(escrow, status=Status.HELD), [EventType.CREATED])
    settlement = escrow.settling
    assert settlement is not None, f"the ledger was told nothing about escrow {escrow.id}"
    settled = replace(
        escrow,
        status=settlement.status,
        settling=None,
        paid_out=escrow.paid_out.plus(settlement.payout),
        refund_reason=settlement.reason,
        resolution_strategy=settlement.strategy,
        resolved_at=settlement.decided_at,
    )
    assert settled.held == 0
    ruled = [EventType.RESOLVED] if settlement.cause is Cause.RULING else []
    return Change(settled, [_ENDINGS[settled.status], *ruled])


def require_reader(escrow: Escrow, caller: Caller) -> None:
    if not (caller.mediates or _is_party(escrow, caller)):
        raise Refusal(Code.NOT_AUTHORIZED, "Only its parties and mediators can read an escrow.")


def is_overdue(escrow: Escrow, now: datetime) -> bool:
    return escrow.status is Status.HELD and now >= escrow.expires_at


def _settle(escrow: Escrow, settlement: Settlement) -> Change:
    assert escrow.settling is None
    return Change(replace(escrow, settling=settlement))


def _pay_all(escrow: Escrow) -> Payout:
    return Payout(paid=escrow.amount, fee=escrow.fee)


def _return_all(escrow: Escrow) -> Payout:
    return Payout(returned=escrow.held)


def _is_party(escrow: Escrow, caller: Caller) -> bool:
    return caller.account_id == escrow.provider_id or _is_requester(escrow, caller)


def _is_requester(escrow: Escrow, caller: Caller) -> bool:
    return caller.account_id == escrow.requester_id and caller.confined_to in (
        None,
        *escrow.holders,
    )


def _require_provider(draft: Draft, caller: Caller) -> None:
    if draft.provider_id == caller.account_id:
        raise Refusal(Code.SELF_ESCROW, "The provider must be another account than the requester.")
    if draft.provider_status is None:
        raise Refusal(Code.ACCOUNT_NOT_FOUND, "No account has this provider_id.")
    if draft.provider_status != "active":
        raise Refusal(Code.PROVIDER_INACTIVE, f"The provider is {draft.provider_status}.")


def _require_requester(escrow: Escrow, caller: Caller, action: str) -> None:
    if caller.account_id != escrow.requester_id:
        raise Refusal(Code.NOT_AUTHORIZED, f"Only its requester can {action} an escrow.")
    if not _is_requester(escrow, caller):
        raise Refusal(Code.NOT_AUTHORIZED, f"A token can {action} only escrows made under it.")


def _require_held(escrow: Escrow, now: datetime) -> None:
    if escrow.status is Status.DISPUTED:
        raise Refusal(Code.ESCROW_DISPUTED, "The escrow is frozen until its dispute is resolved.")
    if escrow.status is not Status.HELD or is_overdue(escrow, now):
        raise _already_resolved(escrow, "It cannot change any more.")


def _already_resolved(escrow: Escrow, consequence: str) -> Refusal:
    # One that is still held has run out of time, and the sweep is about to say so.
    status = Status.EXPIRED if escrow.status is Status.HELD else escrow.status
    return Refusal(
        Code.ESCROW_ALREADY_RESOLVED,
        f"Escrow {escrow.id} is already {status}. {consequence}",
        {"escrow_id": escrow.id, "status": status},
    )
