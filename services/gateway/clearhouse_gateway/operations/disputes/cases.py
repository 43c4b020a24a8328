"""Reads the case of a disputed escrow, as the caller may see it."""

from clearhouse_contracts import mediator_pb2 as pb
from clearhouse_contracts.errors import Code, Refusal
from clearhouse_gateway.auth.principal import Principal, Privilege
from clearhouse_gateway.context.call import Call
from clearhouse_gateway.operations import escrows


async def escrow_id_of(call: Call, dispute_id: str) -> str:
    """The escrow's id, given its own or its case's. Refuses a caller who may not read it."""
    escrows.checked_id(dispute_id)
    try:
        return (await escrows.read_outline(call, dispute_id)).id
    except Refusal as refusal:
        if refusal.code is not Code.ESCROW_NOT_FOUND:
            raise
        not_found = refusal
    try:
        case = await read_case(call, dispute_id)
    except Refusal as failure:
        if failure.code is Code.ESCROW_NOT_DISPUTED:
            raise not_found from None
        raise
    return (await escrows.read_outline(call, case.escrow_id)).id


async def read_case(call: Call, escrow_id: str) -> pb.Case:
    """Reads the case. Check first that the caller may read the escrow."""
    case = await call.read("mediator", pb.ReadCase(escrow_id=escrow_id), pb.Case)
    return as_seen_by(call.who, case)


def opener(case: pb.Case) -> str:
    """The party that disputed, or else the operator whose freeze opened the case, or `exchange`."""
    # A freeze opens a case with its own reason. One that comes later leaves the reason alone.
    is_by_freeze = case.HasField("freeze") and case.freeze.reason == case.reason
    return case.opened_by or (case.freeze.frozen_by if is_by_freeze else "exchange")


def as_seen_by(who: Principal, case: pb.Case) -> pb.Case:
    """Removes the strategies' opinions from an open case, unless the reader is a judge of it."""
    is_party = who.account_id in (case.requester_id, case.provider_id)
    is_arbiter = bool(who.account_id) and who.account_id == case.protection.arbiter_id
    is_judge = is_arbiter or who.can(Privilege.READ_ESCROWS)
    if case.status == "open" and (is_party or not is_judge):
        # Otherwise a party could reword its evidence until the model changes its mind.
        case.ClearField("recommendation")
        case.ClearField("opinions")
    return case
