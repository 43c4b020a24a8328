"""Every reason that the manual gives to refuse a request.

It does not say which comes first when several apply, so any of them is a right answer.
"""

from datetime import timedelta

from clearhouse_contracts import escrow_pb2 as pb
from tests.simulator.model import disputes
from tests.simulator.model.escrow import lifetime, time_of

LEVELS = ["", "self_declared", "signed", "verifiable"]
_RELEASES = pb.ReleaseEscrow | pb.ReleaseAmount | pb.ReleasePart


def codes_of(*reasons):
    """Each reason is a code, and whether it applies."""
    return frozenset(code for code, applies in reasons if applies)


def of_creation(request, escrows, suspended, prices, now):
    reasons = [
        ("NOT_AUTHORIZED", not request.caller.account_id),
        ("ACCOUNT_SUSPENDED", request.caller.account_id in suspended),
    ]
    for index, terms in enumerate(request.drafts):
        reasons += _against_terms(terms, request.caller, prices, now)
        reasons.append(("PROVIDER_INACTIVE", terms.provider_id in suspended))
        for name in terms.depends_on:
            if name.startswith("$"):
                reasons.append(("INVALID_REQUEST", int(name[1:]) >= index))
            else:
                reasons += _against_upstream(escrows.get(name), request.caller, now)
    return codes_of(*reasons)


def of_command(request, escrow, suspended, now):
    if escrow is None:
        return frozenset({"ESCROW_NOT_FOUND"})
    if isinstance(request, pb.DeliverAndBill):
        delivery = pb.Deliver(caller=request.caller)
        delivery.MergeFrom(request.delivery)
        is_billable = escrow.state.paid_out.paid < request.amount <= escrow.price
        against_bill = codes_of(("INVALID_AMOUNT", not is_billable))
        return of_command(delivery, escrow, suspended, now) | against_bill
    return codes_of(
        ("NOT_AUTHORIZED", not _may(request, escrow)),
        ("ACCOUNT_SUSPENDED", request.caller.account_id in suspended),
        *_against_status(request, escrow, now),
        *_while_stopped(request, escrow),
        *_against_content(request, escrow, now),
    )


def _against_terms(terms, caller, prices, now):
    if currency := prices.currencies.get(terms.currency):
        yield "INVALID_AMOUNT", not currency.min_escrow <= terms.amount <= currency.max_escrow
        yield "INVALID_REQUEST", terms.protection.bond > currency.max_escrow
    if arbiter := terms.protection.arbiter_id:
        yield "INVALID_REQUEST", arbiter in (caller.account_id, terms.provider_id)
    yield "INVALID_REQUEST", currency is None
    yield "SELF_ESCROW", terms.provider_id == caller.account_id
    yield "ACCOUNT_NOT_FOUND", terms.provider_status == ""
    yield "PROVIDER_INACTIVE", terms.provider_status == "suspended"
    locked_for = (time_of(terms.conditions, "not_before") or now) - now
    yield "INVALID_REQUEST", locked_for >= lifetime(terms, prices)


def _against_upstream(other, caller, now):
    yield "ESCROW_NOT_FOUND", other is None
    if other:
        yield "NOT_AUTHORIZED", not _is_requester(caller, other)
        ran_out = other.state.status == "held" and other.is_late(now)
        yield "ESCROW_ALREADY_RESOLVED", other.came_to_nothing or ran_out


def _is_requester(caller, escrow):
    return caller.account_id == escrow.requester and caller.confined_to in ("", *escrow.tokens)


def _may(request, escrow):
    caller = request.caller
    requester = _is_requester(caller, escrow)
    provider = caller.account_id == escrow.terms.provider_id
    third_party = caller.account_id not in (escrow.requester, escrow.terms.provider_id)
    match request:
        case pb.ReleaseEscrow():
            return requester
        case pb.ReleaseAmount():
            is_whole = request.amount >= escrow.unpaid
            return requester and (is_whole or not (escrow.is_bound or escrow.is_protected))
        case pb.CaptureEscrow():
            return provider and escrow.terms.provider_captures
        case pb.ReleasePart():
            takes_back = escrow.is_bound and not request.HasField("efficacy_check_at")
            is_providers = escrow.is_bound and escrow.terms.provider_captures
            return requester and not (takes_back or is_providers or escrow.is_protected)
        case pb.RefundEscrow() if provider:
            return escrow.is_binding and not caller.only_buys
        case pb.RefundEscrow():
            return requester and not escrow.is_bound
        case pb.AcceptEscrow() | pb.Deliver():
            return provider
        case pb.ApproveEscrow():
            named = caller.account_id in escrow.terms.conditions.approvers
            return named and (requester or provider or third_party)
        case pb.DisputeEscrow() | pb.SubmitEvidence() | pb.MakeOffer():
            return requester or provider
        case pb.ResolveEscrow() | pb.RequestEvidence():
            return (caller.mediates or disputes.is_arbiter(caller, escrow)) and third_party
        case pb.FreezeEscrow():
            return caller.mediates and third_party


