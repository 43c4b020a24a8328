"""The conditions that must hold before the provider is paid. Only a ruling overrides them."""

from collections.abc import Sequence
from datetime import datetime

from clearhouse_contracts.errors import Code, Refusal
from clearhouse_escrow.model import Escrow, Status


def require_payable(escrow: Escrow, upstream: Sequence[Escrow], now: datetime) -> None:
    if waiting := unpaid(upstream):
        message = "Cannot release: upstream escrows not yet released"
        raise Refusal(Code.DEPENDENCY_NOT_RELEASED, message, {"waiting_for": waiting})
    if unmet := _unmet(escrow, now):
        message = f"Cannot release: {'; '.join(unmet.values())}."
        raise Refusal(Code.CONDITIONS_NOT_MET, message, {"unmet": list(unmet)})


def allow_automatic_payment(escrow: Escrow, now: datetime) -> bool:
    """Whether the exchange may pay for the delivery without being asked to."""
    has_work = escrow.progress.delivered_at and not escrow.progress.delivery_is_blank
    return bool(has_work) and not (escrow.safeguards.manual_payment_only or _unmet(escrow, now))


def release_at(escrow: Escrow) -> datetime | None:
    """When the escrow is released automatically, provided that its upstreams are paid.

    That takes `auto_release`, or a review that has ended in silence. None if it has neither, is not
    held, is paused, awaits the ledger, or still lacks an approval or a delivery. A pause moves the
    time, so that a requester keeps its time to object.
    """
    is_automatic = escrow.safeguards.auto_release or (
        escrow.deadlines and escrow.deadlines.review_over
    )
    ready = is_automatic and escrow.status is Status.HELD and not escrow.awaits_ledger
    if not ready or escrow.is_paused or _unmet_apart_from_time(escrow):
        return None
    return (escrow.safeguards.not_before or escrow.created_at) + escrow.pauses.total


def releases_itself(escrow: Escrow, upstream: Sequence[Escrow], now: datetime) -> bool:
    due_at, all_known = release_at(escrow), len(upstream) == len(escrow.depends_on)
    return due_at is not None and due_at <= now and all_known and not unpaid(upstream)


def unpaid(upstream: Sequence[Escrow]) -> list[str]:
    """The upstreams that have paid nothing. For a dependent, any payment counts as a release."""
    return [other.id for other in upstream if not other.paid_out.paid]


def _unmet(escrow: Escrow, now: datetime) -> dict[str, str]:
    unmet = _unmet_apart_from_time(escrow)
    if (not_before := escrow.safeguards.not_before) and now < not_before:
        unmet["not_before"] = f"it is locked until {not_before.isoformat()}"
    return unmet


def _unmet_apart_from_time(escrow: Escrow) -> dict[str, str]:
    needs, has, unmet = escrow.safeguards, escrow.progress, {}
    if len(has.approvals) < needs.approvals_required:
        unmet["approvers"] = f"it has {len(has.approvals)} of {needs.approvals_required} approvals"
    if needs.artifact_hash and has.content_hash != needs.artifact_hash:
        unmet["artifact_match"] = "no delivery has the promised hash"
    return unmet
