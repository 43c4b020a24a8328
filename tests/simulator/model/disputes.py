"""How a dispute begins, and how a judge or an agreement ends it."""

import math
from datetime import timedelta
from fractions import Fraction

from tests.simulator.model.escrow import EXCHANGE, time_of
from tests.simulator.model.settlement import KEPT, Effect, settle


def begin(escrow, opener, now):
    escrow.opener, escrow.passed = opener, set()
    escrow.update(status="disputed", review_by=None)
    set_deadlines(escrow, now)
    note = "the exchange opens a dispute" if opener == EXCHANGE and escrow.is_at_stake else ""
    return Effect(("disputed", "dispute_pending_mediation"), note=note)


def freeze(escrow):
    """It is disputed from now on, and has no deadline."""
    if escrow.is_frozen:
        return Effect()
    note = f"frozen while {escrow.state.status}"
    opening = () if escrow.opener else ("disputed", "dispute_pending_mediation")
    escrow.is_frozen, escrow.opener = True, escrow.opener or EXCHANGE
    escrow.update(status="disputed", review_by=None, answer_by=None, decide_by=None)
    return Effect((*opening, "frozen"), note=note)


def set_deadlines(escrow, now):
    now = escrow.clock(now)
    expires_at, limit_s = escrow.state.expires_at, escrow.prices.dispute_deadline_s
    to_answer = timedelta(seconds=escrow.terms.protection.answer_seconds)
    delivery_ends = max(now, expires_at) if escrow.owes_delivery else now
    not_before = [delivery_ends]
    if escrow.is_bound:
        not_before.append(time_of(escrow.terms.conditions, "not_before") or now)
    if not (escrow.is_at_stake and escrow.owes_delivery):  # Else the clock of that goes on.
        escrow.clock_started = now
    if escrow.is_at_stake:
        answer_by = now + to_answer
        if escrow.opener == escrow.requester:
            answer_by = max(answer_by, delivery_ends)
        usual = now + timedelta(seconds=limit_s or 7 * 86400)
        decide_by = max(usual, delivery_ends + to_answer, *not_before)
        escrow.update(answer_by=answer_by, decide_by=decide_by)
    elif escrow.is_protected:
        escrow.update(decide_by=min(now + to_answer, expires_at))
    elif limit_s:
        start = now if escrow.opener == escrow.requester else delivery_ends
        escrow.update(decide_by=max(start + timedelta(seconds=limit_s), *not_before))


def hear_delivery(escrow, now):
    """It answers the requester's dispute. In any other, it gives the requester time to answer."""
    if escrow.opener == escrow.requester:
        escrow.heard.add(escrow.provider)
    elif escrow.is_protected and not escrow.is_frozen:
        answer_by = escrow.clock(now) + timedelta(seconds=escrow.terms.protection.answer_seconds)
        escrow.update(answer_by=answer_by, decide_by=max(answer_by, escrow.state.decide_by))
        escrow.passed.discard("answer_by")


def is_arbiter(caller, escrow):
    return caller.account_id and caller.account_id == escrow.terms.protection.arbiter_id


def judge(escrow, request):
    caller, percent = request.caller, request.release_percent
    accuses = request.penalize if request.HasField("penalize") else escrow.opener != EXCHANGE
    if escrow.is_frozen and not accuses:
        return end(escrow, percent, "", "a freeze ends with nobody at fault")
    if request.without_compensation:
        whole = [(0, sum(each)) for each in as_lost(escrow, percent)]
        return end(escrow, percent, "", "a ruling gives the winner nothing", whole)
    if is_arbiter(caller, escrow):
        escrow.judge = caller.account_id
    note = "the arbiter rules" if is_arbiter(caller, escrow) else "a mediator rules"
    return end(escrow, percent, "", note, as_lost(escrow, percent))


def as_lost(escrow, percent):
    """The forfeits if the provider gets this share: each side's bond, as far as it lost."""
    lost = escrow.bond * percent // 100, escrow.bond * (100 - percent) // 100
    won = [each * escrow.prices.winner_percent // 100 for each in lost]
    return [(to_winner, whole - to_winner) for whole, to_winner in zip(lost, won, strict=True)]


def end(escrow, percent, how, note, forfeits=(KEPT, KEPT)):
    share = escrow.share(percent)
    escrow.update(ruled_percent=percent)
    status, cause = "released" if share.paid else "refunded", f"ruling {how}".strip()
    at_stake = forfeits if escrow.is_at_stake else (KEPT, KEPT)
    return settle(escrow, share, status, cause, at_stake, note)


def is_new_offer(escrow, party, percent):
    return escrow.state.offers[party == escrow.provider] != percent


def agreed_share(escrow, party, percent):
    """The share at which this offer settles, or None. Of two that meet, the earlier one counts."""
    most, least = escrow.state.offers
    if party == escrow.provider:
        return (most or 0) if percent <= (most or 0) else None
    if percent == 0 and escrow.is_protected and not escrow.state.accepted:
        return 0
    least = 100 if least is None else least
    return least if percent >= least else None


def takes_standing_offer(escrow, party, percent):
    """Whether it settles on what the other side has offered, and is no plain concession."""
    conceding = 0 if party == escrow.provider else 100
    return agreed_share(escrow, party, percent) not in (None, conceding) and not (
        party == escrow.requester and not percent and escrow.is_protected and not escrow.is_at_stake
    )


def offer(escrow, party, percent):
    agreed = agreed_share(escrow, party, percent)
    if agreed is None and not is_new_offer(escrow, party, percent):
        return Effect()
    most, least = escrow.state.offers
    escrow.update(offers=(most, percent) if party == escrow.provider else (percent, least))
    escrow.heard.add(party)
    escrow.offers_made[party] += 1
    if agreed is None:
        return Effect(("offer_made",))
    escrow.shown = escrow.state  # Only the ending waits for the ledger.
    opener = {escrow.requester: "requester", escrow.provider: "provider"}.get(
        escrow.opener, EXCHANGE
    )
    note = f"agreed in the {opener}'s dispute"
    effect = end(escrow, agreed, "agreement", note, _costs(escrow, Fraction(agreed, 100)))
    return effect._replace(events_at_once=("offer_made",))


def _costs(escrow, share):
    """What agreeing on this share for the provider costs each side. It goes to the exchange."""
    requester = provider = 0
    if escrow.opener == escrow.requester:
        requester, provider = share, max(1 - 2 * share, 0)
    elif escrow.opener == escrow.provider:
        provider = 1 - share
    if not escrow.deliveries:
        provider = 0
    most = Fraction(escrow.bond * escrow.prices.agreement_percent, 100)
    return [(0, math.ceil(most * part)) for part in (requester, provider)]
