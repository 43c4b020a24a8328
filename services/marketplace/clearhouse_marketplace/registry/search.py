"""Finds providers, for a search or for a work order."""

import json
from collections.abc import Sequence

from clearhouse_contracts import bus_pb2, ids
from clearhouse_contracts import marketplace_pb2 as pb
from clearhouse_contracts.errors import Code, Refusal
from clearhouse_contracts.scores import INITIAL_TRUST, tier_of
from clearhouse_marketplace.cards import text
from clearhouse_marketplace.registry import relevance, standings, terms, words
from clearhouse_marketplace.registry.conditions import Condition
from clearhouse_runtime.database import Connection, Database, Row

MAX_TOTAL = 1000
"""A search counts matches only up to this, since a full count costs more with every provider."""


async def providers(database: Database, query: pb.SearchProviders) -> pb.Providers:
    criteria, page = terms.criteria(query.needs), query.page
    matches, reasons = Condition(query.viewer_id, criteria), list(criteria.reasons)
    if query.text:
        how_many = "some of " if query.any_word else ""
        reasons.append(f"is described by {how_many}the words {query.text}")
    if query.HasField("max_price"):
        matches.add("currency = $", query.currency)
        matches.add("price <= $", query.max_price)
        reasons.append(f"costs at most {query.max_price} {query.currency}")
    if query.text and query.any_word:
        ranked = await relevance.rank(database, matches, query.text, page)
        total, found = min(ranked.total, _count_limit(page)), ranked.provider_ids
        matches, skill_order = ranked.matches, f"max({ranked.relevance}) DESC, skill_id"
    else:
        if query.text:
            matches.add("words @@ to_tsquery('english', $)", words.all_of(query.text))
        (total, found), skill_order = await _most_trusted(database, matches, page), "skill_id"
    skills = f"""ARRAY(
        SELECT skill_id FROM (SELECT * FROM listings WHERE provider_id = p.id OFFSET 0) own
        WHERE skill_id IS NOT NULL AND {matches.sql} GROUP BY skill_id ORDER BY {skill_order}
    )"""
    rows = await _read(database, found, query.with_cards, skills, matches.arguments)
    shown = [_provider(row, query.viewer_id) for row in rows]
    for each in shown:
        each.reasons.extend(reasons or ["is registered"])
    return pb.Providers(providers=shown, total=total)


async def provider(database: Database, query: pb.ReadProvider) -> pb.Provider:
    wanted = [query.id] if ids.is_canonical(query.id) else []
    viewer = [query.viewer_id or ids.OPERATOR]
    for row in await _read(database, wanted, query.with_card, "'{}'::text[]", viewer):
        return _provider(row, query.viewer_id)
    raise Refusal(Code.NOT_FOUND, "No provider has this id.")


async def matching(db: Connection, work: pb.Work, limit: int, only: str | None = None) -> list[str]:
    """The providers that may bid for the work."""
    matches = Condition(work.consumer_id, terms.criteria(work.needs))
    matches.add("provider_id <> $", work.consumer_id)
    matches.add("provider_id = $", only)
    await db.execute("SET LOCAL plan_cache_mode = force_custom_plan")
    rows = await db.fetch(f"{matches.by_trust()} LIMIT {limit:d}", *matches.arguments)
    return [row["provider_id"] for row in rows]


def _count_limit(page: bus_pb2.Page) -> int:
    return max(MAX_TOTAL, page.offset + page.limit)


async def _most_trusted(
    database: Database, matches: Condition, page: bus_pb2.Page
) -> tuple[int, list[str]]:
    """Returns how many providers match, and the ids of those on the page."""
    count = len(matches.arguments)
    ((total, found),) = await database.fetch(
        f"""
        SELECT count(*), (array_agg(provider_id::text))[${count + 2} : ${count + 3}]
        FROM ({matches.by_trust()} LIMIT ${count + 1}) ranked
        """,
        *(*matches.arguments, _count_limit(page), page.offset + 1, page.offset + page.limit),
    )
    return total, found or []


async def _read(
    database: Database,
    found: Sequence[str],
    with_cards: bool,
    skills: str,
    arguments: Sequence[object],
) -> list[Row]:
    """Reads these providers, in order. The first of `arguments` must be the viewer's id."""
    seen = "coalesce(CASE WHEN $1::uuid = ANY(entitled_ids) THEN extended_{0} END, {0})"
    return await database.fetch(
        f"""
        SELECT id, {seen.format("projection")} AS projection,
               {seen.format("card") if with_cards else "NULL"} AS card, {skills} AS skills,
               labels, availability, refreshed_at, warnings, refresh_error,
               coalesce(trust.score, {INITIAL_TRUST}) AS score,
               coalesce(trust.contracts, 0) AS contracts, trust.counterparties
        FROM unnest(${len(arguments) + 1}::uuid[]) WITH ORDINALITY AS found(id, place)
        JOIN providers p USING (id) LEFT JOIN trust ON account_id = id
        WHERE projection IS NOT NULL AND (id = $1 OR {standings.is_active("id")}) ORDER BY place
        """,
        *arguments,
        found,
    )


def _provider(row: Row, viewer_id: str) -> pb.Provider:
    trust = pb.Trust(
        tier=tier_of(row["score"], row["contracts"]),
        **{name: row[name] for name in ("score", "contracts", "counterparties")},
    )
    own = ["warnings", "refresh_error"] if row["id"] == viewer_id else []
    return pb.Provider(
        card=row["card"] and json.dumps(text.parse(row["card"])[0]),
        labels=pb.Labels.FromString(row["labels"]),
        trust=trust,
        matched_skills=row["skills"],
        **{name: row[name] for name in ("id", "projection", "availability", "refreshed_at", *own)},
    )
