"""Budgets, and what remains of them.

A holder's spending includes that of its descendants. A child's budget is carved out of the
nearest one above it, which must then keep free whatever the child has not spent yet.
"""

from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from enum import StrEnum
from typing import NamedTuple

CLOCK_SLACK = timedelta(minutes=1)


class Window(StrEnum):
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
    def born(cls, token_id: str, created_at: datetime) -> "Holder":
        return cls(token_id, created_at - CLOCK_SLACK)


class Budget(NamedTuple):
    holder: Holder
    window: Window
    limit: int
    jti: str | None
    """The token that set it, or None for an account's own limit."""


class Carve(NamedTuple):
    source_id: str
    window: Window
    holder: Holder
    amount: int
    ends_at: datetime


class Check(NamedTuple):
    budget: Budget
    kept_for: Sequence[Carve]


Spent = Mapping[tuple[str, Window], int]
"""By holder and window."""


def nearest(chain: Sequence[Budget]) -> dict[Window, Budget]:
    return {budget.window: budget for budget in chain}


def checks(chain: Sequence[Budget], carves: Sequence[Carve]) -> list[Check]:
    """Only the nearest budget looks at its carves: those above have set this one aside."""
    closest = nearest(chain)
    return [
        Check(budget, _carved_from(budget, carves) if closest[budget.window] is budget else [])
        for budget in reversed(chain)
    ]


def _carved_from(budget: Budget, carves: Sequence[Carve]) -> list[Carve]:
    """Of those that share a holder, the largest."""
    own = [c for c in carves if (c.source_id, c.window) == (budget.holder.id, budget.window)]
    return list({c.holder: c for c in sorted(own, key=lambda carve: carve.amount)}.values())


def remaining(chain: Sequence[Budget], carves: Sequence[Carve], spent: Spent) -> dict[Window, int]:
    """What the last holder of the chain can spend. `reserve.lua` does the same sum."""
    left: dict[Window, int] = {}
    for budget, kept_for in checks(chain, carves):
        window = budget.window
        kept = sum(max(c.amount - spent.get((c.holder.id, window), 0), 0) for c in kept_for)
        free = max(budget.limit - spent.get((budget.holder.id, window), 0) - kept, 0)
        left[window] = min(free, left.get(window, free))
    return left
