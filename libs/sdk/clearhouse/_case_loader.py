"""Loads a disputed escrow from the REST API, as the `Case` that a strategy takes."""

from datetime import UTC, datetime
from typing import Any, NamedTuple

from clearhouse._client.clients import AsyncClient
from clearhouse.mediation import Artifact, Case, Deliverable, Delivery, Evidence, Party, Question
from clearhouse.models import Escrow


class CaseSnapshot(NamedTuple):
    """A case, with what a mediator needs in order to act on it."""

    case: Case
    submissions: int
    """The escrow's count of deliveries and evidence when it was read."""
    may_pay: bool
    """Whether the escrow's conditions hold, and the escrows that it depends on are paid."""


async def load_case(api: AsyncClient, escrow_id: str) -> CaseSnapshot | None:
    """Loads an escrow's case, or returns None if the escrow is not disputed any more."""
    escrow = await api.get_escrow(escrow_id)
    if escrow.status != "disputed":
        return None
    parties: dict[str | None, Party] = {
        escrow.requester_id: "requester",
        escrow.provider_id: "provider",
    }
    questions = (await api.get_dispute(escrow_id)).questions
    content = escrow.delivered_content
    case = Case(
        reason=escrow.dispute_reason or "",
        opened_by=parties.get(escrow.disputed_by),
        escrow_id=escrow_id,
        amount=escrow.amount - (escrow.released_amount or 0),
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
        evidence=await _load_evidence(api, escrow_id, parties),
        questions=tuple(Question(**_known_fields(Question, each)) for each in questions),
    )
    return CaseSnapshot(case, escrow.submissions, await _may_pay(api, escrow))


async def _may_pay(api: AsyncClient, escrow: Escrow) -> bool:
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


async def _load_evidence(
    api: AsyncClient, escrow_id: str, parties: dict[str | None, Party]
) -> tuple[Evidence, ...]:
    """Loads all the evidence with its full content, oldest first."""
    found = []
    async for item in api.list_evidence(escrow_id):
        is_truncated = any(
            a["artifact_type"] == "inline" and a["content"] is None for a in item.artifacts
        )
        full = await api.get_evidence(escrow_id, item.id) if is_truncated else item
        found.append(
            Evidence(
                party=parties[item.submitter_id],
                evidence_type=item.evidence_type,
                summary=item.summary,
                artifacts=tuple(
                    Artifact(**_known_fields(Artifact, each)) for each in full.artifacts
                ),
            )
        )
    return tuple(reversed(found))


def _known_fields(kind: type, fields: dict[str, Any]) -> dict[str, Any]:
    """Drops the fields that the dataclass does not have."""
    return {name: value for name, value in fields.items() if name in kind.__annotations__}
