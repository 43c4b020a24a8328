"""The conditions that must hold before the provider is paid. Only a ruling overrides them."""

from collections.abc import Sequence
from datetime import datetime

from clearhouse_contracts.errors import Code, Refusal
from clearhouse_escrow.model import Escrow, Status


def require_payable(escrow: Escrow, upstream: Sequence[Escrow], now: datetime) -> None:
    if waiting := _unpaid(upstream):
        message = "Cannot release: upstream escrows not yet released"
        raise Refusal(Code.DEPENDENCY_NOT_RELEASED, message, {"waiting_for": waiting})
    unmet = _unmet_apart_from_time(escrow)
    if (not_before := escrow.safeguards.not_before) and now < not_before:
        unmet["not_before"] = f"it is locked until {not_before.isoformat()}"
    if unmet:
        message = f"Cannot release: {'; '.join(unmet.values())}."
        raise Refusal(Code.CONDITIONS_NOT_MET, message, {"unmet": list(unmet)})


def release_at(escrow: Escrow) -> datetime | None:
    """When the escrow is released automatically, provided that its upstreams are paid.

    None if it has no `auto_release`, is not held, or still lacks an approval or a delivery.
    """
    ready = escrow.safeguards.auto_release and escrow.projected_status is Status.HELD
    if not ready or _unmet_apart_from_time(escrow):
        return None
    return escrow.safeguards.not_before or escrow.created_at


def releases_itself(escrow: Escrow, upstream: Sequence[Escrow], now: datetime) -> bool:
    due_at, all_known = release_at(escrow), len(upstream) == len(escrow.depends_on)
    return due_at is not None and due_at <= now and all_known and not _unpaid(upstream)


def _unpaid(upstream: Sequence[Escrow]) -> list[str]:
    """The upstreams that have paid nothing. For a dependent, any payment counts as a release."""
    return [other.id for other in upstream if not other.paid_out.paid]


def _unmet_apart_from_time(escrow: Escrow) -> dict[str, str]:
    needs, has, unmet = escrow.safeguards, escrow.progress, {}
    if len(has.approvals) < needs.approvals_required:
        unmet["approvers"] = f"it has {len(has.approvals)} of {needs.approvals_required} approvals"
    if needs.artifact_hash and has.content_hash != needs.artifact_hash:
        unmet["artifact_match"] = "no delivery has the promised hash"
    return unmet
