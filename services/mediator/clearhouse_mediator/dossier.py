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


class Dossier(NamedTuple):
    facts: mediation.Case
    submissions: int
    turning_points: list[datetime]
    """When time alone may change the outcome."""
    may_pay: bool
    """Its conditions and upstreams allow it. Only a person rules over their heads."""


async def gather(reader: Reader, case: Case, now: datetime) -> Dossier:
    # The escrow first: if more is handed in meanwhile, its count is too low and a ruling refused.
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
    may_pay = rules.conditions_hold(escrow, now) and await _is_unblocked(reader, case, escrow)
    turning_points = [optional(escrow.conditions, "not_before")]
    if facts.binding and facts.accepted and facts.delivery is None:
        turning_points.append(moment(escrow.expires_at))
    return Dossier(facts, escrow.submissions, [each for each in turning_points if each], may_pay)


async def _is_unblocked(reader: Reader, case: Case, escrow: pb.Escrow) -> bool:
    """A case that the exchange opened is about work that was done, whatever its upstreams did."""
    for upstream_id in escrow.depends_on if case.opened_by else ():
        query = pb.ReadEscrow(caller=MEDIATOR, escrow_id=upstream_id, outline_only=True)
        if not (await reader.ask("escrow", query, pb.Escrow)).paid_out.paid:
            return False
    return True


def _deliverables(escrow: pb.Escrow) -> tuple[mediation.Deliverable, ...]:
    """A hash that only the conditions name was promised all the same."""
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
