"""Reads cases from the REST API."""

from datetime import UTC, datetime
from typing import Any, NamedTuple

import httpx

from clearhouse.mediation import Artifact, Case, Deliverable, Delivery, Evidence, Party, Question


class Reading(NamedTuple):
    case: Case
    submissions: int
    may_pay: bool
    """The escrow's conditions hold, and its upstreams are paid."""


async def open_cases(api: httpx.AsyncClient) -> list[str]:
    """Their escrows' ids, newest first."""
    escrow_ids, cursor = [], ""
    while cursor is not None:
        page = await _get(api, "/disputes", status="open", limit=200, cursor=cursor)
        escrow_ids += [case["escrow_id"] for case in page["disputes"]]
        cursor = page["next_cursor"]
    return escrow_ids


async def read_case(api: httpx.AsyncClient, escrow_id: str) -> Reading | None:
    """None if it is no longer open."""
    escrow = await _get(api, f"/exchange/escrows/{escrow_id}")
    if escrow["status"] != "disputed":
        return None
    parties: dict[str, Party] = {
        escrow["requester_id"]: "requester",
        escrow["provider_id"]: "provider",
    }
    questions = (await _get(api, f"/disputes/{escrow_id}"))["questions"]
    content = escrow["delivered_content"]
    case = Case(
        reason=escrow["dispute_reason"],
        opened_by=parties.get(escrow["disputed_by"]),
        escrow_id=escrow_id,
        amount=escrow["amount"] - escrow["released_amount"],
        currency=escrow["currency"],
        task_type=escrow["task_type"],
        deliverables=tuple(
            Deliverable(**_known(Deliverable, each)) for each in escrow["deliverables"]
        ),
        holdback=escrow["efficacy_check_at"] is not None,
        efficacy_criteria=escrow["efficacy_criteria"],
        binding=escrow["binding"],
        accepted=escrow["accepted_at"] is not None,
        deadline_passed=datetime.now(UTC) >= datetime.fromisoformat(escrow["expires_at"]),
        delivery=None
        if content is None
        else Delivery(content=content, provenance=escrow["provenance"]),
        evidence=await _evidence(api, escrow_id, parties),
        questions=tuple(Question(**_known(Question, each)) for each in questions),
    )
    return Reading(case, escrow["submissions"], await _may_pay(api, escrow))


async def _may_pay(api: httpx.AsyncClient, escrow: dict[str, Any]) -> bool:
    for upstream_id in escrow["depends_on"] if escrow["disputed_by"] else ():
        if not (await _get(api, f"/exchange/escrows/{upstream_id}"))["released_amount"]:
            return False
    if (conditions := escrow["conditions"]) is None:
        return True
    not_before = conditions["not_before"]
    return (
        len(escrow["approvals"]) >= conditions["approvals_required"]
        and conditions["artifact_match"] in (None, escrow["content_hash"])
        and (not_before is None or datetime.now(UTC) >= datetime.fromisoformat(not_before))
    )


async def _evidence(
    api: httpx.AsyncClient, escrow_id: str, parties: dict[str, Party]
) -> tuple[Evidence, ...]:
    path, found = f"/exchange/escrow/{escrow_id}/evidence", []
    for piece in reversed((await _get(api, path, limit=200))["evidence"]):
        is_cut = any(
            a["artifact_type"] == "inline" and a["content"] is None for a in piece["artifacts"]
        )
        whole = await _get(api, f"{path}/{piece['id']}") if is_cut else piece
        found.append(
            Evidence(
                party=parties[piece["submitter_id"]],
                evidence_type=piece["evidence_type"],
                summary=piece["summary"],
                artifacts=tuple(Artifact(**_known(Artifact, each)) for each in whole["artifacts"]),
            )
        )
    return tuple(found)


def _known(kind: type, fields: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if name in kind.__annotations__}


async def _get(api: httpx.AsyncClient, path: str, **query: str | int) -> Any:
    return (await api.get(path, params=query)).raise_for_status().json()
