"""A negotiation's moves as metadata, in the words of A2A-SE and of T402."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any, Literal, NamedTuple

from clearhouse._shared.numbers import whole
from clearhouse.a2a._wire import KEY, Json, block_in, object_in, text_in
from clearhouse.negotiation import SLA, Negotiation, Offer, Terms
from clearhouse.negotiation._terms import Side

Dialect = Literal["a2a-se", "t402"]

_T402 = "t402.negotiation."
_ESCROW_NETWORK = "a2a-se"
_LARGEST = 2**53  # Metadata holds numbers as doubles.


class Move(NamedTuple):
    kind: Literal["request", "counter", "accept", "reject"]
    terms: Terms | None
    """None where it has named no amount."""
    sla: SLA
    dialect: Dialect


def read_move(metadata: Mapping[str, Any], side: Side, usual: Terms) -> Move | None:
    """The move that `side` has made. What it leaves out is as in `usual`. Raises ValueError."""
    if (status := text_in(metadata, f"{_T402}status")) is not None:
        return _read_t402(metadata, status.lower().removeprefix("negotiate-"), usual)
    block = block_in(metadata)
    sla = _sla_in(block, "sla", usual.sla)
    countering = ("counterPrice", "proposedPrice") if side == "requester" else ("proposedPrice",)
    for name in ("agreedPrice", *countering):
        if block.get(name) is not None:
            terms = Terms(_amount(block[name]), text_in(block, "currency") or usual.currency, sla)
            return Move("accept" if name == "agreedPrice" else "counter", terms, sla, "a2a-se")
    return Move("request", None, sla, "a2a-se") if side == "requester" and block else None


def _read_t402(metadata: Mapping[str, Any], kind: str, usual: Terms) -> Move:
    if kind not in ("request", "counter", "accept", "reject"):
        raise ValueError(f"{_T402}status is not known")
    holder = next(
        filter(None, (object_in(metadata, _T402 + n) for n in ("counter", "proposal"))), {}
    )
    sla = _sla_in(holder, "slaTerms", _sla_in(metadata, f"{_T402}slaTerms", usual.sla))
    places = (object_in(holder, name) for name in ("counterTerms", "proposedTerms", "terms"))
    given = object_in(metadata, f"{_T402}terms") or next(filter(None, places), {})
    terms = None
    if given.get("amount") is not None:
        network = text_in(given, "network")
        currency = text_in(given, "asset") or usual.currency
        on_chain = None if network == _ESCROW_NETWORK else network
        terms = Terms(_amount(given["amount"]), currency, sla, on_chain)
    return Move(kind, terms, sla, "t402")  # type: ignore[arg-type]


def write_move(talks: Negotiation, side: Side, dialect: Dialect, sla: SLA | None = None) -> Json:
    """The move that has led to `talks`, or before any offer the request for one."""
    terms = talks.offers[-1].terms if talks.offers else None
    kind = {"open": "counter", "agreed": "accept"}.get(talks.state, "reject")
    if kind == "counter" and side == "requester" and len(talks.offers) < 2:
        kind = "request"
    shared: Json = {"round": talks.round, "maxRounds": talks.max_rounds}
    shared["deadline"] = talks.deadline.isoformat()
    asked = _sla_json(terms.sla if terms else sla or SLA())
    block = shared | ({"sla": asked} if asked else {})
    t402 = shared | {"status": f"negotiate-{kind}"} | ({"slaTerms": asked} if asked else {})
    if terms and kind != "reject":
        countering = "proposedPrice" if side == "provider" else "counterPrice"
        block["agreedPrice" if kind == "accept" else countering] = terms.amount
        block["currency"] = terms.currency
        t402["terms"] = _terms_json(terms)
    if talks.reason:
        t402["reason"] = talks.reason
    return {KEY: block} | {_T402 + name: t402[name] for name in t402 if dialect == "t402"}


def dump(talks: Negotiation) -> Json:
    """For the task's own metadata, so that any replica can go on. Both sides know all of it."""
    offers = [
        {"side": side, "slaTerms": _sla_json(terms.sla), "terms": _terms_json(terms)}
        for side, terms in talks.offers
    ]
    limits = {"deadline": talks.deadline.isoformat(), "maxRounds": talks.max_rounds}
    return {"state": talks.state, "offers": offers, **limits}


def load(stored: Json) -> Negotiation:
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


def _sla_in(holder: Mapping[str, Any], name: str, usual: SLA) -> SLA:
    if not isinstance(given := holder.get(name), dict):
        return usual
    priority = str(given.get("priority")).lower() in ("true", "high", "urgent")
    limit_ms = given.get("maxResponseTimeMs")
    return SLA(max_response_time_ms=limit_ms and _amount(limit_ms), priority=priority)


def _amount(value: object) -> int:
    if (amount := whole(value)) is None or amount > _LARGEST:
        raise ValueError(f"{ascii(value)[:40]} is not a whole number from 0 to 2^53")
    return amount
