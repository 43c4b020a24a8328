"""Gathers the contract, the delivery and the evidence of a case from the escrow service."""

import json
from datetime import datetime
from typing import NamedTuple

from clearhouse import mediation
from clearhouse_contracts import bus_pb2
from clearhouse_contracts import escrow_pb2 as pb
from clearhouse_contracts.fields import as_dict, moment, optional
from clearhouse_mediator import rules
from clearhouse_mediator.rules import Case
from clearhouse_runtime.reads.client import Reader

MEDIATOR = bus_pb2.Caller(mediates=True)


class CaseFile(NamedTuple):
    """Everything that one review of a case works from."""

    facts: mediation.Case
    submissions: int
    recheck_times: list[datetime]
    """The times at which the outcome may change without any new event."""
    may_pay: bool
    """The escrow's conditions and upstreams allow a payment. Only a person may override them."""


async def gather(reader: Reader, case: Case, now: datetime) -> CaseFile:
    # Read the escrow first. If more is submitted after that, its count of submissions is too low,
    # and a ruling that is based on it is refused.
    escrow = await reader.ask(
        "escrow", pb.ReadEscrow(caller=MEDIATOR, escrow_id=case.escrow_id), pb.Escrow
    )
    query = pb.ReadEvidence(
        caller=MEDIATOR, escrow_id=escrow.id, whole=True, page=bus_pb2.Page(limit=200)
    )
    evidence = (await reader.ask("escrow", query, pb.EvidenceList)).evidence
    facts = mediation.Case(
        reason=case.reason,
        opened_by=case.party_of(case.opened_by) if case.opened_by else None,
        escrow_id=escrow.id,
        amount=case.amount,
        currency=escrow.currency,
        task_type=optional(escrow, "task_type"),
        deliverables=_deliverables(escrow),
        holdback=escrow.HasField("efficacy_check_at"),
        efficacy_criteria=optional(escrow, "efficacy_criteria"),
        binding=escrow.binding,
        accepted=escrow.HasField("accepted_at"),
        deadline_passed=now >= moment(escrow.expires_at),
        delivery=mediation.Delivery(**json.loads(escrow.delivery)) if escrow.delivery else None,
        evidence=tuple(_evidence(case, each) for each in reversed(evidence)),
        questions=tuple(mediation.Question(party=q.party, text=q.text) for q in case.questions),
    )
    may_pay = rules.conditions_hold(escrow, now) and await _upstreams_paid(reader, case, escrow)
    recheck_times = [optional(escrow.conditions, "not_before")]
    if facts.binding and facts.accepted and facts.delivery is None:
        recheck_times.append(moment(escrow.expires_at))
    return CaseFile(facts, escrow.submissions, [each for each in recheck_times if each], may_pay)


async def _upstreams_paid(reader: Reader, case: Case, escrow: pb.Escrow) -> bool:
    """Whether every upstream has paid.

    They are ignored in a case that the exchange opened, which is about a delivery that was made.
    """
    for upstream_id in escrow.depends_on if case.opened_by else ():
        query = pb.ReadEscrow(caller=MEDIATOR, escrow_id=upstream_id, outline_only=True)
        if not (await reader.ask("escrow", query, pb.Escrow)).paid_out.paid:
            return False
    return True


def _deliverables(escrow: pb.Escrow) -> tuple[mediation.Deliverable, ...]:
    """Lists the deliverables. A hash that only the conditions name is added as a promise too."""
    listed = [as_dict(each) for each in escrow.deliverables]
    promised = optional(escrow.conditions, "artifact_hash")
    if promised and not any(each["artifact_hash"] for each in listed):
        first, *rest = listed or [{"description": "The content with the promised hash"}]
        listed = [first | {"artifact_hash": promised}, *rest]
    return tuple(mediation.Deliverable(**each) for each in listed)


def _evidence(case: Case, evidence: pb.Evidence) -> mediation.Evidence:
    document = json.loads(evidence.document)
    return mediation.Evidence(
        party=case.party_of(evidence.submitter_id),
        evidence_type=document["evidence_type"],
        summary=document["summary"],
        artifacts=tuple(
            mediation.Artifact(
                content=each["content"], uri=each["uri"], content_hash=each["content_hash"]
            )
            for each in document["artifacts"]
        ),
    )
