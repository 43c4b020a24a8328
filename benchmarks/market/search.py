"""Searches the mixtures of tricks for one that pays, by hill climbing from many starts.

From each combination of main tricks it first finds the best way to cheat on every job, and then the
best jobs to cheat on. In one step it would learn only that cheating less loses less.
"""

import random
from collections.abc import Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any, NamedTuple

from benchmarks.market import simulation
from benchmarks.market.assumptions import Assumptions
from benchmarks.market.strategies import HONEST, Strategy
from clearhouse_contracts.protection import Side

Choices = Mapping[str, Sequence[Any]]
"""The values to try for some fields of `Strategy`."""

_EITHER = False, True
_MAIN_TRICKS: Mapping[Side, Choices] = {
    "requester": {
        "terms": ("fair", "impossible hash", "own upstream", "own arbiter"),
        "disputes": _EITHER,
    },
    "provider": {
        "terms": ("fair", "no review", "own arbiter"),
        "work": ("honest", "junk", "none", "failures too"),
    },
}
_FOR_BOTH: Choices = {
    "gives_up": (None, 50, 90, 100),
    "gives_evidence": _EITHER,
    "stalls": _EITHER,
    "buys_trust": (0, 0.5, 0.95),
    "renames": _EITHER,
}
_WAYS: Mapping[Side, Choices] = {
    "requester": {**_FOR_BOTH, "takes_back": _EITHER},
    "provider": {**_FOR_BOTH, "disputes": _EITHER, "smears": ("no", "bad input", "false dispute")},
}
_TARGETS: Choices = {"jobs": ("all", "large", "small", "costly"), "percent_of_jobs": (100, 25)}
_MOST_STEPS = 5
_LEAST_IMPROVEMENT = 0.002
"""The least gain that counts, as a share of the work on offer. A smaller one may be chance."""


class Found(NamedTuple):
    on_every_job: Strategy
    on_chosen_jobs: Strategy
    tried: frozenset[Strategy]


def search(assumptions: Assumptions, rounds: int) -> list[Found]:
    starts = [each for role in HONEST for each in _variants(HONEST[role], _MAIN_TRICKS[role])]
    with ProcessPoolExecutor() as pool:
        return list(pool.map(partial(climb, assumptions, rounds), starts))


def climb(assumptions: Assumptions, rounds: int, best: Strategy) -> Found:
    """Takes the best change of one choice, again and again. Each step has new luck."""
    rng, tried = random.Random(f"{best.role} {best}"), set()
    for _ in range(_MOST_STEPS):
        ways = _WAYS[best.role].items()
        steps = [each for name, values in ways for each in _variants(best, {name: values})]
        result = simulation.run(assumptions, steps, rounds, rng.getrandbits(32))
        tried.update(steps)
        better = max(steps, key=result.gain)
        if result.gain(better) - result.gain(best) < _LEAST_IMPROVEMENT * result.offered:
            break
        best = better
    if best not in HONEST.values():
        # A new name is free. Without it, a market with more providers than this one could shut
        # the cheat out, and so make it look weaker than it is.
        best = replace(best, renames=True)
    targeted = _variants(best, _TARGETS)
    result = simulation.run(assumptions, targeted, rounds, rng.getrandbits(32))
    return Found(best, max(targeted, key=result.gain), frozenset({*tried, *targeted}))


def _variants(strategy: Strategy, choices: Choices) -> list[Strategy]:
    return [
        replace(strategy, **dict(zip(choices, values, strict=True)))
        for values in product(*choices.values())
    ]
