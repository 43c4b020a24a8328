"""Changes one assumption or term at a time, to show where protection stops working."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from benchmarks.market import report
from benchmarks.market.assumptions import Assumptions
from benchmarks.market.experiment import Experiment
from benchmarks.market.strategies import HONEST, Strategy
from clearhouse_escrow.model import ForfeitRates

_DISPUTE = Strategy("requester", disputes=True, renames=True)
_JUNK = Strategy("provider", work="junk", renames=True, buys_trust=0.5)
_FALSE_DISPUTES = _DISPUTE, replace(_DISPUTE, gives_up=100, stalls=True)
_JUNK_DELIVERIES = _JUNK, replace(_JUNK, gives_up=100, stalls=True)
_OWN_ARBITER = replace(_DISPUTE, terms="own arbiter")
_PRAISE = Strategy("provider", buys_trust=0.95)
_STRONGEST = *_FALSE_DISPUTES, *_JUNK_DELIVERIES, _OWN_ARBITER, _PRAISE

ASSUMPTIONS = {
    "As assumed": Assumptions(),
    "The judge is right 75% of the time": Assumptions(judge=75),
    "The judge is right 70% of the time": Assumptions(judge=70),
    "The judge is right 60% of the time": Assumptions(judge=60),
    "A look at the work errs 10% of the time": Assumptions(misjudgement=10),
    "A look at the work errs 20% of the time": Assumptions(misjudgement=20),
    "Parties are absent 10% of the time": Assumptions(absence=10),
    "Parties give up 15% to settle": Assumptions(caution=15),
    "Terms go unread 30% of the time": Assumptions(carelessness=30),
    "Requesters prefer the more trusted": Assumptions(ranks_by_trust=True),
}
TERMS = {
    "The defaults": Assumptions(),
    "A bond of 25%": Assumptions(bond=25),
    "A bond of 50%": Assumptions(bond=50),
    "A bond of 100%": Assumptions(bond=100),
    "A bond of 150%, with a judge of 70%": Assumptions(bond=150, judge=70),
    "Agreements are free": Assumptions(rates=ForfeitRates(agreement_percent=0)),
    "Agreements cost 20% of the bond": Assumptions(rates=ForfeitRates(agreement_percent=20)),
    "The winner gets none of a forfeit": Assumptions(rates=ForfeitRates(winner_percent=0)),
    "The winner gets all of a forfeit": Assumptions(rates=ForfeitRates(winner_percent=100)),
}


def compare(variants: Mapping[str, Assumptions], rounds: int, seeds: int) -> str:
    head = ["", "False dispute", "Own arbiter", "Praise", "Junk earns", "Work earns"]
    rows = (
        [name, *_figures(Experiment(assumptions, _STRONGEST, rounds, range(seeds)))]
        for name, assumptions in variants.items()
    )
    return report.table(head, rows)


def _figures(market: Experiment) -> Iterator[str]:
    yield report.signed(max(map(market.gain, _FALSE_DISPUTES)))
    yield report.signed(market.gain(_OWN_ARBITER))
    yield report.signed(market.gain(_PRAISE))
    yield report.signed(max(map(market.earnings, _JUNK_DELIVERIES)))
    yield f"{market.earnings(HONEST['provider']).mean:.1f}"
