"""What must hold before the provider is paid. Only a ruling stands above it."""

from collections.abc import Sequence
from datetime import datetime

from clearhouse_contracts.errors import Code, Refusal
from clearhouse_escrow.model import Escrow, Status


def require_payable(escrow: Escrow, upstream: Sequence[Escrow], now: datetime) -> None:
    if waiting := _unpaid(upstream):
        message = "Cannot release: upstream escrows not yet released"
        raise Refusal(Code.DEPENDENCY_NOT_RELEASED, message, {"waiting_for": waiting})
    unmet = _unmet_by_people(escrow)
    if (not_before := escrow.safeguards.not_before) and now < not_before:
        unmet["not_before"] = f"it is locked until {not_before.isoformat()}"
    if unmet:
        message = f"Cannot release: {'; '.join(unmet.values())}."
        raise Refusal(Code.CONDITIONS_NOT_MET, message, {"unmet": list(unmet)})


def release_at(escrow: Escrow) -> datetime | None:
    """From when it releases by itself, once its upstreams are paid. None while more is needed."""
    ready = escrow.safeguards.auto_release and escrow.outlook is Status.HELD
    if not ready or _unmet_by_people(escrow):
        return None
    return escrow.safeguards.not_before or escrow.created_at


def releases_itself(escrow: Escrow, upstream: Sequence[Escrow], now: datetime) -> bool:
    due_at, all_known = release_at(escrow), len(upstream) == len(escrow.depends_on)
    return due_at is not None and due_at <= now and all_known and not _unpaid(upstream)


def _unpaid(upstream: Sequence[Escrow]) -> list[str]:
    """For a dependent, any payment counts as a release."""
    return [other.id for other in upstream if not other.paid_out.paid]


def _unmet_by_people(escrow: Escrow) -> dict[str, str]:
    needs, has, unmet = escrow.safeguards, escrow.progress, {}
    if len(has.approvals) < needs.approvals_required:
        unmet["approvers"] = f"it has {len(has.approvals)} of {needs.approvals_required} approvals"
    if needs.artifact_hash and has.content_hash != needs.artifact_hash:
        unmet["artifact_match"] = "no delivery has the promised hash"
    return unmet
