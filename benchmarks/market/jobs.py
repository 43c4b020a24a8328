"""Draws jobs, each with all the luck that it will meet."""

import math
import random
from collections.abc import Iterator
from typing import NamedTuple

from benchmarks.market.assumptions import Assumptions

_SMALLEST, _LARGEST = 20, 1000
_PRIMES = 2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37, 41, 43, 47, 53


class Job(NamedTuple):
    amount: int
    value: float
    """What good work is worth to the requester."""
    cost: float
    """What the work costs the provider, whether it turns out good or bad."""
    fails: bool
    failure_is_noticed: bool
    review_errs: bool
    requester_errs_in_dispute: bool
    provider_errs_in_dispute: bool
    requester_is_absent: bool
    provider_is_absent: bool
    terms_go_unread: bool
    judge_errs: bool
    judge_is_unsure: bool
    temptation: float
    """From 0 to 100. A strategy that cheats on a tenth of its jobs does so below 10."""
    preference: float
    """From 0 to 1. It chooses between two providers."""
    counterparty: float
    """From 0 to 1. It chooses the honest agent that a strategy meets."""


def draw(assumptions: Assumptions, rng: random.Random) -> Iterator[Job]:
    """Endless jobs. They are quasi-random, so that a short run has rare events at their rates.

    Each of a job's numbers starts at random, and steps by the square root of its own prime.
    """
    a, point = assumptions, [rng.random() for _ in _PRIMES]
    rates = (a.failure, 50, *[a.misjudgement] * 3, a.absence, a.absence, a.carelessness)
    rates += (100 - (a.judge or 0), a.unsure)
    while True:
        point = [(x + math.sqrt(prime)) % 1 for x, prime in zip(point, _PRIMES, strict=True)]
        size, value, cost, temptation, preference, counterparty, *luck = point
        amount = round(_SMALLEST * (_LARGEST / _SMALLEST) ** size)
        yield Job._make(
            (
                *(amount, amount * (1.2 + 0.6 * value), amount * (0.4 + 0.4 * cost)),
                *(100 * x < rate for x, rate in zip(luck, rates, strict=True)),
                *(100 * temptation, preference, counterparty),
            )
        )
