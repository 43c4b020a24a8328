"""Reads and writes a negotiation's moves as A2A metadata, in the dialects A2A-SE and T402."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any, Literal, NamedTuple

from clearhouse._shared.numbers import whole
from clearhouse.a2a._wire import SETTLEMENT_KEY, Json, get_object, get_text, settlement_metadata
from clearhouse.negotiation import SLA, Negotiation, Offer, Terms
from clearhouse.negotiation._terms import Side

Dialect = Literal["a2a-se", "t402"]

_T402 = "t402.negotiation."
_ESCROW_NETWORK = "a2a-se"
_MAX_AMOUNT = 2**53  # Metadata holds numbers as doubles.


class Move(NamedTuple):
    """One side's move, as read from a message."""

    kind: Literal["request", "counter", "accept", "reject"]
    terms: Terms | None
    """The terms, or None if the move names no amount."""
    sla: SLA
    dialect: Dialect


def read_move(metadata: Mapping[str, Any], side: Side, default: Terms) -> Move | None:
    """Reads the move that `side` has made, if any. Raises `ValueError` if it is malformed.

    What the move leaves out is taken from `default`.
    """
    if (status := get_text(metadata, f"{_T402}status")) is not None:
        return _read_t402(metadata, status.lower().removeprefix("negotiate-"), default)
    settlement = settlement_metadata(metadata)
    sla = _parse_sla(settlement, "sla", default.sla)
    counter_field = ("counterPrice", "proposedPrice") if side == "requester" else ("proposedPrice",)
    for name in ("agreedPrice", *counter_field):
        if settlement.get(name) is not None:
            terms = Terms(
                _parse_amount(settlement[name]),
                get_text(settlement, "currency") or default.currency,
                sla,
            )
            return Move("accept" if name == "agreedPrice" else "counter", terms, sla, "a2a-se")
    return Move("request", None, sla, "a2a-se") if side == "requester" and settlement else None


def _read_t402(metadata: Mapping[str, Any], kind: str, default: Terms) -> Move:
    if kind not in ("request", "counter", "accept", "reject"):
        raise ValueError(f"{_T402}status is not known")
    parent = next(
        filter(None, (get_object(metadata, _T402 + n) for n in ("counter", "proposal"))), {}
    )
    sla = _parse_sla(parent, "slaTerms", _parse_sla(metadata, f"{_T402}slaTerms", default.sla))
    places = (get_object(parent, name) for name in ("counterTerms", "proposedTerms", "terms"))
    given = get_object(metadata, f"{_T402}terms") or next(filter(None, places), {})
    terms = None
    if given.get("amount") is not None:
        network = get_text(given, "network")
        currency = get_text(given, "asset") or default.currency
        on_chain = None if network == _ESCROW_NETWORK else network
        terms = Terms(_parse_amount(given["amount"]), currency, sla, on_chain)
    return Move(kind, terms, sla, "t402")  # type: ignore[arg-type]


def write_move(
    negotiation: Negotiation, side: Side, dialect: Dialect, sla: SLA | None = None
) -> Json:
    """Writes the negotiation's latest move, or before any offer a request for one."""
    terms = negotiation.offers[-1].terms if negotiation.offers else None
    kind = {"open": "counter", "agreed": "accept"}.get(negotiation.state, "reject")
    if kind == "counter" and side == "requester" and len(negotiation.offers) < 2:
        kind = "request"
    shared: Json = {"round": negotiation.round, "maxRounds": negotiation.max_rounds}
    shared["deadline"] = negotiation.deadline.isoformat()
    sla_json = _sla_json(terms.sla if terms else sla or SLA())
    settlement = shared | ({"sla": sla_json} if sla_json else {})
    t402 = shared | {"status": f"negotiate-{kind}"} | ({"slaTerms": sla_json} if sla_json else {})
    if terms and kind != "reject":
        counter_field = "proposedPrice" if side == "provider" else "counterPrice"
        settlement["agreedPrice" if kind == "accept" else counter_field] = terms.amount
        settlement["currency"] = terms.currency
        t402["terms"] = _terms_json(terms)
    if negotiation.reason:
        t402["reason"] = negotiation.reason
    return {SETTLEMENT_KEY: settlement} | {
        _T402 + name: t402[name] for name in t402 if dialect == "t402"
    }


def dump(negotiation: Negotiation) -> Json:
    """Serializes a negotiation into the task's metadata, so that any replica can continue it.

    The requester can read it there, but it holds nothing that both sides do not know.
    """
    offers = [
        {"side": side, "slaTerms": _sla_json(terms.sla), "terms": _terms_json(terms)}
        for side, terms in negotiation.offers
    ]
    limits = {"deadline": negotiation.deadline.isoformat(), "maxRounds": negotiation.max_rounds}
    return {"state": negotiation.state, "offers": offers, **limits}


def load(stored: Json) -> Negotiation:
    """Restores a negotiation that `dump` has serialized."""
    offers = []
    for each in stored["offers"]:
        terms = _read_t402({f"{_T402}counter": each}, "counter", Terms(0)).terms
        assert terms is not None
        offers.append(Offer(each["side"], terms))
    return Negotiation(
        deadline=datetime.fromisoformat(stored["deadline"]),
        max_rounds=int(stored["maxRounds"]),
        offers=tuple(offers),
        state=stored["state"],
    )


def _terms_json(terms: Terms) -> Json:
    return {
        "scheme": "exact" if terms.network else "escrow",
        "network": terms.network or _ESCROW_NETWORK,
        "asset": terms.currency,
        "amount": str(terms.amount),
    }


def _sla_json(sla: SLA) -> Json:
    fields = {"maxResponseTimeMs": sla.max_response_time_ms, "priority": sla.priority}
    return {name: value for name, value in fields.items() if value}


def _parse_sla(parent: Mapping[str, Any], name: str, default: SLA) -> SLA:
    if not isinstance(given := parent.get(name), dict):
        return default
    priority = str(given.get("priority")).lower() in ("true", "high", "urgent")
    limit_ms = given.get("maxResponseTimeMs")
    return SLA(max_response_time_ms=limit_ms and _parse_amount(limit_ms), priority=priority)


def _parse_amount(value: object) -> int:
    if (amount := whole(value)) is None or amount > _MAX_AMOUNT:
        raise ValueError(f"{ascii(value)[:40]} is not a whole number from 0 to 2^53")
    return amount
