"""What an allowed command does to an escrow, and what happens to one unasked."""

from datetime import timedelta
from typing import NamedTuple

from clearhouse_contracts import escrow_pb2 as pb
from tests.simulator.model.escrow import time_of
from tests.simulator.model.money import Payout


class Effect(NamedTuple):
    events: tuple[str, ...] = ()
    cause: str = ""
    payout: Payout | None = None


def obey(request, escrow):
    match request:
        case pb.ReleaseEscrow():
            return _settle(escrow, escrow.share(100), "released", "request")
        case pb.ReleasePart() if request.HasField("efficacy_check_at"):
            return _hold_back(escrow, request)
        case pb.ReleasePart():
            return _settle(escrow, escrow.share(request.release_percent), "released", "request")
        case pb.RefundEscrow():
            return _settle(escrow, escrow.share(0), "refunded", "request")
        case pb.DisputeEscrow():
            return _dispute(escrow)
        case pb.ResolveEscrow():
            share = escrow.share(request.release_percent)
            return _settle(escrow, share, "released" if share.paid else "refunded", "ruling")
        case pb.AcceptEscrow():
            return _accept(escrow, request.task_id)
        case pb.Deliver():
            return _deliver(escrow, request.content_hash)
        case pb.ApproveEscrow() if request.caller.account_id in escrow.state.approvals:
            return Effect()
        case pb.ApproveEscrow():
            escrow.update(approvals=(*escrow.state.approvals, request.caller.account_id))
            return Effect(("approved",))
        case pb.SubmitEvidence():
            escrow.evidence[request.caller.account_id] += 1
            escrow.update(submissions=escrow.state.submissions + 1)
            return Effect(("evidence_submitted",))
        case pb.RequestEvidence():
            return Effect(("evidence_requested",))


def lapse(escrow, now):
    if not escrow.is_open:
        return None
    if escrow.is_late(now):
        return _fail(escrow, "expired", "expiry")
    if any(other.came_to_nothing for other in escrow.upstream):
        return _fail(escrow, "refunded", "cascade")
    automatic = escrow.terms.conditions.auto_release and escrow.state.status == "held"
    if automatic and escrow.meets_conditions(now) and not escrow.waits_for_upstream():
        return _settle(escrow, escrow.share(100), "released", "conditions")
    return None


def _fail(escrow, status, cause):
    if escrow.is_bound and escrow.deliveries:
        return _dispute(escrow)
    return _settle(escrow, escrow.share(0), status, cause)


def _settle(escrow, payout, status, cause):
    events = {
        "partial_release": 0 < payout.paid < escrow.unpaid,
        status: status != "partially_released",
        "resolved": cause == "ruling",
    }
    total = Payout(*map(sum, zip(escrow.state.paid_out, payout, strict=True)))
    escrow.update(status=status, paid_out=total)
    return Effect(tuple(name for name, happens in events.items() if happens), cause, payout)


def _hold_back(escrow, request):
    until = time_of(request, "efficacy_check_at") + timedelta(days=1)
    owes_delivery = escrow.is_bound and not escrow.deliveries
    if until > escrow.state.expires_at or not owes_delivery:
        escrow.update(expires_at=until)
        escrow.shown = escrow.state  # Only the status and the amounts wait for the ledger.
    share = escrow.share(request.release_percent)
    return _settle(escrow, Payout(share.paid, share.fee), "partially_released", "request")


def _dispute(escrow):
    escrow.update(status="disputed")
    return Effect(("disputed", "dispute_pending_mediation"))


def _accept(escrow, task):
    if escrow.state.accepted:
        return Effect()
    escrow.update(accepted=True, task=task or escrow.terms.task_id)
    return Effect(("accepted",))


def _deliver(escrow, content):
    accepted = _accept(escrow, "")
    if escrow.deliveries and content != escrow.state.content:
        escrow.update(approvals=())
    escrow.deliveries += 1
    escrow.update(content=content, submissions=escrow.state.submissions + 1)
    return Effect((*accepted.events, "delivered"))
