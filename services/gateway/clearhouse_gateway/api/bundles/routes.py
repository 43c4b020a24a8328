"""An escrow's history, and its compliance bundle."""

from datetime import UTC, datetime

from clearhouse_contracts import bus_pb2, escrow_pb2, ledger_pb2
from clearhouse_contracts.errors import Code, escrow_not_found
from clearhouse_gateway.api.bundles import schemas
from clearhouse_gateway.api.deliveries.schemas import Evidence
from clearhouse_gateway.api.disputes.schemas import Case
from clearhouse_gateway.api.escrows.schemas import detail
from clearhouse_gateway.api.ledger.balances.schemas import Transaction
from clearhouse_gateway.auth import access
from clearhouse_gateway.context.call import Call
from clearhouse_gateway.context.router import Router
from clearhouse_gateway.operations import escrows
from clearhouse_gateway.operations.disputes.cases import read_case
from clearhouse_gateway.tokens.scopes import Scope

router = Router("Delivery and evidence")


@router.get(
    "/exchange/escrow/{escrow_id}/history",
    access.account_or_operator(Scope.READ, Scope.RESOLVE),
    refusals=[Code.ESCROW_NOT_FOUND],
)
async def get_escrow_history(call: Call, escrow_id: str) -> schemas.History:
    """Shows an escrow's events and journal lines.

    Unlike exporting the compliance bundle, reading the history is not recorded as an event.
    """
    read = escrow_pb2.ReadHistory(caller=call.caller, escrow_id=escrows.checked_id(escrow_id))
    return await _with_journal(call, await call.read("escrow", read, escrow_pb2.History))


@router.get(
    "/exchange/escrow/{escrow_id}/compliance-bundle",
    access.account_or_operator(Scope.READ, Scope.RESOLVE),
    refusals=[Code.ESCROW_NOT_FOUND],
)
async def get_compliance_bundle(call: Call, escrow_id: str) -> schemas.Bundle:
    """Exports all that happened to an escrow, signed so that it can be verified offline."""
    export = escrow_pb2.ExportHistory(caller=call.caller, escrow_id=escrows.checked_id(escrow_id))
    history = await call.read("escrow", export, escrow_pb2.History)
    read_evidence = escrow_pb2.ReadEvidence(
        caller=call.caller, escrow_id=escrow_id, page=bus_pb2.Page(limit=200)
    )
    evidence = (await call.read("escrow", read_evidence, escrow_pb2.EvidenceList)).evidence
    was_disputed = history.escrow.HasField("dispute_reason")
    record = schemas.Record(
        escrow_id=escrow_id,
        contract=detail(history.escrow),
        evidence_submissions=[Evidence.of(escrow_id, each) for each in reversed(evidence)],
        mediator_rationale=Case.of(await read_case(call, escrow_id)) if was_disputed else None,
        **dict(await _with_journal(call, history)),
        exported_at=datetime.now(UTC),
    )
    signature = await call.gateway.signer.sign(record.model_dump(mode="json"), "bundle+jwt")
    return schemas.Bundle(**dict(record), signature=signature)


async def _with_journal(call: Call, history: escrow_pb2.History) -> schemas.History:
    read = ledger_pb2.ReadHold(hold_id=history.escrow.id)
    journal = await call.read("ledger", read, ledger_pb2.Postings)
    if not journal.postings:  # It was archived after the escrow was read.
        raise escrow_not_found(datetime.now(UTC))
    return schemas.History(
        events=[schemas.Event.of(event) for event in history.events],
        journal=[Transaction.of(posting) for posting in journal.postings],
    )
