"""The provider's side of a negotiation, as pure functions."""

from dataclasses import replace
from datetime import UTC, datetime

from clearhouse.a2a._negotiation_wire import Move
from clearhouse.a2a._prices import Price
from clearhouse.negotiation import Negotiation, Terms


def respond(
    negotiation: Negotiation, move: Move | None, price: Price, demand: float
) -> Negotiation:
    """Applies the requester's move, and then the provider's answer.

    If the requester has made no move, the provider's latest offer stands.
    """
    if negotiation.state != "open":
        return negotiation
    if move and move.kind == "reject":
        return negotiation.reject("The requester has declined.")
    if move and move.terms:
        negotiation = negotiation.offer("requester", move.terms)
    elif move and move.kind == "accept" and negotiation.offers:
        negotiation = negotiation.accept("requester")
    elif negotiation.offers:
        # Any move after the deadline ends the negotiation as expired.
        is_late = datetime.now(UTC) >= negotiation.deadline
        return negotiation.accept("requester") if is_late else negotiation
    if negotiation.state != "open":
        return negotiation
    own = Terms(0, price.currency, move.sla) if move else Terms(0, price.currency)
    return negotiation.play("provider", price._strategy, own, demand=demand)


def required_terms(
    negotiation: Negotiation, move: Move | None, held: int, price: Price, demand: float
) -> Terms | None:
    """Returns the terms that an escrow must cover, or None if the negotiation has failed.

    They are the latest offer. Before any offer, the amount `held` counts as the requester's.
    """
    if datetime.now(UTC) >= negotiation.deadline:
        return None
    if negotiation.offers:
        return negotiation.offers[-1].terms
    offer = Terms(held, price.currency)
    offer = replace(offer, sla=move.sla) if move else offer
    negotiation = respond(negotiation, Move("counter", offer, offer.sla, "a2a-se"), price, demand)
    return negotiation.offers[-1].terms if negotiation.state in ("open", "agreed") else None
