"""The mediator's cases."""

from typing import Annotated

from fastapi import Query

from clearhouse_contracts import escrow_pb2
from clearhouse_contracts import mediator_pb2 as pb
from clearhouse_contracts.errors import Code
from clearhouse_gateway.disputes import schemas
from clearhouse_gateway.escrows.routes import change, well_formed
from clearhouse_gateway.http.call import Call
from clearhouse_gateway.http.errors import refuses
from clearhouse_gateway.http.route import feature_router

router = feature_router("Disputes")

_NO_DISPUTE = refuses(Code.ESCROW_NOT_FOUND, Code.ESCROW_NOT_DISPUTED)


@router.get("/disputes")
async def list_disputes(call: Call, query: Annotated[schemas.CasesQuery, Query()]) -> schemas.Cases:
    """A case for each disputed escrow. An outside mediator catches up from here."""
    read = pb.ReadCases(status=query.status, stage=query.stage, page=query.page())
    read.oldest_first = query.order == "oldest"
    found = await call.read("mediator", read, pb.Cases)
    return schemas.Cases(
        disputes=[schemas.Case.of(case) for case in found.cases],
        total=found.total,
        next_cursor=query.cursor_after(found.cases),
    )


@router.get("/disputes/{escrow_id}", openapi_extra=_NO_DISPUTE)
async def get_dispute(call: Call, escrow_id: str) -> schemas.Case:
    """One case. Its parties see the strategies' opinions only once it is resolved."""
    read = escrow_pb2.ReadEscrow(
        caller=call.caller, escrow_id=well_formed(escrow_id), outline_only=True
    )
    await call.read("escrow", read, escrow_pb2.Escrow)  # It knows who may.
    return await read_case(call, escrow_id)


@router.get("/disputes/{escrow_id}/payout", openapi_extra=_NO_DISPUTE)
async def preview_ruling(
    call: Call, escrow_id: str, query: Annotated[schemas.PayoutQuery, Query()]
) -> schemas.Payout:
    """What a ruling with this share would pay. It changes nothing."""
    read = escrow_pb2.ReadRulingPayout(
        caller=call.caller, escrow_id=well_formed(escrow_id), release_percent=query.release_percent
    )
    payout = await call.read("escrow", read, escrow_pb2.Payout)
    return schemas.Payout(
        amount_paid=payout.paid, amount_returned=payout.returned, fee_collected=payout.fee
    )


@router.post("/disputes/{escrow_id}/questions", status_code=201, openapi_extra=_NO_DISPUTE)
async def ask_party(call: Call, escrow_id: str, body: schemas.NewQuestion) -> schemas.Asked:
    """Asks a party for more evidence, and gives it a new window to answer."""
    command = escrow_pb2.RequestEvidence(caller=call.caller, escrow_id=escrow_id, **dict(body))
    await change(call, escrow_id, command)
    return schemas.Asked(escrow_id=escrow_id, **dict(body))


async def read_case(call: Call, escrow_id: str) -> schemas.Case:
    case = await call.read("mediator", pb.ReadCase(escrow_id=escrow_id), pb.Case)
    is_judge = call.caller.mediates and call.caller.account_id not in (
        case.requester_id,
        case.provider_id,
    )
    if case.status == "open" and not is_judge:
        # Else a party could reword its evidence until the model gives way.
        case.ClearField("recommendation")
        case.ClearField("opinions")
    return schemas.Case.of(case)
