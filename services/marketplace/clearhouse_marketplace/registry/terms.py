"""Turns skills and searches into the terms of one index, such as `tag:pdf`."""

import unicodedata
from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

from clearhouse_contracts import marketplace_pb2 as pb
from clearhouse_marketplace.cards.projection import Projection, Skill, mode_of
from clearhouse_marketplace.cards.security import name_of


class Listing(NamedTuple):
    skill_id: str | None
    currency: str | None
    price: int | None
    terms: list[str]
    text: str


class Criteria(NamedTuple):
    """What a listing must have to match a search or a work order."""

    all_of: list[str]
    one_of: list[str]
    """Empty if any will do."""
    min_trust: float
    reasons: list[str]


def listings(card: Projection, labels: pb.Labels) -> list[Listing]:
    shared = list(_of_provider(card, labels))
    currency, price = (labels.currency, labels.price) if labels.HasField("price") else (None, None)
    about = f"{card.name} {card.description}"
    return [
        Listing(
            skill.id,
            skill.currency or currency,
            price if skill.price is None else skill.price,
            sorted({*shared, *_of_skill(skill)}),
            " ".join([about, skill.id, skill.name, skill.description, *skill.tags]),
        )
        for skill in card.skills_index
    ] or [Listing(None, currency, price, sorted(set(shared)), about)]


def criteria(needs: pb.Needs) -> Criteria:
    wanted = [
        *(("skill", each, "has the skill") for each in needs.skill_ids),
        *(("tag", each, "has the tag") for each in needs.tags),
        *(("has", each, "has the skill or tag") for each in needs.required_skills),
        *(("in", mode_of(each), "takes") for each in needs.input_modes),
        *(("out", mode_of(each), "gives") for each in needs.output_modes),
        *(("region", each, "is in the region") for each in needs.regions),
        *(("compliance", each, "claims compliance with") for each in needs.compliance),
        *(("extension", each.rstrip("/"), "declares") for each in needs.extensions),
        *[("can", "stream", "can")] * needs.requires_streaming,
        *[("is", "verified", "is")] * needs.requires_verified,
    ]
    if paid := " ".join(filter(None, [needs.network, needs.asset])):
        wanted.append(("accepts", paid, "accepts"))
    reasons = [f"{verb} {value}" for _, value, verb in wanted]
    schemes = sorted(set(map(name_of, needs.security_schemes)))
    one_of = [_auth(each) for n in range(len(schemes) + 1) for each in combinations(schemes, n)]
    if schemes:
        reasons.append(f"needs no credential beyond {', '.join(schemes)}")
    if needs.min_trust:
        reasons.append(f"has a trust score of at least {needs.min_trust:g}")
    all_of = [_term(kind, value) for kind, value, _ in wanted]
    return Criteria(all_of, one_of if schemes else [], needs.min_trust, reasons)


def _of_provider(card: Projection, labels: pb.Labels) -> Iterator[str]:
    names = {name for skill in card.skills_index for name in (skill.id, *skill.tags)}
    yield from (_term("has", each) for each in names)
    yield from (_term("region", each) for each in labels.regions)
    yield from (_term("compliance", each) for each in labels.compliance)
    yield from (_term("extension", each) for each in card.capabilities.extensions)
    yield from map(_auth, card.security.alternatives or [[]])
    for token in card.accepts:
        yield from (
            _term("accepts", e)
            for e in (token.network, token.asset, f"{token.network} {token.asset}")
        )
    yield from [_term("can", "stream")] * card.capabilities.streaming
    yield _term("is", card.verification_status)


def _of_skill(skill: Skill) -> Iterator[str]:
    yield _term("skill", skill.id)
    yield from (_term("tag", each) for each in skill.tags)
    for way, modes in ("in", skill.input_modes), ("out", skill.output_modes):
        yield from (_term(way, each) for each in modes)
        yield from (_term(way, f"{each.partition('/')[0]}/*") for each in modes)


def _auth(schemes: Sequence[str]) -> str:
    return _term("auth", "+".join(schemes))


def _term(kind: str, value: str) -> str:
    """Normalises the value, and cuts it so that it fits an index entry in any script."""
    return f"{kind}:{unicodedata.normalize('NFKC', value).strip().casefold()[:500]}"
