"""The negotiation's states, and the moves between them."""

from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import Literal, Self

from clearhouse._shared.numbers import require_whole
from clearhouse.negotiation._terms import Offer, Side, Strategy, Terms, Turn


@dataclass(frozen=True, slots=True, kw_only=True)
class Negotiation:
    """The sides take turns, and in a round each makes one offer. Every move gives a new value.

    After the last round an offer can only be accepted. A move after the deadline ends it.
    """

    deadline: datetime
    max_rounds: int = 5
    offers: tuple[Offer, ...] = ()
    state: Literal["open", "agreed", "rejected", "expired"] = "open"
    reason: str | None = None

    def __post_init__(self) -> None:
        require_whole("max_rounds", self.max_rounds, 1)
        if self.deadline.tzinfo is None:
            raise ValueError("The deadline needs a time zone.")

    @property
    def round(self) -> int:
        """That of the next move, from 1."""
        return min(len(self.offers) // 2 + 1, self.max_rounds)

    @property
    def agreed(self) -> Terms | None:
        return self.offers[-1].terms if self.state == "agreed" else None

    def offer(self, side: Side, terms: Terms, *, now: datetime | None = None) -> Self:
        """To offer what the other side has offered is to accept it."""
        if ended := self._expired_before_move(side, now):
            return ended
        if self.offers and terms == self.offers[-1].terms:
            return replace(self, state="agreed")
        if len(self.offers) >= 2 * self.max_rounds:
            return self.reject(f"No agreement in {self.max_rounds} rounds.")
        return replace(self, offers=(*self.offers, Offer(side, terms)))

    def accept(self, side: Side, *, now: datetime | None = None) -> Self:
        if not self.offers:
            raise ValueError("There is no offer to accept.")
        return self.offer(side, self.offers[-1].terms, now=now)

    def reject(self, reason: str) -> Self:
        """Either side may leave at any time."""
        self._require_open()
        return replace(self, state="rejected", reason=reason)

    def play(
        self,
        side: Side,
        strategy: Strategy,
        own: Terms,
        *,
        demand: float = 0,
        now: datetime | None = None,
    ) -> Self:
        """Lets a strategy make the side's move.

        An amount that it names is in the currency and on the network of `own`. The SLA is the
        requester's: a provider's strategy prices it, and a requester accepts no other.
        """
        if ended := self._expired_before_move(side, now):
            return ended
        theirs = self.offers[-1].terms if self.offers else None
        if theirs and side == "provider":
            own = replace(own, sla=theirs.sla)
        is_comparable = theirs and (theirs.currency, theirs.network) == (own.currency, own.network)
        answer = strategy(
            Turn(
                side=side,
                offered=theirs.amount if theirs and is_comparable else None,
                sla=own.sla,
                round=self.round,
                max_rounds=self.max_rounds,
                offers=self.offers,
                demand=demand,
            )
        )
        if answer is None:
            return self.reject(f"The {side} has declined.")
        terms = answer if isinstance(answer, Terms) else replace(own, amount=answer)
        return self.offer(side, terms, now=now)

    def _expired_before_move(self, side: Side, now: datetime | None) -> Self | None:
        self._require_open()
        if self.offers and self.offers[-1].side == side:
            raise ValueError(f"The {side} has made its offer, and must wait for the answer.")
        if (now or datetime.now(UTC)) < self.deadline:
            return None
        return replace(self, state="expired", reason="The negotiation's deadline has passed.")

    def _require_open(self) -> None:
        if self.state != "open":
            raise ValueError(f"The negotiation is already {self.state}.")
