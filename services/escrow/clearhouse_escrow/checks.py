"""Checks a caller's role in an escrow, and whether the escrow can still change."""

from datetime import datetime

from clearhouse_contracts.errors import Code, Refusal
from clearhouse_escrow.model import OPEN, Caller, Escrow, Status


def is_requester(escrow: Escrow, caller: Caller) -> bool:
    in_scope = caller.confined_to is None or caller.confined_to in escrow.holders
    return caller.account_id == escrow.requester_id and in_scope


def is_party(escrow: Escrow, caller: Caller) -> bool:
    return caller.account_id == escrow.provider_id or is_requester(escrow, caller)


def is_approver(escrow: Escrow, caller: Caller) -> bool:
    """A token that may not settle an escrow as its requester may not approve it either."""
    in_scope = caller.account_id != escrow.requester_id or is_requester(escrow, caller)
    return caller.account_id in escrow.safeguards.approvers and in_scope


def is_arbiter(escrow: Escrow, caller: Caller) -> bool:
    arbiter_id = escrow.protection.arbiter_id if escrow.protection else None
    return arbiter_id is not None and caller.account_id == arbiter_id


def is_overdue(escrow: Escrow, now: datetime) -> bool:
    """Whether it has expired. An accepted protected escrow runs out only through `timeouts.py`."""
    has_clocks = escrow.protection is not None and escrow.is_committed
    return escrow.status in OPEN and escrow.clock(now) >= escrow.expires_at and not has_clocks


def require_within_reach(escrow: Escrow, caller: Caller) -> None:
    if caller.only_own and not is_requester(escrow, caller):
        message = "This token is confined to its own dealings, and the escrow is not one of them."
        raise Refusal(Code.NOT_AUTHORIZED, message, {"confined": True})


def require_requester(escrow: Escrow, caller: Caller, action: str) -> None:
    if caller.account_id != escrow.requester_id:
        raise Refusal(Code.NOT_AUTHORIZED, f"Only its requester can {action} an escrow.")
    if not is_requester(escrow, caller):
        raise Refusal(Code.NOT_AUTHORIZED, f"A token can {action} only escrows made under it.")


def require_provider(escrow: Escrow, caller: Caller, action: str) -> None:
    if caller.account_id != escrow.provider_id:
        raise Refusal(Code.NOT_AUTHORIZED, f"Only the escrow's provider can {action}.")


def require_party(escrow: Escrow, caller: Caller, action: str) -> None:
    require_within_reach(escrow, caller)
    if not is_party(escrow, caller):
        raise Refusal(Code.NOT_AUTHORIZED, f"Only the requester or the provider can {action}.")


def require_mediator(escrow: Escrow, caller: Caller, action: str) -> None:
    is_own = caller.account_id in (escrow.requester_id, escrow.provider_id)
    if is_own or not (caller.mediates or is_arbiter(escrow, caller)):
        raise Refusal(Code.NOT_AUTHORIZED, f"Only a mediator who is no party to it can {action}.")


def require_reader(escrow: Escrow, caller: Caller) -> None:
    require_within_reach(escrow, caller)
    roles = is_party, is_approver, is_arbiter
    if not (caller.mediates or any(has_role(escrow, caller) for has_role in roles)):
        message = "Only its parties, its approvers and mediators can read an escrow."
        raise Refusal(Code.NOT_AUTHORIZED, message)


def require_unfrozen(escrow: Escrow) -> None:
    if escrow.frozen and escrow.status is Status.DISPUTED:
        message = "An operator has frozen the escrow, and only an operator's ruling ends that."
        raise Refusal(Code.ESCROW_DISPUTED, message, {"frozen": True})


def require_unpaused(escrow: Escrow, consequence: str) -> None:
    if escrow.is_paused:
        message = f"The escrow is paused while a party is suspended. {consequence}"
        raise Refusal(Code.ESCROW_DISPUTED, message, {"paused": True})


def require_open(escrow: Escrow, now: datetime) -> None:
    if escrow.status is Status.DISPUTED:
        require_unfrozen(escrow)
        raise Refusal(Code.ESCROW_DISPUTED, "The escrow is frozen until its dispute is resolved.")
    if escrow.status not in OPEN or is_overdue(escrow, now):
        raise already_resolved(escrow, "It cannot change any more.")


def require_disputed(escrow: Escrow) -> None:
    if escrow.status is not Status.DISPUTED:
        message = f"The escrow is {escrow.status}, and this needs a dispute."
        raise Refusal(Code.ESCROW_NOT_DISPUTED, message, {"status": escrow.status})


def require_delivery(escrow: Escrow, content_hash: str | None) -> None:
    """Refuses a decision about another delivery than the latest. None names no delivery."""
    if content_hash not in (None, latest := escrow.progress.content_hash):
        found = f"The latest delivery has the hash {latest}" if latest else "Nothing was delivered"
        message = f"{found}. Read the escrow again before you decide."
        raise Refusal(Code.DELIVERY_CHANGED, message, {"content_hash": latest})


def require_at_most_unpaid(escrow: Escrow, amount: int) -> None:
    if amount > escrow.unpaid:
        what = "the provider's bill" if escrow.bill else "the escrow"
        message = f"Only {escrow.unpaid} {escrow.currency} of {what} is unpaid, not {amount}."
        raise Refusal(Code.INVALID_AMOUNT, message, {"max": escrow.unpaid})


def already_resolved(escrow: Escrow, consequence: str) -> Refusal:
    # One that is still open has run out of time, and the sweep is about to mark it expired.
    status = Status.EXPIRED if escrow.status in OPEN else escrow.status
    return Refusal(
        Code.ESCROW_ALREADY_RESOLVED,
        f"Escrow {escrow.id} is already {status}. {consequence}",
        {"escrow_id": escrow.id, "status": status},
    )
