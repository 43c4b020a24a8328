"""What is negotiated, and what a strategy sees."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

from clearhouse._shared.numbers import require_whole

Side = Literal["requester", "provider"]
DEFAULT_MAX_ROUNDS = 5
DEFAULT_DURATION_S = 300


@dataclass(frozen=True, slots=True, kw_only=True)
class SLA:
    """The service level that the requester asks for. The exchange does not enforce it.

    Raises:
        ValueError: `max_response_time_ms` is not a whole number of at least 1.
    """

    max_response_time_ms: int | None = None
    """The longest that the answer may take, in milliseconds."""
    priority: bool = False
    """Whether the task is to be served before others."""

    def __post_init__(self) -> None:
        if (limit_ms := self.max_response_time_ms) is not None:
            limit_ms = require_whole("max_response_time_ms", limit_ms, 1)
            object.__setattr__(self, "max_response_time_ms", limit_ms)


@dataclass(frozen=True, slots=True)
class Terms:
    """What one side offers, or what both have agreed on.

    Raises:
        ValueError: The amount is not a whole number, or is negative.
    """

    amount: int
    """The price, in atomic units of the currency or the on-chain token."""
    currency: str = "ATE"
    """A currency's code, or a token's address."""
    sla: SLA = SLA()
    """The service level that the price is for."""
    network: str | None = None
    """A chain, such as `eip155:8453`. None for an escrow."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "amount", require_whole("amount", self.amount))
        is_address = self.currency[:2].lower() == "0x"
        currency = self.currency.lower() if is_address else self.currency.upper()
        object.__setattr__(self, "currency", currency.strip())


class Offer(NamedTuple):
    """One offer in a negotiation."""

    side: Side
    """The side that made it."""
    terms: Terms
    """What it offered."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Turn:
    """What a strategy knows when it is its side's turn to move."""

    side: Side
    """The side that is to move."""
    offered: int | None
    """The other side's amount. None if it has named none in this side's currency."""
    sla: SLA = SLA()
    """The service level that the requester asks for."""
    round: int = 1
    """The current round, counted from 1."""
    max_rounds: int = DEFAULT_MAX_ROUNDS
    """The number of the last round."""
    offers: tuple[Offer, ...] = ()
    """All offers so far, oldest first."""
    demand: float = 0
    """How busy the provider is, from 0 to 1."""


Strategy = Callable[[Turn], int | Terms | None]
"""A function that chooses a move.

It returns `turn.offered` to accept, another amount or other terms to counter, or None to leave.
"""
