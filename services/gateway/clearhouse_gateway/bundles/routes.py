"""An escrow's history, and its compliance bundle."""

from datetime import UTC, datetime

from clearhouse_contracts import bus_pb2, escrow_pb2, ledger_pb2
from clearhouse_contracts.errors import Code
from clearhouse_gateway.bundles import schemas
from clearhouse_gateway.disputes.routes import read_case
from clearhouse_gateway.escrows import answers
from clearhouse_gateway.escrows.routes import well_formed
from clearhouse_gateway.http.call import Call
from clearhouse_gateway.http.errors import refuses
from clearhouse_gateway.http.route import feature_router
from clearhouse_gateway.money.schemas import Transaction
from clearhouse_gateway.work.schemas import Evidence

router = feature_router("Delivery and evidence")


@router.get("/exchange/escrow/{escrow_id}/history", openapi_extra=refuses(Code.ESCROW_NOT_FOUND))
async def get_escrow_history(call: Call, escrow_id: str) -> schemas.History:
    """Its events and journal lines, oldest first. Unlike the bundle, nobody is told of it."""
    read = escrow_pb2.ReadHistory(caller=call.caller, escrow_id=well_formed(escrow_id))
    return await _with_journal(call, await call.read("escrow", read, escrow_pb2.History))


@router.get(
    "/exchange/escrow/{escrow_id}/compliance-bundle", openapi_extra=refuses(Code.ESCROW_NOT_FOUND)
)
async def get_compliance_bundle(call: Call, escrow_id: str) -> schemas.Bundle:
    """All that happened to the escrow, oldest first, signed so that it can be verified offline."""
    export = escrow_pb2.ExportHistory(caller=call.caller, escrow_id=well_formed(escrow_id))
    history = await call.read("escrow", export, escrow_pb2.History)
    read_evidence = escrow_pb2.ReadEvidence(
        caller=call.caller, escrow_id=escrow_id, page=bus_pb2.Page(limit=200)
    )
    evidence = (await call.read("escrow", read_evidence, escrow_pb2.EvidenceList)).evidence
    was_disputed = history.escrow.HasField("dispute_reason")
    record = schemas.Record(
        escrow_id=escrow_id,
        contract=answers.detail(history.escrow),
        evidence_submissions=[Evidence.of(escrow_id, each) for each in reversed(evidence)],
        mediator_rationale=await read_case(call, escrow_id) if was_disputed else None,
        **dict(await _with_journal(call, history)),
        exported_at=datetime.now(UTC),
    )
    signature = await call.gateway.signer.sign(record.model_dump(mode="json"), "bundle+jwt")
    return schemas.Bundle(**dict(record), signature=signature)


async def _with_journal(call: Call, history: escrow_pb2.History) -> schemas.History:
    read = ledger_pb2.ReadHold(hold_id=history.escrow.id)
    journal = await call.read("ledger", read, ledger_pb2.Postings)
    return schemas.History(
        events=[schemas.Event.of(event) for event in history.events],
        journal=[Transaction.of(posting) for posting in journal.postings],
    )
