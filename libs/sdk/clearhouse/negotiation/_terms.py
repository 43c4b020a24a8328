"""What is negotiated, and what a strategy sees."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

from clearhouse._shared.numbers import require_whole

Side = Literal["requester", "provider"]


@dataclass(frozen=True, slots=True, kw_only=True)
class SLA:
    """The service that the requester asks for."""

    max_response_time_ms: int | None = None
    priority: bool = False

    def __post_init__(self) -> None:
        if (limit_ms := self.max_response_time_ms) is not None:
            limit_ms = require_whole("max_response_time_ms", limit_ms, 1)
            object.__setattr__(self, "max_response_time_ms", limit_ms)


@dataclass(frozen=True, slots=True)
class Terms:
    amount: int
    """In whole units of the currency: credits, or a token's atomic units."""
    currency: str = "ATE"
    """A currency's code, or a token's address."""
    sla: SLA = SLA()
    network: str | None = None
    """A chain, such as `eip155:8453`. None for an escrow."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "amount", require_whole("amount", self.amount))
        is_address = self.currency[:2].lower() == "0x"
        currency = self.currency.lower() if is_address else self.currency.upper()
        object.__setattr__(self, "currency", currency.strip())


class Offer(NamedTuple):
    side: Side
    terms: Terms


@dataclass(frozen=True, slots=True, kw_only=True)
class Turn:
    """One side is to answer."""

    side: Side
    offered: int | None
    """The other side's amount. None if it has named none in this side's currency."""
    sla: SLA = SLA()
    round: int = 1
    max_rounds: int = 5
    offers: tuple[Offer, ...] = ()
    demand: float = 0
    """How busy the provider is, from 0 to 1."""


Strategy = Callable[[Turn], int | Terms | None]
"""Gives `turn.offered` to accept, another amount or other terms to counter, None to leave."""
