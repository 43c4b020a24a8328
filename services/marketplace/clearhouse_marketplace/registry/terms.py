"""Turns skills and searches into the terms of one index, such as `tag:pdf`."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from itertools import combinations, product
from typing import NamedTuple

from clearhouse_contracts import marketplace_pb2 as pb
from clearhouse_marketplace.cards import media_types
from clearhouse_marketplace.cards.projection import Projection
from clearhouse_marketplace.cards.security import name_of
from clearhouse_marketplace.cards.skills import Skill
from clearhouse_marketplace.registry import networks, words

VERSION = 1
"""Raise this when a card would give other listings. The stored cards are then indexed again."""

_MAX_TOKENS = 12_000
"""Of each text of a listing, so that they all fit a `tsvector`."""
_MAX_REPEATED_TOKENS = 100_000
"""Of the card's own name and description, which each of its listings repeats."""

_SPARE_CHARACTERS = 200

_WILDCARD = "any-"
HAS_WILDCARD = f"EXISTS (SELECT FROM unnest(terms) term WHERE starts_with(term, '{_WILDCARD}'))"
MEETS_BY_WILDCARD = f"""NOT EXISTS (
    SELECT FROM unnest(all_of) term WHERE NOT terms && ARRAY[
        term,
        '{_WILDCARD}' || split_part(term, '/', 1),
        '{_WILDCARD}' || split_part(term, ':', 1) || ':',
        '{_WILDCARD}' || regexp_replace(term, '/.*[+]', '+'),
        CASE WHEN split_part(term, ':', 2) NOT IN {media_types.NO_FILES}
            THEN '{_WILDCARD}' || split_part(term, ':', 1) || ':{media_types.FILE}' END
    ]
)"""
"""`_wildcards_for` in SQL: whether a listing's `terms` meet the `all_of` of a work order."""


class Listing(NamedTuple):
    skill_id: str | None
    currency: str | None
    price: int | None
    terms: list[str]
    heading: str
    """The tokens of the skill's id, name and tags."""
    detail: str
    """The tokens of the skill's description."""
    about: str
    """The tokens of the card's name, description and keywords."""
    text: str
    """All of that but the keywords as it was written, which is what an earlier release searches."""


class Criteria(NamedTuple):
    """What a listing must have to match a search or a work order."""

    choices: list[list[str]]
    """It needs one term of each."""
    one_of: list[str]
    """Empty if any will do."""
    min_trust: float
    reasons: list[str]

    @property
    def all_of(self) -> list[str]:
        """The term of each choice that was asked for."""
        return [each[0] for each in self.choices]


def listings(card: Projection, labels: pb.Labels) -> list[Listing]:
    shared = _terms(_of_provider(card, labels))
    currency, price = (labels.currency, labels.price) if labels.HasField("price") else (None, None)
    about = f"{card.name} {card.description}"
    tokens = _tokens(
        " ".join([about, *card.keywords]), _MAX_REPEATED_TOKENS // max(len(card.skills_index), 1)
    )
    if not card.skills_index:
        modes = _terms(_of_modes(card.default_input_modes, card.default_output_modes))
        return [Listing(None, currency, price, sorted(shared | modes), "", "", tokens, about)]
    return [
        Listing(
            skill.id,
            skill.currency or currency,
            price if skill.price is None else skill.price,
            sorted(shared | _terms(_of_skill(skill))),
            _tokens(" ".join([skill.id, skill.name, *skill.tags])),
            _tokens(skill.description),
            tokens,
            " ".join([about, skill.id, skill.name, skill.description, *skill.tags]),
        )
        for skill in card.skills_index
    ]


