"""The strategies that come with the SDK. Each serves either side, and none keeps any state."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction

from clearhouse._shared.numbers import exact, require_whole
from clearhouse.negotiation._terms import Strategy, Terms, Turn


@dataclass(frozen=True, slots=True)
class AcceptAll:
    """Takes any amount. If it has to speak first, it names `opening`."""

    opening: int = 1

    def __call__(self, turn: Turn) -> int:
        return self.opening if turn.offered is None else turn.offered


@dataclass(frozen=True, slots=True)
class FixedPrice:
    """Agrees to this amount and to no other."""

    amount: int

    def __post_init__(self) -> None:
        _coerce_whole(self, "amount")

    def __call__(self, turn: Turn) -> int:
        return self.amount


@dataclass(frozen=True, slots=True)
class PriceRange:
    """Opens at its own best end, takes any amount in the range, and counters with the nearest."""

    low: int
    high: int

    def __post_init__(self) -> None:
        _coerce_whole(self, "low")
        _coerce_whole(self, "high", self.low)

    def __call__(self, turn: Turn) -> int:
        if turn.offered is None:
            return self.high if turn.side == "provider" else self.low
        return min(max(turn.offered, self.low), self.high)


@dataclass(frozen=True, slots=True)
class DynamicPrice:
    """Goes from `base` for an idle provider to `peak` for a fully busy one."""

    base: int
    peak: int

    def __post_init__(self) -> None:
        _coerce_whole(self, "base")
        _coerce_whole(self, "peak", self.base)

    def __call__(self, turn: Turn) -> int:
        demand = min(exact(turn.demand) or 0, 1)
        return _accept_or_counter(self.base + (self.peak - self.base) * Fraction(demand), turn)


@dataclass(frozen=True, slots=True)
class GraduatedDiscount:
    """Gives way by a share of `base` in each round after the first, up to `most`.

    So a provider goes down from `base`, and a requester up.
    """

    base: int
    per_round: float = 0.1
    most: float = 0.3

    def __post_init__(self) -> None:
        _coerce_whole(self, "base")
        if max(_factor("per_round", self.per_round), _factor("most", self.most)) > 1:
            raise ValueError("per_round and most are shares, from 0 to 1")

    def __call__(self, turn: Turn) -> int:
        concession = _factor("per_round", self.per_round) * (turn.round - 1)
        share = min(concession, _factor("most", self.most))
        return _accept_or_counter(
            self.base * (1 - share if turn.side == "provider" else 1 + share), turn
        )


@dataclass(frozen=True, slots=True)
class SLAPrice:
    """Multiplies `base` for priority, and for an answer that is due within `urgent_ms`."""

    base: int
    priority: float = 1.5
    urgency: float = 2.0
    urgent_ms: int = 5000

    def __post_init__(self) -> None:
        _coerce_whole(self, "base")
        _factor("priority", self.priority)
        _factor("urgency", self.urgency)

    def __call__(self, turn: Turn) -> int:
        price = Fraction(self.base)
        if turn.sla.priority:
            price *= _factor("priority", self.priority)
        if (turn.sla.max_response_time_ms or math.inf) <= self.urgent_ms:
            price *= _factor("urgency", self.urgency)
        return _accept_or_counter(price, turn)


class Composite:
    """Names or takes only an amount that each of its strategies would take, or else leaves."""

    def __init__(self, first: Strategy, *others: Strategy) -> None:
        self._strategies = first, *others

    def __call__(self, turn: Turn) -> int | None:
        answers = [_amount(strategy(turn)) for strategy in self._strategies]
        amounts = sorted({each for each in answers if each is not None})
        if None in answers:
            return None
        return next(
            (
                amount
                for amount in (reversed(amounts) if turn.side == "provider" else amounts)
                if all(
                    _amount(s(replace(turn, offered=amount))) == amount for s in self._strategies
                )
            ),
            None,
        )


def _accept_or_counter(price: Fraction, turn: Turn) -> int:
    """Takes an offer that is as good for this side as the price, which rounds in its favour."""
    if turn.side == "provider":
        return max(math.ceil(price), turn.offered or 0)
    return math.floor(price) if turn.offered is None else min(math.floor(price), turn.offered)


def _amount(answer: int | Terms | None) -> int | None:
    if isinstance(answer, Terms):
        raise TypeError("A strategy within a Composite answers with an amount, not with Terms.")
    return answer


def _coerce_whole(strategy: object, name: str, least: int = 0) -> None:
    object.__setattr__(strategy, name, require_whole(name, getattr(strategy, name), least))


def _factor(name: str, value: float) -> Fraction:
    if (factor := exact(value)) is None:
        raise ValueError(f"{name} must be a number, and not negative, not {value!r}")
    return factor
