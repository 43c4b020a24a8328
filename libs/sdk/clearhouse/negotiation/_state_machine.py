"""The negotiation's states, and the moves between them."""

from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from typing import Literal, Self

from clearhouse._shared.numbers import require_whole
from clearhouse.negotiation._terms import DEFAULT_MAX_ROUNDS, Offer, Side, Strategy, Terms, Turn


@dataclass(frozen=True, slots=True, kw_only=True)
class Negotiation:
    """The state of a negotiation between a requester and a provider.

    The sides take turns, and a round is one offer from each. After the last round an offer can only
    be accepted, and a move after the deadline ends the negotiation. It is immutable: each move
    returns a new value.

    Raises:
        ValueError: `max_rounds` is below 1, or the deadline has no time zone.
    """

    deadline: datetime
    """When the negotiation expires."""
    max_rounds: int = DEFAULT_MAX_ROUNDS
    """How many offers each side may make."""
    offers: tuple[Offer, ...] = ()
    """The offers so far, oldest first."""
    state: Literal["open", "agreed", "rejected", "expired"] = "open"
    """Whether it is still `open`, or how it has ended."""
    reason: str | None = None
    """Why it was rejected or has expired."""

    def __post_init__(self) -> None:
        require_whole("max_rounds", self.max_rounds, 1)
        if self.deadline.tzinfo is None:
            raise ValueError("The deadline needs a time zone.")

    @property
    def round(self) -> int:
        """The round of the next move, counted from 1."""
        return min(len(self.offers) // 2 + 1, self.max_rounds)

    @property
    def agreed(self) -> Terms | None:
        """The agreed terms, or None without an agreement."""
        return self.offers[-1].terms if self.state == "agreed" else None

    def offer(self, side: Side, terms: Terms, *, now: datetime | None = None) -> Self:
        """Makes an offer. To offer the other side's latest terms is to accept them.

        Args:
            side: The side that moves.
            terms: What it offers.
            now: The time of the move. Defaults to the present.

        Returns:
            The negotiation after the move. It is `rejected` if the rounds have run out, and
            `expired` if the deadline has passed.

        Raises:
            ValueError: The negotiation has ended, or it is the other side's turn.
        """
        if ended := self._expired_before_move(side, now):
            return ended
        if self.offers and terms == self.offers[-1].terms:
            return replace(self, state="agreed")
        if len(self.offers) >= 2 * self.max_rounds:
            return self.reject(f"No agreement in {self.max_rounds} rounds.")
        return replace(self, offers=(*self.offers, Offer(side, terms)))

    def accept(self, side: Side, *, now: datetime | None = None) -> Self:
        """Accepts the other side's latest offer.

        Args:
            side: The side that accepts.
            now: The time of the move. Defaults to the present.

        Returns:
            The negotiation, `agreed`, or `expired` if the deadline has passed.

        Raises:
            ValueError: There is no offer, the negotiation has ended, or it is the other side's
                turn.
        """
        if not self.offers:
            raise ValueError("There is no offer to accept.")
        return self.offer(side, self.offers[-1].terms, now=now)

    def reject(self, reason: str) -> Self:
        """Ends the negotiation without an agreement. Either side may do so at any time.

        Args:
            reason: Why it ends.

        Returns:
            The negotiation, `rejected`.

        Raises:
            ValueError: The negotiation has already ended.
        """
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
        """Lets a strategy make a side's move.

        The requester chooses the SLA: a provider's strategy prices it, and a requester accepts no
        other.

        Args:
            side: The side that moves.
            strategy: The strategy that chooses the move.
            own: The side's currency, network and SLA, which apply to an amount that the strategy
                names. Its amount is not used.
            demand: How busy the provider is, from 0 to 1.
            now: The time of the move. Defaults to the present.

        Returns:
            The negotiation after the move.

        Raises:
            ValueError: The negotiation has ended, or it is the other side's turn.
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
        """Returns the expired negotiation if the deadline has passed.

        Raises for an illegal move.
        """
        self._require_open()
        if self.offers and self.offers[-1].side == side:
            raise ValueError(f"The {side} has made its offer, and must wait for the answer.")
        if (now or datetime.now(UTC)) < self.deadline:
            return None
        return replace(self, state="expired", reason="The negotiation's deadline has passed.")

    def _require_open(self) -> None:
        if self.state != "open":
            raise ValueError(f"The negotiation is already {self.state}.")


def start_negotiation(max_rounds: int, duration_s: float) -> Negotiation:
    """Starts a negotiation that expires after `duration_s`."""
    deadline = datetime.now(UTC) + timedelta(seconds=duration_s)
    return Negotiation(deadline=deadline, max_rounds=max_rounds)
