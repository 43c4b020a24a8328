"""Ranks providers by how well they match free text, of which any word may match."""

import math
from typing import NamedTuple

from clearhouse_contracts import bus_pb2
from clearhouse_marketplace.registry import words
from clearhouse_marketplace.registry.conditions import Condition
from clearhouse_runtime.database import Database

_MAX_WORDS = 24
_MAX_CANDIDATES = 250
"""How many of the most trusted providers are ranked for each word, and for all words together.
So the cost does not grow with the registry."""


class Ranked(NamedTuple):
    total: int
    provider_ids: list[str]
    """Those on the page."""
    matches: Condition
    """Holds for the listings that have any of the words."""
    relevance: str
    """The SQL for a listing's relevance, with the arguments of `matches`."""


async def rank(database: Database, filters: Condition, text: str, page: bus_pb2.Page) -> Ranked:
    """Returns one page of the providers that match, the most relevant first.

    A word counts for more if few providers have it. It counts most in a skill's id, name or tags,
    less in the skill's description, and least in the card's own text.
    """
    terms = await _without_stop_words(database, words.any_of(text))
    candidates = await _candidates(database, filters, terms) if terms else []
    matches, parts = filters.copy(), ["0"]
    matches.add("words @@ to_tsquery('english', $)", " | ".join(each.related for each in terms))
    for term, found in zip(terms, candidates, strict=False):
        if found:
            rarity = math.log(1 + 4 * _MAX_CANDIDATES / len(found))
            weight, related, exact = map(matches.bind, (rarity, term.related, term.exact))
            parts.append(f"""{weight}::float8 * CASE
                WHEN NOT words @@ to_tsquery('english', {related}) THEN 0
                WHEN words @@ to_tsquery('english', {exact} || ':A') THEN 1.4
                WHEN words @@ to_tsquery('english', {exact} || ':B') THEN 1.2
                WHEN words @@ to_tsquery('english', {exact}) THEN 1
                ELSE 0.6 END""")
    relevance, paged = " + ".join(parts), matches.copy()
    provider_ids = list({each for found in candidates for each in found})
    rows = await database.fetch(
        f"""
        SELECT provider_id FROM (
            SELECT * FROM listings WHERE provider_id = ANY({paged.bind(provider_ids)}::uuid[])
            OFFSET 0
        ) candidates
        WHERE {paged.sql} GROUP BY provider_id
        ORDER BY max({relevance}) DESC, max(score) DESC, provider_id DESC
        LIMIT {paged.bind(page.limit)} OFFSET {paged.bind(page.offset)}
        """,
        *paged.arguments,
    )
    return Ranked(len(provider_ids), [row[0] for row in rows], matches, relevance)


async def _without_stop_words(database: Database, terms: list[words.Term]) -> list[words.Term]:
    """Also keeps only one of the words that share a stem."""
    stems = await database.fetch(
        "SELECT to_tsquery('english', word)::text FROM unnest($1::text[]) word",
        [each.exact for each in terms],
    )
    by_stem = {stem: term for term, (stem,) in zip(terms, stems, strict=True) if stem}
    return list(by_stem.values())[:_MAX_WORDS]


async def _candidates(
    database: Database, filters: Condition, terms: list[words.Term]
) -> list[list[str]]:
    """The ids of the most trusted providers that have each word, and then all of the words."""
    wanted = [each.related for each in terms]
    wanted += [" & ".join(f"({each})" for each in wanted)] if len(terms) > 1 else []
    filters = filters.copy()
    limit = filters.bind(_MAX_CANDIDATES)
    has_words = (f"words @@ to_tsquery('english', {filters.bind(each)})" for each in wanted)
    lists = ", ".join(
        f"ARRAY(SELECT provider_id::text FROM ({filters.by_trust(each)} LIMIT {limit}) found)"
        for each in has_words
    )
    (row,) = await database.fetch(f"SELECT {lists}", *filters.arguments)
    return list(row)