def criteria(needs: pb.Needs) -> Criteria:
    wanted = [
        *(("skill", each, "has the skill") for each in needs.skill_ids),
        *(("tag", each, "has the tag") for each in needs.tags),
        *(("has", each, "has the skill or tag") for each in needs.required_skills),
        *(("in", each, "takes") for each in needs.input_modes),
        *(("out", each, "gives") for each in needs.output_modes),
        *(("region", each, "is in the region") for each in needs.regions),
        *(("compliance", each, "claims compliance with") for each in needs.compliance),
        *(("extension", each.rstrip("/"), "declares") for each in needs.extensions),
        *[("can", "stream", "can")] * needs.requires_streaming,
        *[("is", "verified", "is")] * needs.requires_verified,
    ]
    if paid := " ".join(filter(None, [needs.network, needs.asset])):
        wanted.append(("accepts", paid, "accepts"))
    reasons, choices = [], []
    for kind, written, verb in wanted:
        value, is_mode = written, kind in ("in", "out")
        if is_mode:
            value, written = media_types.canonical(written), media_types.bare(written)
        elif kind == "accepts":
            value = " ".join(filter(None, [networks.standard(needs.network), needs.asset]))
        reasons.append(f"{verb} {value}")
        # A listing of an earlier release holds only the written spelling.
        terms = list(dict.fromkeys([*_spellings(kind, value), *_spellings(kind, written)]))
        if not is_mode:
            choices.append(terms)
        elif value != media_types.ANY:
            choices.append([*terms, *_wildcards_for(terms[0])])
    schemes = sorted(set(map(name_of, needs.security_schemes)))
    one_of = [
        _spellings("auth", "+".join(each))[0]
        for n in range(len(schemes) + 1)
        for each in combinations(schemes, n)
    ]
    if schemes:
        reasons.append(f"needs no credential beyond {', '.join(schemes)}")
    if needs.min_trust:
        reasons.append(f"has a trust score of at least {needs.min_trust:g}")
    return Criteria(choices, one_of if schemes else [], needs.min_trust, reasons)


def _of_provider(card: Projection, labels: pb.Labels) -> Iterator[tuple[str, str]]:
    yield from (("has", name) for skill in card.skills_index for name in (*skill.ids, *skill.tags))
    yield from (("region", each) for each in labels.regions)
    yield from (("compliance", each) for each in labels.compliance)
    yield from (("extension", each) for each in card.capabilities.extensions)
    yield from (("auth", "+".join(each)) for each in card.security.alternatives or [[]])
    for token in card.accepts:
        for covered in networks.covered(token.network):
            assets = networks.asset_spellings(covered, token.asset)
            for network, asset in product(networks.spellings(covered), assets):
                yield from (("accepts", each) for each in (network, asset, f"{network} {asset}"))
    yield from [("can", "stream")] * card.capabilities.streaming
    yield "is", card.verification_status


def _of_skill(skill: Skill) -> Iterator[tuple[str, str]]:
    yield from (("skill", each) for each in skill.ids)
    yield from (("in", media_types.bare(each)) for each in skill.written_input_modes)
    yield from (("out", media_types.bare(each)) for each in skill.written_output_modes)
    yield from (("tag", each) for each in skill.tags)
    yield from _of_modes(skill.input_modes, skill.output_modes)


def _of_modes(inputs: Sequence[str], outputs: Sequence[str]) -> Iterator[tuple[str, str]]:
    """`in:image/*` says that a skill takes some image, and `any-in:image` that it takes each."""
    for way, modes in ("in", inputs), ("out", outputs):
        for mode in {*modes, *map(media_types.canonical, modes)}:
            family = mode.partition("/")[0]
            yield from ((way, mode), (way, f"{family}/*"))
            if mode.endswith("/*"):
                yield _WILDCARD + way, "" if mode == media_types.ANY else family
            if suffix := re.search(r"\+[^+]+$", mode):
                yield way, f"{family}/*{suffix[0]}"
                if mode == f"{family}/*{suffix[0]}":
                    yield _WILDCARD + way, family + suffix[0]
            if mode == media_types.FILE:
                yield _WILDCARD + way, mode
            elif "/" in mode and media_types.canonical(mode) not in media_types.NO_FILES:
                yield way, media_types.FILE


def _wildcards_for(term: str) -> list[str]:
    way, _, mode = term.partition(":")
    wider = [term.partition("/")[0], f"{way}:", re.sub(r"/.*\+", "+", term)]
    wider += [] if mode in media_types.NO_FILES else [f"{way}:{media_types.FILE}"]
    return [_WILDCARD + each for each in dict.fromkeys(wider)]


def _terms(pairs: Iterator[tuple[str, str]]) -> set[str]:
    return {term for kind, value in set(pairs) for term in _spellings(kind, value)}


def _spellings(kind: str, value: str) -> list[str]:
    """The term, and then the one that an earlier release makes of the value, if that differs.

    Each is cut so that it fits an index entry in any script.
    """
    values = " ".join(words.fold(value).split()), unicodedata.normalize("NFKC", value).casefold()
    return list(dict.fromkeys(f"{kind}:{each.strip()[:500]}" for each in values))


def _tokens(text: str, limit: int = _MAX_TOKENS) -> str:
    """Text that normalising would more than double is cut. One character can become eighteen."""
    room, needed = 2 * len(text) + _SPARE_CHARACTERS, len(unicodedata.normalize("NFKC", text))
    if needed > room:
        text = unicodedata.normalize("NFKC", text)[:room]
    return " ".join(words.indexed(text)[: min(limit, _MAX_TOKENS)])
