"""Reads the case of a disputed escrow, as the caller may see it."""

from clearhouse_contracts import mediator_pb2 as pb
from clearhouse_gateway.context.call import Call


async def read_case(call: Call, escrow_id: str) -> pb.Case:
    """Whoever calls this must have checked that the caller may read the escrow."""
    case = await call.read("mediator", pb.ReadCase(escrow_id=escrow_id), pb.Case)
    is_party = call.who.account_id in (case.requester_id, case.provider_id)
    if case.status == "open" and (is_party or not call.caller.mediates):
        # Otherwise a party could reword its evidence until the model changes its mind.
        case.ClearField("recommendation")
        case.ClearField("opinions")
    return case
