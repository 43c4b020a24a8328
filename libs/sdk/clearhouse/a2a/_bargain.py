"""The provider's side of a negotiation, as pure functions."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

from clearhouse.a2a._haggling import Move
from clearhouse.a2a._prices import Price
from clearhouse.negotiation import Negotiation, Terms


def begin(max_rounds: int, duration_s: float) -> Negotiation:
    deadline = datetime.now(UTC) + timedelta(seconds=duration_s)
    return Negotiation(deadline=deadline, max_rounds=max_rounds)


def answer(talks: Negotiation, move: Move | None, price: Price, demand: float) -> Negotiation:
    """Enters the requester's move, and the strategy's answer. Without one, the offer stands."""
    if talks.state != "open":
        return talks
    if move and move.kind == "reject":
        return talks.reject("The requester has declined.")
    if move and move.terms:
        talks = talks.offer("requester", move.terms)
    elif move and move.kind == "accept" and talks.offers:
        talks = talks.accept("requester")
    elif talks.offers:
        is_late = datetime.now(UTC) >= talks.deadline
        return talks.accept("requester") if is_late else talks  # Too late, so this ends it.
    if talks.state != "open":
        return talks
    own = Terms(0, price.currency, move.sla) if move else Terms(0, price.currency)
    return talks.play("provider", price._strategy, own, demand=demand)


def least_to_hold(
    talks: Negotiation, move: Move | None, held: int, price: Price, demand: float
) -> Terms | None:
    """What an escrow must cover: what was agreed or offered, or else it is itself the offer."""
    if datetime.now(UTC) >= talks.deadline:
        return None
    if talks.offers:
        return talks.offers[-1].terms
    offer = Terms(held, price.currency)
    offer = replace(offer, sla=move.sla) if move else offer
    talks = answer(talks, Move("counter", offer, offer.sla, "a2a-se"), price, demand)
    return talks.offers[-1].terms if talks.state in ("open", "agreed") else None
