"""An operator freezes an escrow. It is then disputed, and only an operator's ruling ends it."""

from datetime import datetime

from clearhouse_contracts.errors import Code, Refusal, invalid_field
from clearhouse_contracts.topics import EventType
from clearhouse_escrow import checks
from clearhouse_escrow.model import UNRESOLVED, Caller, Change, Deadlines, Escrow, Freeze, Status


def freeze(escrow: Escrow, caller: Caller, by: str, reason: str, now: datetime) -> Change:
    """Takes every deadline away. A party's dispute keeps its opener and its reason.

    A second freeze changes nothing. An escrow whose time has ended can still be frozen for as long
    as its money is held.
    """
    if not caller.mediates or caller.account_id in (escrow.requester_id, escrow.provider_id):
        raise Refusal(Code.NOT_AUTHORIZED, "Only an operator who is no party to it can freeze.")
    if escrow.status not in UNRESOLVED:
        raise checks.already_resolved(escrow, "Its money has left, so there is nothing to freeze.")
    if escrow.frozen:
        return Change(escrow)
    frozen = escrow._replace(frozen=Freeze(by, reason, now), deadlines=Deadlines(since=now))
    if escrow.status is Status.DISPUTED:
        return Change(frozen, [EventType.FROZEN])
    return Change(
        frozen._replace(status=Status.DISPUTED, dispute_reason=reason),
        [EventType.DISPUTED, EventType.PENDING_MEDIATION, EventType.FROZEN],
    )


def is_no_fault(escrow: Escrow, penalize: bool | None) -> bool:
    """Whether a ruling leaves both sides their bonds and their scores.

    A freeze accuses neither side: the provider of a stolen token's escrow may be honest. So unless
    the judge says otherwise, there is a loser only if a party had disputed the escrow.
    """
    if escrow.frozen:
        return not (escrow.disputed_by is not None if penalize is None else penalize)
    if penalize is False:
        raise invalid_field("penalize", "can be false only for a frozen escrow")
    return False
