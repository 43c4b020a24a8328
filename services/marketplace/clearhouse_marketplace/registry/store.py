"""The tables of providers and their listings."""

from collections.abc import Collection
from typing import NamedTuple

from clearhouse_contracts import marketplace_pb2 as pb
from clearhouse_marketplace.cards.projection import Interface, Projection
from clearhouse_marketplace.cards.reading import Card
from clearhouse_marketplace.registry import terms
from clearhouse_marketplace.trust.rules import Standing
from clearhouse_runtime.database import Connection, Database

_AVAILABILITY_STEP = 0.1


class Entry(NamedTuple):
    registration: pb.RegisterProvider
    card: Card
    extended: Card | None


class Due(NamedTuple):
    id: str
    revision: int
    sealed_registration: bytes
    card_url: str | None
    extended_card: str | None


async def register(database: Database, entry: Entry, sealed: bytes, refresh_s: float) -> None:
    given = entry.registration
    async with database.transaction() as db:
        await db.execute(
            """
            INSERT INTO providers AS p (id, sealed_registration, labels, entitled_ids, refresh_at)
            VALUES ($1, $2, $3, $4, now() + make_interval(secs => $5))
            ON CONFLICT (id) DO UPDATE SET revision = p.revision + 1, sealed_registration = $2,
                labels = $3, entitled_ids = $4, refresh_at = excluded.refresh_at
            """,
            *(given.account_id, sealed, given.labels.SerializeToString()),
            *([given.account_id, *given.entitled_ids], refresh_s),
        )
        await _describe(db, entry)


async def refresh(database: Database, due: Due, entry: Entry, sealed: bytes) -> None:
    """Not if the provider has registered again meanwhile. It is sealed anew, with the first key."""
    async with database.transaction() as db:
        sql = "UPDATE providers SET sealed_registration = $3 WHERE (id, revision) = ($1, $2)"
        if await db.execute(sql, due.id, due.revision, sealed) == "UPDATE 1":
            await _describe(db, entry)


async def note_failure(database: Database, due: Due, error: str) -> None:
    """The last good card stays."""
    await database.fetch(
        f"""
        UPDATE providers SET refresh_error = $3,
            availability = availability * (1 - {_AVAILABILITY_STEP})
        WHERE (id, revision) = ($1, $2)
        """,
        *(due.id, due.revision, error),
    )


async def remove(database: Database, provider_id: str) -> None:
    async with database.transaction() as db:
        await db.execute(
            """
            UPDATE providers SET revision = revision + 1, sealed_registration = NULL, card = NULL,
                projection = NULL, extended_card = NULL, extended_projection = NULL,
                refresh_at = NULL
            WHERE id = $1
            """,
            provider_id,
        )
        await db.execute("DELETE FROM listings WHERE provider_id = $1", provider_id)


async def take_due(database: Database, refresh_s: float, limit: int) -> list[Due]:
    rows = await database.fetch(
        f"""
        UPDATE providers SET refresh_at = now() + make_interval(secs => $1) WHERE id = ANY(ARRAY(
            SELECT id FROM providers WHERE refresh_at <= now()
            ORDER BY refresh_at LIMIT {limit:d} FOR UPDATE SKIP LOCKED
        )) RETURNING {", ".join(Due._fields)}
        """,
        refresh_s,
    )
    return [Due(*row) for row in rows]


async def interface_for(db: Connection, provider_id: str, viewer_id: str) -> Interface | None:
    projection = await db.fetchval(
        """
        SELECT coalesce(CASE WHEN $2 = ANY(entitled_ids) THEN extended_projection END, projection)
        FROM providers WHERE id = $1
        """,
        provider_id,
        viewer_id,
    )
    return Projection.model_validate_json(projection).preferred_interface if projection else None


async def standings(
    db: Connection, provider_ids: Collection[str], lock: bool = False
) -> dict[str, Standing]:
    rows = await db.fetch(
        f"""
        SELECT id, {", ".join(Standing._fields)} FROM providers WHERE id = ANY($1::uuid[])
        ORDER BY id {"FOR UPDATE" if lock else ""}
        """,
        list(provider_ids),
    )
    return {row[0]: Standing(*row[1:]) for row in rows}


async def _describe(db: Connection, entry: Entry) -> None:
    (given, card, extended), provider_id = entry, entry.registration.account_id
    await db.execute(
        f"""
        UPDATE providers SET card_url = $2, card = $3, projection = $4, extended_card = $5,
            extended_projection = $6, warnings = $7, refreshed_at = now(), refresh_error = NULL,
            availability = CASE WHEN $2::text IS NOT NULL
                THEN coalesce(availability + (1 - availability) * {_AVAILABILITY_STEP}, 1) END
        WHERE id = $1
        """,
        *(
            provider_id,
            card.projection.agent_card_url,
            card.text,
            card.projection.model_dump_json(),
        ),
        *((extended.text, extended.projection.model_dump_json()) if extended else (None, None)),
        card.warnings,
    )
    score = (await standings(db, [provider_id]))[provider_id].score
    audiences = [
        (card, None),
        *([(extended, [provider_id, *given.entitled_ids])] if extended else []),
    ]
    await db.execute("DELETE FROM listings WHERE provider_id = $1", provider_id)
    await db.executemany(
        "INSERT INTO listings VALUES ($1, $2, $3, $4, $5, $6, $7, to_tsvector('english', $8))",
        [
            (provider_id, score, audience, *listing)
            for each, audience in audiences
            for listing in terms.listings(each.projection, given.labels)
        ],
    )
