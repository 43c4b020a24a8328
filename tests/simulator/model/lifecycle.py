"""What an allowed command does to an escrow, and what happens to one unasked."""

from datetime import timedelta

from clearhouse_contracts import escrow_pb2 as pb
from tests.simulator.model import disputes
from tests.simulator.model.escrow import EXCHANGE, time_of
from tests.simulator.model.money import Bond, Payout
from tests.simulator.model.settlement import Effect, settle


def obey(request, escrow, now):
    match request:
        case pb.ReleaseEscrow():
            return settle(escrow, escrow.share(100), "released", "request")
        case pb.ReleaseAmount():
            note = "released by amount" if request.amount < escrow.unpaid else ""
            return settle(escrow, escrow.part(request.amount), "released", "request", note=note)
        case pb.CaptureEscrow():
            amount = request.amount if request.HasField("amount") else escrow.unpaid
            status = "released" if amount else "refunded"
            return settle(escrow, escrow.part(amount), status, "capture")
        case pb.DeliverAndBill():
            note = "a bill is lowered" if request.amount < (escrow.state.bill or 0) else ""
            note = "a bill follows a payment" if escrow.state.paid_out.paid else note
            escrow.update(bill=request.amount)
            return _deliver(escrow, request.delivery, now)._replace(note=note)
        case pb.ReleasePart() if request.HasField("efficacy_check_at"):
            return _hold_back(escrow, request)
        case pb.ReleasePart():
            return settle(escrow, escrow.share(request.release_percent), "released", "request")
        case pb.RefundEscrow():
            return settle(escrow, escrow.share(0), "refunded", "request")
        case pb.DisputeEscrow():
            return disputes.begin(escrow, request.caller.account_id, now)
        case pb.FreezeEscrow():
            return disputes.freeze(escrow)
        case pb.ResolveEscrow():
            return disputes.judge(escrow, request)
        case pb.MakeOffer():
            return disputes.offer(escrow, request.caller.account_id, request.release_percent)
        case pb.AcceptEscrow():
            return _accept(escrow, request.task_id, now)
        case pb.Deliver():
            return _deliver(escrow, request, now)
        case pb.ApproveEscrow() if request.caller.account_id in escrow.state.approvals:
            return Effect()
        case pb.ApproveEscrow():
            escrow.update(approvals=(*escrow.state.approvals, request.caller.account_id))
            return Effect(("approved",))
        case pb.SubmitEvidence():
            escrow.evidence[request.caller.account_id] += 1
            escrow.heard.add(request.caller.account_id)
            escrow.update(submissions=escrow.state.submissions + 1)
            return Effect(("evidence_submitted",))
        case pb.RequestEvidence():
            return Effect(("evidence_requested",))


def pay_at_once(escrow):
    """An instant payment is an escrow that is released as it is funded."""
    return settle(escrow, escrow.share(100), "released", "instant")


def lapse(escrow, now):
    if not escrow.is_open:
        return None
    if escrow.is_late(now):
        return _fail(escrow, "expired", "expiry", now)
    if any(other.came_to_nothing for other in escrow.upstream):
        return _fail(escrow, "refunded", "cascade", now)
    if escrow.state.paused_at:
        return None
    # A time lock is the requester's time to object, so it does not run during a pause either.
    payable = escrow.meets_conditions(now - escrow.paused_for) and not escrow.waits_for_upstream()
    if payable and escrow.terms.conditions.auto_release and escrow.state.status == "held":
        return settle(escrow, escrow.share(100), "released", "conditions")
    if payable and "review_by" in escrow.passed:
        return settle(escrow, escrow.share(100), "released", "silence")
    return None


def _fail(escrow, status, cause, now):
    if escrow.is_at_stake or (escrow.is_bound and escrow.deliveries):
        return disputes.begin(escrow, EXCHANGE, now)
    return settle(escrow, escrow.share(0), status, cause)


def _hold_back(escrow, request):
    until = time_of(request, "efficacy_check_at") + timedelta(days=1)
    if until > escrow.state.expires_at or not escrow.owes_delivery:
        escrow.update(expires_at=until)
        escrow.shown = escrow.state  # Only the status and the amounts wait for the ledger.
    share = escrow.share(request.release_percent)
    return settle(escrow, Payout(share.paid, share.fee), "partially_released", "request")


def _accept(escrow, task, now):
    if escrow.state.accepted:
        return Effect()
    return Effect(bond_for=task) if escrow.bond else accept(escrow, task, now, now)


def accept(escrow, task, asked_at, now):
    """The acceptance, once any bond is held."""
    bonds = escrow.state.bonds[0], Bond(escrow.bond)
    escrow.update(accepted=True, task=task or escrow.terms.task_id, bonds=bonds)
    escrow.clock_started = now
    if now - asked_at > timedelta(seconds=2.5):
        escrow.update(expires_at=escrow.state.expires_at + (now - asked_at))
        return Effect(("accepted", "deadline_changed"), note="a late bond adds time")
    return Effect(("accepted",))


def _deliver(escrow, request, now):
    accepted = _accept(escrow, "", now)
    if escrow.deliveries and request.content_hash != escrow.state.content:
        escrow.update(approvals=())
    escrow.deliveries += 1
    escrow.is_blank = request.is_blank
    escrow.update(content=request.content_hash, submissions=escrow.state.submissions + 1)
    if escrow.opener:
        disputes.hear_delivery(escrow, now)
    elif escrow.is_protected:
        now = escrow.clock(now)
        escrow.update(review_by=now + timedelta(seconds=escrow.terms.protection.review_seconds))
        escrow.clock_started, escrow.passed = now, set()
    return Effect((*accepted.events, "delivered"))
