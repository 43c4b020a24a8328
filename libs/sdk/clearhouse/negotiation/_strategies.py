"""The strategies that come with the SDK. Each serves either side, and none keeps any state."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction

from clearhouse._shared.numbers import exact, require_whole
from clearhouse.negotiation._terms import Strategy, Terms, Turn


@dataclass(frozen=True, slots=True)
class AcceptAll:
    """A strategy that accepts any amount."""

    opening: int = 1
    """The amount that it names if it has to move first."""

    def __call__(self, turn: Turn) -> int:
        return self.opening if turn.offered is None else turn.offered


@dataclass(frozen=True, slots=True)
class FixedPrice:
    """A strategy that agrees to one amount and to no other.

    Raises:
        ValueError: The amount is not a whole number, or is negative.
    """

    amount: int
    """The amount that it always names."""

    def __post_init__(self) -> None:
        _coerce_whole(self, "amount")

    def __call__(self, turn: Turn) -> int:
        return self.amount


@dataclass(frozen=True, slots=True)
class PriceRange:
    """A strategy that accepts any amount in a range, and otherwise counters with the nearer end.

    A provider opens with `high`, and a requester with `low`.

    Raises:
        ValueError: An end is not a whole number or is negative, or `high` is below `low`.
    """

    low: int
    """The lowest amount that it accepts."""
    high: int
    """The highest amount that it accepts."""

    def __post_init__(self) -> None:
        _coerce_whole(self, "low")
        _coerce_whole(self, "high", self.low)

    def __call__(self, turn: Turn) -> int:
        if turn.offered is None:
            return self.high if turn.side == "provider" else self.low
        return min(max(turn.offered, self.low), self.high)


@dataclass(frozen=True, slots=True)
class DynamicPrice:
    """A strategy whose price rises in proportion to how busy the provider is.

    Raises:
        ValueError: A price is not a whole number or is negative, or `peak` is below `base`.
    """

    base: int
    """The price when the provider is idle."""
    peak: int
    """The price when the provider is fully busy."""

    def __post_init__(self) -> None:
        _coerce_whole(self, "base")
        _coerce_whole(self, "peak", self.base)

    def __call__(self, turn: Turn) -> int:
        demand = min(exact(turn.demand) or 0, 1)
        return _accept_or_counter(self.base + (self.peak - self.base) * Fraction(demand), turn)


@dataclass(frozen=True, slots=True)
class GraduatedDiscount:
    """A strategy that concedes a little more in each round after the first.

    A provider goes down from `base`, and a requester up. With the defaults and a base of 50, a
    provider asks 50, 45, 40, and from then on 35.

    Raises:
        ValueError: `base` is not a whole number or is negative, or a share is outside 0 to 1.
    """

    base: int
    """The amount in the first round."""
    per_round: float = 0.1
    """The share of `base` that it concedes in each later round."""
    most: float = 0.3
    """The largest share of `base` that it concedes in all."""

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
    """A strategy that charges more for priority and for a fast answer.

    Raises:
        ValueError: `base` is not a whole number, or it or a factor is negative.
    """

    base: int
    """The price without priority or urgency."""
    priority: float = 1.5
    """The factor for an SLA with `priority`."""
    urgency: float = 2.0
    """The factor for an SLA that wants the answer within `urgent_ms`."""
    urgent_ms: int = 5000
    """The longest response time that counts as urgent, in milliseconds."""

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
    """A strategy that names or accepts only an amount that all of its strategies would accept.

    It leaves the negotiation if any of them does, or if they agree on none of the amounts that they
    name. They must answer with amounts, not with `Terms`.

    Args:
        first: A strategy.
        *others: The other strategies.
    """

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
    """Accepts an offer at least as good as the price, or names the price rounded in its favour."""
    if turn.side == "provider":
        return max(math.ceil(price), turn.offered or 0)
    return math.floor(price) if turn.offered is None else min(math.floor(price), turn.offered)


def _amount(answer: int | Terms | None) -> int | None:
    if isinstance(answer, Terms):
        raise TypeError("A strategy within a Composite answers with an amount, not with Terms.")
    return answer


def _coerce_whole(strategy: object, name: str, least: int = 0) -> None:
    """Validates a field of a frozen strategy, and replaces it with its value as an int."""
    object.__setattr__(strategy, name, require_whole(name, getattr(strategy, name), least))


def _factor(name: str, value: float) -> Fraction:
    if (factor := exact(value)) is None:
        raise ValueError(f"{name} must be a number, and not negative, not {value!r}")
    return factor
