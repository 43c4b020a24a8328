"""Gathers the contract, the delivery and the evidence of a case from the escrow service."""

import json
from datetime import datetime
from typing import NamedTuple

from clearhouse import mediation
from clearhouse._shared import hearing
from clearhouse._shared.evidence import evidence_of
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
    """The escrow's terms and upstreams allow a payment. Only a person may override them."""
    awaited: frozenset[mediation.Party]
    """The parties that have not answered, and still have time to."""


async def read_outline(reader: Reader, escrow_id: str) -> pb.Escrow:
    query = pb.ReadEscrow(caller=MEDIATOR, escrow_id=escrow_id, outline_only=True)
    return await reader.ask("escrow", query, pb.Escrow)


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
    terms = rules.terms_of(escrow)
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
        evidence=tuple(
            evidence_of(case.party_of(each.submitter_id), json.loads(each.document))
            for each in reversed(evidence)
        ),
        questions=tuple(mediation.Question(party=q.party, text=q.text) for q in case.questions),
        description=terms.description,
        metadata=terms.metadata or {},
        billed_amount=terms.billed_amount,
        protection=terms.protection,
        bonds=_bonds(escrow),
        offers=terms.offers,
        decide_by=terms.decide_by,
    )
    may_pay = rules.terms_allow_payment(escrow, now) and await _upstreams_paid(reader, case, escrow)
    times = [optional(escrow.conditions, "not_before")]
    if hearing.owes_delivery(facts) and not facts.protection:
        times.append(moment(escrow.expires_at))
    awaited = hearing.awaited_parties(
        ((case.party_of(each.submitter_id), moment(each.submitted_at)) for each in evidence),
        delivered_at=optional(escrow, "delivered_at"),
        questioned={each.party for each in case.questions if not each.answered},
        time_over=case.is_time_over,
    )
    return CaseFile(facts, escrow.submissions, [each for each in times if each], may_pay, awaited)


async def _upstreams_paid(reader: Reader, case: Case, escrow: pb.Escrow) -> bool:
    """Whether every upstream has paid.

    They are ignored in a case that the exchange opened, which is about a delivery that was made.
    """
    for upstream_id in escrow.depends_on if case.opened_by else ():
        if not (await read_outline(reader, upstream_id)).paid_out.paid:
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


def _bonds(escrow: pb.Escrow) -> mediation.Bonds | None:
    if not escrow.HasField("bonds"):
        return None
    bonds = escrow.bonds
    return mediation.Bonds(requester=bonds.requester.amount, provider=bonds.provider.amount)
