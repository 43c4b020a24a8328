"""Accepting an escrow, delivering for it, approving it, and the evidence in its dispute."""

from typing import Annotated

from fastapi import Query

from clearhouse_contracts import bus_pb2, hashes, ids
from clearhouse_contracts import escrow_pb2 as pb
from clearhouse_contracts.errors import Code, Refusal
from clearhouse_contracts.fields import moment, optional
from clearhouse_gateway.escrows.routes import NOT_HELD, change, well_formed
from clearhouse_gateway.http.call import Call
from clearhouse_gateway.http.errors import refuses
from clearhouse_gateway.http.paging import Paging
from clearhouse_gateway.http.route import MAX_BODY_BYTES, feature_router
from clearhouse_gateway.work import documents, schemas

router = feature_router("Delivery and evidence", prefix="/v1/exchange/escrow/{escrow_id}")

# JSON's escapes make text that is not ASCII up to three times as long.
_LARGE = {"x-max-body-bytes": 3 * schemas.MAX_CONTENT_BYTES + MAX_BODY_BYTES}


@router.post("/accept", openapi_extra=refuses(*NOT_HELD, Code.ESCROW_TAKEN))
async def accept(call: Call, escrow_id: str, body: schemas.Acceptance) -> schemas.Accepted:
    """The provider ties the escrow to one task. From now on a binding escrow protects it."""
    command = pb.AcceptEscrow(caller=call.caller, escrow_id=escrow_id, task_id=body.task_id)
    (escrow,) = (await change(call, escrow_id, command)).escrows
    return schemas.Accepted(
        escrow_id=escrow.id,
        status=escrow.status,
        task_id=optional(escrow, "accepted_task_id"),
        accepted_at=moment(escrow.accepted_at),
    )


@router.post("/deliver", openapi_extra=refuses(*NOT_HELD) | _LARGE)
async def deliver(call: Call, escrow_id: str, body: schemas.NewDelivery) -> schemas.Delivered:
    """The provider hands in the work, which also accepts the escrow."""
    await documents.put(call, document := documents.of_delivery(escrow_id, body))
    command = pb.Deliver(
        caller=call.caller,
        escrow_id=escrow_id,
        document_hash=document.hash,
        content_hash=hashes.of(body.content),
        attestation_level=(body.provenance or {}).get("attestation_level"),
    )
    (escrow,) = (await change(call, escrow_id, command)).escrows
    return schemas.Delivered(
        escrow_id=escrow.id,
        status=escrow.status,
        delivered_at=moment(escrow.delivered_at),
        content_hash=escrow.content_hash,
    )


@router.post("/approve", openapi_extra=refuses(*NOT_HELD))
async def approve(call: Call, escrow_id: str) -> schemas.Approved:
    """An approver that the conditions name agrees to the release. It counts once."""
    command = pb.ApproveEscrow(caller=call.caller, escrow_id=escrow_id)
    (escrow,) = (await change(call, escrow_id, command)).escrows
    return schemas.Approved(
        escrow_id=escrow.id, status=escrow.status, approvals=list(escrow.approvals)
    )


@router.post(
    "/evidence",
    status_code=201,
    openapi_extra=refuses(Code.ESCROW_NOT_FOUND, Code.ESCROW_NOT_DISPUTED) | _LARGE,
)
async def submit_evidence(
    call: Call, escrow_id: str, body: schemas.NewEvidence
) -> schemas.Evidence:
    """A party makes its case in a dispute. The other party and the mediators can read it."""
    await documents.put(call, document := documents.of_evidence(escrow_id, body))
    command = pb.SubmitEvidence(
        caller=call.caller, escrow_id=escrow_id, document_hash=document.hash
    )
    evidence = (await change(call, escrow_id, command)).evidence
    evidence.document = document.outline
    return schemas.Evidence.of(escrow_id, evidence)


@router.get("/evidence", openapi_extra=refuses(Code.ESCROW_NOT_FOUND))
async def list_evidence(
    call: Call, escrow_id: str, query: Annotated[Paging, Query()]
) -> schemas.EvidenceList:
    """Both parties' evidence."""
    read = pb.ReadEvidence(caller=call.caller, escrow_id=well_formed(escrow_id), page=query.page())
    found = await call.read("escrow", read, pb.EvidenceList)
    return schemas.EvidenceList(
        evidence=[schemas.Evidence.of(escrow_id, each) for each in found.evidence],
        total=found.total,
        next_cursor=query.cursor_after(found.evidence),
    )


@router.get("/evidence/{evidence_id}", openapi_extra=refuses(Code.ESCROW_NOT_FOUND, Code.NOT_FOUND))
async def get_evidence(call: Call, escrow_id: str, evidence_id: str) -> schemas.Evidence:
    """One piece of evidence, with all its content."""
    read = pb.ReadEvidence(
        caller=call.caller,
        escrow_id=well_formed(escrow_id),
        evidence_id=ids.parse(evidence_id) or ids.HIGHEST,
        whole=True,
        page=bus_pb2.Page(limit=1),
    )
    for evidence in (await call.read("escrow", read, pb.EvidenceList)).evidence:
        return schemas.Evidence.of(escrow_id, evidence)
    raise Refusal(Code.NOT_FOUND, "The escrow has no evidence with this id.")
