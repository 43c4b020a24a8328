"""Loads a disputed escrow from the REST API, as the `Case` that a strategy takes."""

from datetime import UTC, datetime
from typing import Any, NamedTuple

from clearhouse import _special_terms
from clearhouse._client.clients import AsyncClient
from clearhouse._shared import hearing
from clearhouse._shared.evidence import evidence_of
from clearhouse.mediation import (
    Bonds,
    Case,
    Deliverable,
    Delivery,
    Offers,
    Party,
    Protection,
    Question,
)
from clearhouse.models import Escrow, Evidence


class CaseSnapshot(NamedTuple):
    """A case, with what a mediator needs in order to act on it."""

    case: Case
    submissions: int
    """The escrow's count of deliveries and evidence when it was read."""
    may_pay: bool
    """Whether the escrow's terms and upstreams allow a payment that nobody has asked for."""
    awaited: frozenset[Party]
    """The parties that have not answered, and still have time to."""
    answer_by: datetime


async def load_case(api: AsyncClient, escrow_id: str) -> CaseSnapshot | None:
    """Loads an escrow's case, or returns None if it is not disputed, or is frozen or paused."""
    escrow = await api.get_escrow(escrow_id)
    if escrow.status != "disputed" or escrow.freeze or escrow.paused_at:
        return None
    parties: dict[str | None, Party] = {
        escrow.requester_id: "requester",
        escrow.provider_id: "provider",
    }
    dispute, evidence = await api.get_dispute(escrow_id), await _load_evidence(api, escrow_id)
    terms, bonds, offers = escrow.protection, escrow.bonds, escrow.offers
    content = escrow.delivered_content
    case = Case(
        reason=escrow.dispute_reason or "",
        opened_by=parties.get(escrow.disputed_by),
        escrow_id=escrow_id,
        amount=(escrow.billed_amount or escrow.amount) - (escrow.released_amount or 0),
        currency=escrow.currency,
        task_type=escrow.task_type,
        deliverables=tuple(
            Deliverable(**_known_fields(Deliverable, each)) for each in escrow.deliverables or ()
        ),
        holdback=escrow.efficacy_check_at is not None,
        efficacy_criteria=escrow.efficacy_criteria,
        binding=escrow.binding,
        accepted=escrow.accepted_at is not None,
        deadline_passed=datetime.now(UTC) >= escrow.expires_at,
        delivery=None
        if content is None
        else Delivery(content=content, provenance=escrow.provenance),
        evidence=tuple(evidence_of(parties[e.submitter_id], e.model_dump()) for e in evidence),
        questions=tuple(Question(**_known_fields(Question, each)) for each in dispute.questions),
        description=escrow.description,
        protection=Protection(**_known_fields(Protection, terms.model_dump())) if terms else None,
        bonds=Bonds(requester=bonds.requester.amount, provider=bonds.provider.amount)
        if bonds
        else None,
        offers=Offers(requester=offers.requester, provider=offers.provider) if offers else None,
        decide_by=escrow.decide_by,
        billed_amount=escrow.billed_amount,
        metadata=escrow.metadata or {},
    )
    time_over = dispute.answer_time_over
    awaited = hearing.awaited_parties(
        ((parties[each.submitter_id], each.submitted_at) for each in evidence if each.submitted_at),
        delivered_at=escrow.delivered_at,
        questioned={each["party"] for each in dispute.questions if not each["answered"]},
        # An exchange that does not count its outages does not say.
        time_over=datetime.now(UTC) >= dispute.answer_by if time_over is None else time_over,
    )
    may_pay = await _may_pay(api, escrow)
    return CaseSnapshot(case, escrow.submissions, may_pay, awaited, dispute.answer_by)


async def _may_pay(api: AsyncClient, escrow: Escrow) -> bool:
    if escrow.manual_payment_only or escrow.delivery_is_blank or _breaks_promised_hashes(escrow):
        return False
    for upstream_id in escrow.depends_on if escrow.disputed_by else ():
        if not (await api.get_escrow(upstream_id)).released_amount:
            return False
    if (conditions := escrow.conditions) is None:
        return True
    not_before = conditions["not_before"]
    return (
        len(escrow.approvals) >= conditions["approvals_required"]
        and conditions["artifact_match"] in (None, escrow.content_hash)
        and (not_before is None or datetime.now(UTC) >= datetime.fromisoformat(not_before))
    )


def _breaks_promised_hashes(escrow: Escrow) -> bool:
    """Whether the delivery matches none of the hashes that the deliverables name.

    If the escrow has the condition `artifact_match`, only that condition counts.
    """
    if escrow.content_hash is None or (escrow.conditions or {}).get("artifact_match"):
        return False
    promised = _special_terms.promised_hashes(escrow) - {None}
    return bool(promised) and escrow.content_hash not in promised


async def _load_evidence(api: AsyncClient, escrow_id: str) -> list[Evidence]:
    """Loads all the evidence with its full content, oldest first."""
    found = []
    async for item in api.list_evidence(escrow_id):
        is_truncated = any(
            a["artifact_type"] == "inline" and a["content"] is None for a in item.artifacts
        )
        found.append(await api.get_evidence(escrow_id, item.id) if is_truncated else item)
    return found[::-1]


def _known_fields(kind: type, fields: dict[str, Any]) -> dict[str, Any]:
    """Drops the fields that the dataclass does not have."""
    return {name: value for name, value in fields.items() if name in kind.__annotations__}
