"""Accepting an escrow, delivering for it, approving it, and the evidence in its dispute."""

from typing import Annotated

from fastapi import Query

from clearhouse_contracts import billing, bus_pb2
from clearhouse_contracts import escrow_pb2 as pb
from clearhouse_contracts.errors import Code, Refusal
from clearhouse_contracts.fields import moment, optional
from clearhouse_gateway.api.deliveries import schemas
from clearhouse_gateway.auth import access
from clearhouse_gateway.context.call import Call
from clearhouse_gateway.context.router import Router
from clearhouse_gateway.http.body import MAX_BODY_BYTES
from clearhouse_gateway.http.fields import id_to_look_up
from clearhouse_gateway.http.paging import Paging
from clearhouse_gateway.operations import acceptance, documents, escrows, fixed_amounts
from clearhouse_gateway.operations.disputes import dispute_scopes
from clearhouse_gateway.tokens.scopes import Scope

router = Router("Delivery and evidence", prefix="/v1/exchange/escrow/{escrow_id}")

# JSON's escapes make text that is not ASCII up to three times as long.
_MAX_BODY_BYTES = 3 * documents.MAX_CONTENT_BYTES + MAX_BODY_BYTES
_ANY_DELIVERY = schemas.Approval()


@router.post(
    "/accept",
    access.account(Scope.DELIVER),
    refusals=[*escrows.NOT_HELD, Code.ESCROW_TAKEN, *acceptance.REFUSALS],
    moves_money=True,
    fixed_amount=fixed_amounts.ESCROW,
)
async def accept(call: Call, escrow_id: str, body: schemas.Acceptance) -> schemas.Accepted:
    """Accepts an escrow as its provider, and ties it to one task.

    From then on, the requester cannot refund a binding escrow. Accepting a protected escrow also
    holds the provider's bond. The provider must have the money for it, and the bond counts against
    its spending limits.
    """
    (escrow,) = (await acceptance.accept(call, escrow_id, body.task_id)).escrows
    return schemas.Accepted(
        escrow_id=escrow.id,
        status=escrow.status,
        task_id=optional(escrow, "accepted_task_id"),
        accepted_at=moment(escrow.accepted_at),
    )


@router.post(
    "/deliver",
    access.account(Scope.DELIVER),
    refusals=[*escrows.NOT_HELD, *acceptance.REFUSALS, Code.INVALID_AMOUNT],
    max_body_bytes=_MAX_BODY_BYTES,
    moves_money=True,
)
async def deliver(call: Call, escrow_id: str, body: schemas.NewDelivery) -> schemas.Delivered:
    """Delivers the result as the provider. This also accepts the escrow.

    With `amount`, the provider bills less than is held. On a binding escrow, the part that it gives
    up counts against its spending limits: billing 6 of 10 counts as spending 4.
    """
    escrow = await documents.deliver(
        call, escrow_id, body.content, body.provenance, amount=body.amount
    )
    return schemas.Delivered(
        escrow_id=escrow.id,
        status=escrow.status,
        delivered_at=moment(escrow.delivered_at),
        content_hash=escrow.content_hash,
        billed_amount=billing.billed_amount(escrow),
    )


@router.post(
    "/approve",
    access.account(Scope.RELEASE),
    refusals=[*escrows.NOT_HELD, Code.DELIVERY_CHANGED],
    moves_money=True,
    fixed_amount=fixed_amounts.ESCROW,
)
async def approve(
    call: Call, escrow_id: str, body: schemas.Approval = _ANY_DELIVERY
) -> schemas.Approved:
    """Approves the release, as one of the approvers in the escrow's conditions.

    Each approver counts once, however often it calls.
    """
    command = pb.ApproveEscrow(caller=call.caller, escrow_id=escrow_id, **dict(body))
    (escrow,) = (await escrows.change(call, escrow_id, command)).escrows
    return schemas.Approved(
        escrow_id=escrow.id, status=escrow.status, approvals=list(escrow.approvals)
    )


@router.post(
    "/evidence",
    access.account(Scope.EVIDENCE, Scope.REFUND),
    status=201,
    refusals=[Code.ESCROW_NOT_FOUND, Code.ESCROW_NOT_DISPUTED],
    max_body_bytes=_MAX_BODY_BYTES,
)
async def submit_evidence(
    call: Call, escrow_id: str, body: schemas.NewEvidence
) -> schemas.Evidence:
    """Adds a party's evidence to a dispute. The other party and the mediators can read it.

    A token that has `settlement:escrow:refund` but not `settlement:evidence:submit` can do this
    only for a binding escrow that it funded.
    """
    await dispute_scopes.require_scope_or_refund(call, escrow_id, Scope.EVIDENCE)
    evidence = await documents.submit_evidence(call, escrow_id, body.as_document())
    return schemas.Evidence.of(escrow_id, evidence)


@router.get(
    "/evidence",
    access.account_or_operator(Scope.READ, Scope.RESOLVE),
    refusals=[Code.ESCROW_NOT_FOUND],
)
async def list_evidence(
    call: Call, escrow_id: str, query: Annotated[Paging, Query()]
) -> schemas.EvidenceList:
    """Lists both parties' evidence."""
    read = pb.ReadEvidence(
        caller=call.caller, escrow_id=escrows.checked_id(escrow_id), page=query.page()
    )
    found = await call.read("escrow", read, pb.EvidenceList)
    return schemas.EvidenceList(
        evidence=[schemas.Evidence.of(escrow_id, each) for each in found.evidence],
        total=found.total,
        next_cursor=query.cursor_after(found.evidence),
    )


@router.get(
    "/evidence/{evidence_id}",
    access.account_or_operator(Scope.READ, Scope.RESOLVE),
    refusals=[Code.ESCROW_NOT_FOUND, Code.NOT_FOUND],
)
async def get_evidence(call: Call, escrow_id: str, evidence_id: str) -> schemas.Evidence:
    """Shows one piece of evidence, with all its content."""
    read = pb.ReadEvidence(
        caller=call.caller,
        escrow_id=escrows.checked_id(escrow_id),
        evidence_id=id_to_look_up(evidence_id),
        whole=True,
        page=bus_pb2.Page(limit=1),
    )
    for evidence in (await call.read("escrow", read, pb.EvidenceList)).evidence:
        return schemas.Evidence.of(escrow_id, evidence)
    raise Refusal(Code.NOT_FOUND, "The escrow has no evidence with this id.")
