"""What a card says about being paid: its prices, its accounts and its x402 tokens."""

import re
from collections.abc import Mapping, Sequence

from pydantic import BaseModel

from clearhouse._shared.numbers import whole
from clearhouse_marketplace.cards.fields import Fields, listed
from clearhouse_marketplace.cards.skills import Skill
from clearhouse_runtime.currencies import MAX_AMOUNT

SETTLEMENT_URI = "https://a2a-settlement.org/extensions/settlement/v1"

_MAX_TOKENS = 20
_LISTS = "accepts", "networks", "supportedNetworks", "chains", "supportedChains"
_NETWORK = "network", "chain", "chainId"
_ASSET = "asset", "token", "currency"

_Pair = tuple[str, str]


class Token(BaseModel):
    network: str
    asset: str


def set_prices(settlement: Fields, skills: Sequence[Skill]) -> None:
    """Gives each skill the price under its id, or else under its former id, in any case."""
    entries = settlement.members("pricing")
    folded = {name.casefold(): name for name in entries}
    used: set[str] = set()
    for skill in skills:
        names = (each if each in entries else folded.get(each.casefold()) for each in skill.ids)
        if name := next(filter(None, names), None):
            used.add(name)
            _set_price(skill, entries[name], settlement)
    if unused := [name for name in entries if name not in used]:
        settlement.warn(
            "pricing", f"has prices for no skill, which were left out: {listed(unused)}"
        )


def _set_price(skill: Skill, entry: Fields, settlement: Fields) -> None:
    amount = whole(entry.get("baseTokens"))
    if amount is not None and amount <= MAX_AMOUNT:
        currency = entry.text("currency") or settlement.text("currency") or "ATE"
        skill.price, skill.currency = amount, currency.upper()
    elif entry.peek("baseTokens") is not None or entry.peek("model") != "negotiable":
        problem = f"is not a whole number from 0 to {MAX_AMOUNT}, so the price was left out"
        entry.warn("baseTokens", problem)


def account_ids(settlement: Fields) -> list[str]:
    by_exchange = settlement.get("accountIds")
    given = list(by_exchange.values()) if isinstance(by_exchange, dict) else by_exchange
    given = [*(given if isinstance(given, list) else [given]), settlement.get("accountId")]
    if not all(isinstance(each, str | None) for each in given):
        settlement.warn(
            "accountIds", "or accountId has a value that is not text, which was left out"
        )
    return [each.strip().lower() for each in given if isinstance(each, str)]


def tokens(card: Fields, params: Mapping[str, Fields], schemes: Sequence[Fields]) -> list[Token]:
    """`params` has those of each extension by its URI, and `schemes` those of `authentication`."""
    pairs: list[_Pair | None] = []
    for uri, each in params.items():
        is_x402 = re.search("(?i)[xt]402", uri)
        pairs += _terms(each) if is_x402 else map(_pair, _listed(each, "accepts"))
    unofficial = card.if_object("extensions")
    for each in card.if_object("x402"), unofficial.if_object("x402"):
        pairs += _terms(each)
    unofficial.warn_of_unread([])
    for each in schemes:
        if "x402" in (each.text("scheme") + each.text("type")).lower():
            pairs += _terms(each)
    if "x402" in str(card.peek("protocols")).lower() and isinstance(card.peek("network"), str):
        pairs.append(_pair(card))
    kept = card.cut("accepts", list(dict.fromkeys(filter(None, pairs))), _MAX_TOKENS)
    return [Token(network=network, asset=asset) for network, asset in kept]


def _terms(holder: Fields) -> list[_Pair | None]:
    """Reads an object that is all about x402. Its asset holds for each network that has none."""
    offers = [offer for name in _LISTS for offer in _listed(holder, name)]
    offers += [holder] if any(map(holder.peek, _NETWORK)) else []
    asset = holder.text(*_ASSET) if offers else ""
    pairs = [_pair(each, asset) for each in offers]
    holder.warn_of_unread(["version", "x402Version", "required", "description", *_LISTS])
    return pairs


def _listed(holder: Fields, name: str) -> list[Fields]:
    if isinstance(value := holder.peek(name), list):
        return holder.each_unofficial(name, "network")
    if isinstance(value, dict) and "network" in value:
        return [holder.within(name)]
    if value is not None:
        holder.warn(name, "is not a list, and was left out")
    return []


def _pair(offer: Fields, usual_asset: str = "") -> _Pair | None:
    if not (network := offer.text(*_NETWORK)):
        offer.warn("network", "is missing, so this way to pay was left out")
        return None
    return _lower(network), _lower(offer.text(*_ASSET) or usual_asset)


def _lower(name: str) -> str:
    """Base58, in which Solana writes its ids and addresses, needs its case."""
    return name if re.fullmatch("(solana:)?[1-9A-HJ-NP-Za-km-z]{32,44}", name) else name.lower()
