"""An escrow's life: create, release, refund, dispute, resolve; and reading it."""

import json
import uuid
from typing import Annotated

from fastapi import Query
from google.protobuf.message import Message

from clearhouse_contracts import bus_pb2, ids
from clearhouse_contracts import escrow_pb2 as pb
from clearhouse_contracts.errors import Code, Refusal, escrow_not_found
from clearhouse_contracts.topics import resolution_of
from clearhouse_gateway.escrows import answers, creation, requests
from clearhouse_gateway.http.call import Call
from clearhouse_gateway.http.errors import refuses
from clearhouse_gateway.http.route import feature_router

router = feature_router("Escrows")

CREATING = (
    Code.SPENDING_LIMIT_EXCEEDED,
    Code.INVALID_AMOUNT,
    Code.SELF_ESCROW,
    Code.INSUFFICIENT_BALANCE,
    Code.PROVIDER_INACTIVE,
    Code.ESCROW_ALREADY_RESOLVED,
    Code.ACCOUNT_NOT_FOUND,
    Code.ESCROW_NOT_FOUND,
)
NOT_HELD = Code.ESCROW_NOT_FOUND, Code.ESCROW_ALREADY_RESOLVED, Code.ESCROW_DISPUTED
_UNPAYABLE = *NOT_HELD, Code.DEPENDENCY_NOT_RELEASED, Code.CONDITIONS_NOT_MET


@router.post("/exchange/escrow", status_code=201, openapi_extra=refuses(*CREATING))
async def create_escrow(call: Call, body: requests.NewEscrow) -> answers.Terms:
    """Holds the amount and the fee until the escrow is released or refunded, or expires."""
    (escrow,) = await creation.create(call, [body])
    return answers.Terms.of(escrow)


@router.post("/exchange/escrow/batch", status_code=201, openapi_extra=refuses(*CREATING))
async def create_batch(call: Call, body: requests.NewBatch) -> answers.Batch:
    """Creates all of the escrows as one group, or none of them."""
    escrows = await creation.create(call, body.escrows, body.group_id or str(uuid.uuid4()))
    return answers.Batch(
        group_id=escrows[0].group_id, escrows=[answers.Terms.of(escrow) for escrow in escrows]
    )


@router.post("/exchange/release", openapi_extra=refuses(*_UNPAYABLE))
async def release(call: Call, body: requests.Release) -> answers.Released:
    """Pays the provider. Only the requester can."""
    command = pb.ReleaseEscrow(caller=call.caller, escrow_id=body.escrow_id)
    return answers.Released.of(await change(call, body.escrow_id, command))


@router.post(
    "/exchange/escrow/{escrow_id}/partial-release",
    openapi_extra=refuses(*_UNPAYABLE, Code.INVALID_AMOUNT),
)
async def release_part(
    call: Call, escrow_id: str, body: requests.PartialRelease
) -> answers.PartlyReleased:
    """Pays a share. The rest goes back, or stays held if `efficacy_check_at` is given."""
    command = pb.ReleasePart(caller=call.caller, escrow_id=escrow_id, **dict(body))
    return answers.PartlyReleased.of(await change(call, escrow_id, command))


@router.post("/exchange/refund", openapi_extra=refuses(*NOT_HELD))
async def refund(call: Call, body: requests.Refund) -> answers.Refunded:
    """Returns amount and fee, also of all held escrows that depend on this one."""
    command = pb.RefundEscrow(caller=call.caller, escrow_id=body.escrow_id, reason=body.reason)
    receipts = await change(call, body.escrow_id, command)
    (escrow,) = receipts.escrows
    return answers.Refunded(
        escrow_id=escrow.id,
        status=escrow.status,
        amount_returned=receipts.payout.returned,
        requester_id=escrow.requester_id,
    )


@router.post("/exchange/dispute", openapi_extra=refuses(*NOT_HELD))
async def dispute(call: Call, body: requests.Dispute) -> answers.Disputed:
    """Freezes the escrow until it is resolved. Either party can."""
    command = pb.DisputeEscrow(caller=call.caller, escrow_id=body.escrow_id, reason=body.reason)
    (escrow,) = (await change(call, body.escrow_id, command)).escrows
    return answers.Disputed(escrow_id=escrow.id, status=escrow.status, reason=body.reason)


@router.post(
    "/exchange/resolve",
    openapi_extra=refuses(
        Code.ESCROW_NOT_FOUND, Code.ESCROW_NOT_DISPUTED, Code.INVALID_RESOLUTION, Code.CASE_CHANGED
    ),
)
async def resolve(call: Call, body: requests.Ruling) -> answers.Resolved:
    """Rules on a dispute. A ruling stands above dependencies and conditions."""
    command = pb.ResolveEscrow(
        caller=call.caller,
        escrow_id=body.escrow_id,
        release_percent=body.release_percent,
        decided_by=call.who.title,
        reasons=body.reasons
        or (json.dumps(body.mediator_context) if body.mediator_context else None),
        submissions_seen=body.submissions,
        strategy=body.strategy,
    )
    receipts = await change(call, body.escrow_id, command)
    return answers.Resolved.of(
        receipts,
        resolution="release"
        if body.resolution == "release"
        else resolution_of(command.release_percent),
        release_percent=command.release_percent,
        amount_returned=receipts.payout.returned,
        requester_id=receipts.escrows[0].requester_id,
    )


@router.get("/exchange/escrows")
async def list_escrows(
    call: Call, query: Annotated[requests.EscrowsQuery, Query()]
) -> answers.Escrows:
    """The escrows to which the caller is a party or an approver. The operator sees all."""
    filters = query.model_dump(include={"task_id", "group_id", "status"})
    read = pb.ReadEscrows(caller=call.caller, page=query.page(), **filters)
    if query.account_id and read.caller.mediates:
        read.caller.CopyFrom(bus_pb2.Caller(account_id=ids.parse(query.account_id)))
    elif query.account_id not in (None, read.caller.account_id):
        raise Refusal(Code.NOT_AUTHORIZED, "Only the operator may ask about another account.")
    found = await call.read("escrow", read, pb.Escrows)
    return answers.Escrows(
        escrows=[answers.detail(escrow) for escrow in found.escrows],
        total=found.total,
        next_cursor=query.cursor_after(found.escrows),
    )


@router.get("/exchange/escrows/{escrow_id}", openapi_extra=refuses(Code.ESCROW_NOT_FOUND))
async def get_escrow(call: Call, escrow_id: str) -> answers.Escrow:
    """One escrow, for its parties and the operator."""
    read = pb.ReadEscrow(caller=call.caller, escrow_id=well_formed(escrow_id))
    return answers.detail(await call.read("escrow", read, pb.Escrow))


async def change(call: Call, escrow_id: str, command: Message) -> pb.Receipts:
    return await call.command("escrow", command, pb.Receipts, about=well_formed(escrow_id))


def well_formed(escrow_id: str) -> str:
    if not ids.is_canonical(escrow_id):
        raise escrow_not_found()
    return escrow_id
