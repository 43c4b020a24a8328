"""What the parties do in a dispute.

An honest party at once offers the worst that it would take. A cheat offers nothing and takes that
or leaves it, so the cheat gets all that there is to gain by settling.
"""

import bisect
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

from benchmarks.market.assumptions import Assumptions
from benchmarks.market.contract import Contract
from benchmarks.market.strategies import Strategy
from clearhouse_contracts.protection import Side
from clearhouse_escrow import forfeits, payouts
from clearhouse_escrow.model import Forfeits, Payout

_FIRST_MOVE, _DAY, _LAST_MOMENT = timedelta(hours=1), timedelta(days=1), timedelta(minutes=1)


@dataclass(frozen=True, slots=True)
class HonestParty:
    side: Side
    thinks_good: bool


@dataclass(frozen=True, slots=True)
class Cheat:
    side: Side
    strategy: Strategy


def argue(
    contract: Contract, parties: Sequence[HonestParty | Cheat], assumptions: Assumptions
) -> None:
    """Plays a dispute to its end. The parties that are present move in the order given."""
    case = contract.mediation.case
    assert case is not None
    last_moments = {case.answer_by - _LAST_MOMENT, contract.decide_by - _LAST_MOMENT}
    days = (contract.decide_by - case.opened_at) // _DAY
    daily = {case.opened_at + _FIRST_MOVE + day * _DAY for day in range(days)}
    for moment in sorted(daily | last_moments):
        contract.wait(moment)
        for party in parties:
            if not contract.is_disputed:
                return
            if isinstance(party, HonestParty):
                limit = _limit(contract, party, assumptions, case.opened_at)
                contract.offer(party.side, limit)
                _give_evidence_once(contract, party.side)
            elif moment in last_moments or not party.strategy.stalls:
                _cheat(contract, party)
    contract.wait()


def _cheat(contract: Contract, cheat: Cheat) -> None:
    offers, most = contract.escrow.offers, cheat.strategy.gives_up
    on_offer = offers.provider if cheat.side == "requester" else offers.requester
    if on_offer is not None and most is not None and _given_up(cheat.side, on_offer) <= most:
        contract.offer(cheat.side, on_offer)
    elif cheat.strategy.gives_evidence:
        _give_evidence_once(contract, cheat.side)


def _give_evidence_once(contract: Contract, side: Side) -> None:
    if contract.is_disputed and not contract.escrow.progress.evidence[side == "provider"]:
        contract.give_evidence(side)


def _limit(contract: Contract, party: HonestParty, a: Assumptions, opened_at: datetime) -> int:
    """The worst share at which agreeing is as good for the party as what it expects otherwise."""
    escrow, side, fees = contract.escrow, party.side, contract.timeline.exchange.fee_schedule

    def worth(percent: int, lost: Forfeits) -> int:
        return _worth(side, payouts.share(escrow, percent, fees), lost)

    if a.judge is None:
        ending = contract.default_ruling()
        expected = float(_worth(side, ending.payout, ending.forfeits or forfeits.NONE))
    else:
        pays = (a.judge if party.thinks_good else 100 - a.judge) / 100
        paid, unpaid = (worth(each, forfeits.for_ruling(escrow, each)) for each in (100, 0))
        expected = pays * paid + (1 - pays) * unpaid
    days = (contract.now - opened_at) / _DAY
    least = expected - escrow.amount * (a.caution + a.impatience * days) / 100

    def is_too_much(given_up: int) -> bool:
        percent = _given_up(side, given_up)
        return worth(percent, forfeits.for_agreement(escrow, percent)) < least

    return _given_up(side, max(bisect.bisect_left(range(101), True, key=is_too_much) - 1, 0))


def _worth(side: Side, payout: Payout, lost: Forfeits) -> int:
    if side == "requester":
        return payout.returned - sum(lost.requester) + lost.provider.to_other_party
    return payout.paid - sum(lost.provider) + lost.requester.to_other_party


def _given_up(side: Side, percent: int) -> int:
    """Turns the provider's share into what this side gives up, and back."""
    return percent if side == "requester" else 100 - percent
