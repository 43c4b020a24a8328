"""The terms of protection that one side takes, as pure functions.

A term that a side names must have exactly that value, and any other must be reasonable.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Self, cast

from clearhouse._shared.numbers import require_whole, whole
from clearhouse.errors import NoDeal
from clearhouse.models import NewProtection, ProtectionTerms

_HOUR_S, _DAY_S = 3600, 24 * 3600
_LONGEST_S = 90 * _DAY_S


class Range(NamedTuple):
    """The whole numbers from `min` to `max`."""

    min: int
    max: int

    def __str__(self) -> str:
        return str(self.min) if self.min == self.max else f"{self.min} to {self.max}"

    def overlap(self, other: "Range") -> "Range | None":
        common = Range(max(self.min, other.min), min(self.max, other.max))
        return common if common.min <= common.max else None

    def nearest(self, number: int) -> int:
        return min(max(number, self.min), self.max)


_ANY = Range(0, 10**78)
# Below the exchange's default, cheating can pay. Above the price, a ruling is worth a gamble.
_REASONABLE_BOND_PERCENT = Range(75, 100)
_REASONABLE_S = Range(_HOUR_S, 7 * _DAY_S)
_ON_CARD = {
    "bond": "bond",
    "bond_percent": "bondPercent",
    "review_seconds": "reviewSeconds",
    "answer_seconds": "answerSeconds",
}


@dataclass(frozen=True, slots=True)
class ProtectionLimits:
    """What one side takes for each term of a protected escrow."""

    bond: Range = _ANY
    bond_percent: Range = _REASONABLE_BOND_PERCENT
    """The bond as a share of the price, rounded up."""
    review_seconds: Range = _REASONABLE_S
    answer_seconds: Range = _REASONABLE_S
    arbiter_id: str | None = None

    @classmethod
    def of(cls, protection: bool | NewProtection | None) -> Self | None:
        """Reads the argument `protection`. Returns None if that turns protection off."""
        if protection is None or protection is False:
            return None
        given = {} if protection is True else protection
        if not isinstance(given, Mapping):
            raise TypeError(f"protection must be True or a dict of terms, not {protection!r}.")
        if unknown := given.keys() - NewProtection.__annotations__.keys():
            raise TypeError(f"protection has no term {', '.join(sorted(map(repr, unknown)))}.")
        named: dict[str, Any] = {}
        if (bond := given.get("bond")) is not None:
            bond = require_whole("protection's bond", bond)
            named |= {"bond": Range(bond, bond), "bond_percent": _ANY}
        for name in "review_seconds", "answer_seconds":
            if (value := given.get(name)) is not None:
                if (seconds := require_whole(f"protection's {name}", value, 1)) > _LONGEST_S:
                    raise ValueError(f"protection's {name} must be at most {_LONGEST_S}")
                named[name] = Range(seconds, seconds)
        if (arbiter_id := given.get("arbiter_id")) is not None:
            if not (isinstance(arbiter_id, str) and arbiter_id.strip()):
                raise ValueError(f"protection's arbiter_id must be an id, not {arbiter_id!r}")
            named["arbiter_id"] = arbiter_id.strip().lower()
        return cls(**named)

    @classmethod
    def from_card(cls, entry: Mapping[str, Any]) -> Self:
        """Reads a provider's limits, or raises `NoDeal`. A term that is left out has none."""
        ranges = {name: _read_range(entry, key) for name, key in _ON_CARD.items()}
        arbiter_id = entry.get("arbiterId")
        return cls(**ranges, arbiter_id=str(arbiter_id).strip().lower() if arbiter_id else None)

    def to_card(self) -> dict[str, Any]:
        ranges = {key: getattr(self, name) for name, key in _ON_CARD.items()}
        entry = {key: each._asdict() for key, each in ranges.items() if each != _ANY}
        return entry | ({"arbiterId": self.arbiter_id} if self.arbiter_id else {})

    def objection(self, terms: ProtectionTerms, price: int) -> str | None:
        """Returns what is wrong with an escrow's terms, if anything is."""
        for name, taken in self._ranges(price).items():
            if taken.nearest(value := getattr(terms, name)) != value:
                return f"{name} is {value}, and must be {taken}"
        if terms.arbiter_id != self.arbiter_id:
            return f"the arbiter is {terms.arbiter_id or 'none'}, and must be {self._arbiter}"
        return None

    def propose(self, provider: "ProtectionLimits", price: int) -> NewProtection:
        """Returns the terms that this requester and the provider both take, or raises `NoDeal`.

        A term that neither side narrows is left to the exchange's default.
        """
        if provider.arbiter_id != self.arbiter_id:
            raise _no_deal("the arbiter", ascii(provider._arbiter[:100]), self._arbiter)
        proposal: dict[str, Any] = {"arbiter_id": self.arbiter_id}
        own, theirs = self._ranges(price), provider._ranges(price)
        if self.review_seconds != _REASONABLE_S and self.answer_seconds == _REASONABLE_S:
            # A provider that disputes its own delivery turns the review into the time to answer.
            least_s = _REASONABLE_S.nearest(self.review_seconds.min)
            own["answer_seconds"] = Range(least_s, _REASONABLE_S.max)
        for name, reasonable in ProtectionLimits()._ranges(price).items():
            if (common := own[name].overlap(theirs[name])) is None:
                raise _no_deal(name, theirs[name], own[name])
            if common != reasonable:
                proposal[name] = common.nearest(reasonable.min if name == "bond" else _DAY_S)
        return cast(NewProtection, {k: v for k, v in proposal.items() if v is not None})

    def _ranges(self, price: int) -> dict[str, Range]:
        least, most = (-(-price * percent // 100) for percent in self.bond_percent)
        return {
            "bond": Range(max(least, self.bond.min), min(most, self.bond.max)),
            "review_seconds": self.review_seconds,
            "answer_seconds": self.answer_seconds,
        }

    @property
    def _arbiter(self) -> str:
        return self.arbiter_id or "none"


def _read_range(entry: Mapping[str, Any], key: str) -> Range:
    """Reads a number, or an object with `min` and `max`."""
    if (found := entry.get(key)) is None:
        return _ANY
    limits = found if isinstance(found, dict) else {"min": found, "max": found}
    least = whole(limits.get("min", 0))
    most = whole(limits["max"]) if "max" in limits else _ANY.max
    if least is None or most is None:
        message = f"The card's protection has a {key} that is no whole number."
        raise NoDeal(message, "UNACCEPTABLE_PROTECTION")
    return Range(least, most)


def _no_deal(term: str, theirs: object, own: object) -> NoDeal:
    message = f"For {term} the provider takes {theirs}, and this requester {own}."
    return NoDeal(f"{message} To take another, name it in protection.", "UNACCEPTABLE_PROTECTION")
