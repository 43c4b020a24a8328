"""Budgets, and what remains of them.

A holder's spending includes that of its descendants. A child's budget is allocated out of the
nearest one above it, which must then keep free whatever the child has not spent yet. If a parent
with 100 a day allocates 30 to a child, the parent itself can spend 70.
"""

from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from enum import StrEnum
from typing import NamedTuple

CLOCK_SLACK = timedelta(minutes=1)


class Window(StrEnum):
    """The time over which a budget counts: the token's life, the last hour or the last day."""

    SESSION = "per_session"
    HOUR = "per_hour"
    DAY = "per_day"


LENGTHS = {Window.HOUR: timedelta(hours=1), Window.DAY: timedelta(days=1)}


class Holder(NamedTuple):
    """A token, a pool of tokens or an account."""

    id: str
    since: datetime | None
    """It spent nothing before this. None if only its last day matters."""

    @classmethod
    def of_token(cls, token_id: str, created_at: datetime) -> "Holder":
        return cls(token_id, created_at - CLOCK_SLACK)


class Budget(NamedTuple):
    holder: Holder
    window: Window
    limit: int
    jti: str | None
    """The token that set it, or None for an account's own limit."""


class Allocation(NamedTuple):
    """The part of a budget that is set aside for a child token."""

    source_id: str
    window: Window
    holder: Holder
    amount: int
    ends_at: datetime


class Check(NamedTuple):
    budget: Budget
    kept_for: Sequence[Allocation]


class Breakdown(NamedTuple):
    """A budget in three parts, which add up to its limit."""

    spent: int
    allocated: int
    """What is set aside for children, and not spent by them yet."""
    remaining: int
    """Below 0 if an issuer's fresh token has a lower limit than its agent has used."""


Spent = Mapping[tuple[str, Window], int]
"""By holder and window."""


def nearest(chain: Sequence[Budget]) -> dict[Window, Budget]:
    """For each window, the last budget of the chain, which is the closest to the token."""
    return {budget.window: budget for budget in chain}


def checks(chain: Sequence[Budget], allocations: Sequence[Allocation]) -> list[Check]:
    """One check for each budget of the chain.

    Only the nearest budget of a window must keep its allocations free. The budgets above it have
    already set all of the nearest one aside.
    """
    closest = nearest(chain)
    return [
        Check(
            budget, _allocated_from(budget, allocations) if closest[budget.window] is budget else []
        )
        for budget in reversed(chain)
    ]


def _allocated_from(budget: Budget, allocations: Sequence[Allocation]) -> list[Allocation]:
    """The budget's allocations. Of several for the same holder, only the largest counts."""
    own = [
        each
        for each in allocations
        if (each.source_id, each.window) == (budget.holder.id, budget.window)
    ]
    return list(
        {
            each.holder: each for each in sorted(own, key=lambda allocation: allocation.amount)
        }.values()
    )


def breakdown(check: Check, spent: Spent) -> Breakdown:
    """Splits a budget into spent, allocated and remaining. `reserve.lua` does the same sum."""
    budget, kept_for = check
    used = spent.get((budget.holder.id, budget.window), 0)
    kept = sum(
        max(each.amount - spent.get((each.holder.id, budget.window), 0), 0) for each in kept_for
    )
    return Breakdown(used, kept, budget.limit - used - kept)


def remaining(
    chain: Sequence[Budget], allocations: Sequence[Allocation], spent: Spent
) -> dict[Window, int]:
    """What the last holder of the chain can spend."""
    left: dict[Window, int] = {}
    for check in checks(chain, allocations):
        window, free = check.budget.window, max(breakdown(check, spent).remaining, 0)
        left[window] = min(free, left.get(window, free))
    return left