def _against_status(request, escrow, now):
    disputed, late = escrow.state.status == "disputed", escrow.is_late(now)
    match request:
        case pb.ResolveEscrow() | pb.SubmitEvidence() | pb.RequestEvidence() | pb.MakeOffer():
            yield "ESCROW_NOT_DISPUTED", not disputed
        case pb.FreezeEscrow():
            yield "ESCROW_ALREADY_RESOLVED", not escrow.rest
        case pb.ApproveEscrow() if request.caller.account_id in escrow.state.approvals:
            pass  # It has counted, and asking again changes nothing.
        case pb.ApproveEscrow() if disputed and escrow.is_bound and escrow.state.decide_by:
            pass  # It counts for the default ruling.
        case pb.ApproveEscrow() if disputed and escrow.is_bound and escrow.is_frozen:
            pass  # The operator may weigh it.
        case pb.Deliver() if disputed and escrow.owes_delivery:
            yield "ESCROW_DISPUTED", late
        case _:
            yield "ESCROW_DISPUTED", disputed
            yield "ESCROW_ALREADY_RESOLVED", not disputed and (late or not escrow.is_open)


def _while_stopped(request, escrow):
    """What a freeze or a party's suspension forbids."""
    frozen, paused = escrow.is_frozen, escrow.state.paused_at
    match request:
        case pb.ReleaseEscrow():
            yield "ESCROW_DISPUTED", paused and request.automatic
        case pb.CaptureEscrow():
            yield "ESCROW_DISPUTED", paused and _takes_money(request)
        case pb.ResolveEscrow():
            yield "NOT_AUTHORIZED", (frozen or paused) and not request.by_operator
            pardons = request.HasField("penalize") and not request.penalize
            yield "INVALID_REQUEST", pardons and not frozen
        case pb.MakeOffer():
            party, percent = request.caller.account_id, request.release_percent
            yield "ESCROW_DISPUTED", frozen
            yield (
                "ESCROW_DISPUTED",
                paused and disputes.takes_standing_offer(escrow, party, percent),
            )


def _takes_money(request):
    """A capture of nothing only gives the money back."""
    if isinstance(request, pb.CaptureEscrow):
        return request.amount or not request.HasField("amount")
    return isinstance(request, _RELEASES)


def _against_content(request, escrow, now):
    state, terms = escrow.state, escrow.terms
    if _takes_money(request):
        yield "DEPENDENCY_NOT_RELEASED", escrow.waits_for_upstream()
        yield "CONDITIONS_NOT_MET", not escrow.meets_conditions(now)
    if isinstance(request, _RELEASES | pb.ApproveEscrow):
        yield "DELIVERY_CHANGED", request.content_hash not in ("", state.content)
    match request:
        case pb.ReleaseAmount():
            yield "INVALID_AMOUNT", request.amount > escrow.unpaid
        case pb.CaptureEscrow():
            yield "INVALID_AMOUNT", request.amount > escrow.unpaid
            lacks_proof = terms.required_attestation_level and not escrow.deliveries
            yield "CONDITIONS_NOT_MET", lacks_proof and _takes_money(request)
        case pb.ReleasePart():
            yield "INVALID_AMOUNT", not escrow.share(request.release_percent).paid
            if check_at := time_of(request, "efficacy_check_at"):
                yield "INVALID_REQUEST", check_at - escrow.created_at > timedelta(days=90)
        case pb.AcceptEscrow():
            yield (
                "ESCROW_TAKEN",
                state.accepted and (request.task_id or terms.task_id) != state.task,
            )
        case pb.Deliver():
            yield "INVALID_REQUEST", escrow.deliveries >= (1 if state.paid_out.paid else 10)
            enough = LEVELS[LEVELS.index(terms.required_attestation_level) :]
            yield "INVALID_REQUEST", request.attestation_level not in enough
            yield "INVALID_REQUEST", escrow.deliveries and escrow.clock(now) >= state.expires_at
            yield "INVALID_REQUEST", escrow.is_protected and request.is_blank
            # The gateway then accepts, and delivers again.
            yield "INVALID_REQUEST", escrow.bond and not state.accepted
        case pb.MakeOffer():
            party, percent = request.caller.account_id, request.release_percent
            if party == escrow.requester and percent:
                yield "CONDITIONS_NOT_MET", not escrow.meets_conditions(now, approved_by=party)
            counts = disputes.is_new_offer(escrow, party, percent)
            counts = counts and disputes.agreed_share(escrow, party, percent) is None
            yield "INVALID_REQUEST", counts and escrow.offers_made[party] >= 20
        case pb.SubmitEvidence():
            yield "INVALID_REQUEST", escrow.evidence[request.caller.account_id] >= 25
        case pb.ResolveEscrow() if request.HasField("submissions_seen"):
            yield "CASE_CHANGED", request.submissions_seen != state.submissions
