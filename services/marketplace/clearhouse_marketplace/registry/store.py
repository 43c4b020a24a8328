"""The tables of providers and their listings."""

import asyncio
from datetime import datetime
from typing import NamedTuple

from clearhouse_contracts import marketplace_pb2 as pb
from clearhouse_marketplace.cards.interfaces import Interface
from clearhouse_marketplace.cards.projection import Projection
from clearhouse_marketplace.cards.reading import Card
from clearhouse_marketplace.registry import terms, trust
from clearhouse_runtime.database import Connection, Database

_AVAILABILITY_STEP = 0.1

_Rows = list[tuple[object, ...]]

INSERT_LISTING = f"""
    INSERT INTO listings (provider_id, audience, skill_id, currency, price, terms, words, version)
    VALUES (
        $1, $2, $3, $4, $5, $6,
        setweight(to_tsvector('english', $7), 'A') || setweight(to_tsvector('english', $8), 'B')
            || to_tsvector('english', $9) || to_tsvector('english', $10),
        {terms.VERSION}
    )
"""
"""Takes the provider's id, the audience and the fields of a `Listing`."""


class Entry(NamedTuple):
    """A provider's registration, with the cards that were read for it."""

    registration: pb.RegisterProvider
    card: Card
    extended: Card | None


class DueRefresh(NamedTuple):
    """The columns of a provider whose cards are due to be read again."""

    id: str
    revision: int
    sealed_registration: bytes
    card_url: str | None
    extended_card: str | None


class Outdated(NamedTuple):
    """The columns of a provider whose stored cards must be indexed again."""

    id: str
    revision: int
    refreshed_at: datetime
    sealed_registration: bytes
    card_url: str | None
    card: str
    projection: str
    extended_card: str | None
    extended_projection: str | None
    warnings: list[str]


async def register(database: Database, entry: Entry, encrypted: bytes, refresh_s: float) -> None:
    given, listings = entry.registration, await _listings(entry)
    async with database.transaction() as db:
        await db.execute(
            """
            INSERT INTO providers AS p (id, sealed_registration, labels, entitled_ids, refresh_at)
            VALUES ($1, $2, $3, $4, now() + make_interval(secs => $5))
            ON CONFLICT (id) DO UPDATE SET revision = p.revision + 1, sealed_registration = $2,
                labels = $3, entitled_ids = $4, refresh_at = excluded.refresh_at
            """,
            *(given.account_id, encrypted, given.labels.SerializeToString()),
            *([given.account_id, *given.entitled_ids], refresh_s),
        )
        await _save_cards(db, entry, listings)


async def refresh(database: Database, due: DueRefresh, entry: Entry, encrypted: bytes) -> None:
    """Stores the cards that were read again, unless the provider has registered again meanwhile.

    The registration is stored again too, encrypted with the first key.
    """
    listings = await _listings(entry)
    async with database.transaction() as db:
        sql = "UPDATE providers SET sealed_registration = $3 WHERE (id, revision) = ($1, $2)"
        if await db.execute(sql, due.id, due.revision, encrypted) == "UPDATE 1":
            await _save_cards(db, entry, listings)


async def record_failure(database: Database, due: DueRefresh, error: str) -> None:
    """Records a failed refresh, and lowers the availability. The last good card stays."""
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
        await _delete_listings(db, provider_id)


async def erase(database: Database, provider_id: str) -> None:
    """Unlike `remove`, also deletes the card's address, the labels and the warnings."""
    async with database.transaction() as db:
        await db.execute("DELETE FROM providers WHERE id = $1", provider_id)
        await _delete_listings(db, provider_id)


async def take_due(database: Database, refresh_s: float, limit: int) -> list[DueRefresh]:
    rows = await database.fetch(
        f"""
        UPDATE providers SET refresh_at = now() + make_interval(secs => $1) WHERE id = ANY(ARRAY(
            SELECT id FROM providers WHERE refresh_at <= now()
            ORDER BY refresh_at LIMIT {limit:d} FOR UPDATE SKIP LOCKED
        )) RETURNING {", ".join(DueRefresh._fields)}
        """,
        refresh_s,
    )
    return [DueRefresh(**dict(row)) for row in rows]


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


async def find_outdated(database: Database, limit: int) -> list[Outdated]:
    """Finds providers whose listings an earlier release has written.

    It picks at random among the first, so that replicas seldom pick the same, and so that a card
    that keeps failing holds up no other.
    """
    rows = await database.fetch(
        f"""
        SELECT {", ".join(Outdated._fields)} FROM providers WHERE id = ANY(ARRAY(
            SELECT provider_id FROM (
                SELECT provider_id FROM listings WHERE version < $1 ORDER BY version LIMIT $2
            ) first GROUP BY provider_id ORDER BY random() LIMIT {limit:d}
        ))
        """,
        *(terms.VERSION, 200 * limit),
    )
    return [Outdated(**dict(row)) for row in rows]


async def reindex(database: Database, outdated: Outdated, entry: Entry) -> None:
    """Stores what was read from the stored cards, unless those have changed meanwhile."""
    listings = await _listings(entry)
    async with database.transaction() as db:
        status = await db.execute(
            """
            UPDATE providers SET projection = $4, extended_projection = $5, warnings = $6
            WHERE (id, revision, refreshed_at) = ($1, $2, $3)
            """,
            *(outdated.id, outdated.revision, outdated.refreshed_at),
            entry.card.projection.model_dump_json(),
            entry.extended and entry.extended.projection.model_dump_json(),
            entry.card.warnings,
        )
        if status == "UPDATE 1":
            await _save_listings(db, outdated.id, listings)


async def _save_cards(db: Connection, entry: Entry, listings: _Rows) -> None:
    (_, card, extended), provider_id = entry, entry.registration.account_id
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
    await _save_listings(db, provider_id, listings)


async def _listings(entry: Entry) -> _Rows:
    """The arguments of `INSERT_LISTING`. A large card takes a while, so hold no transaction."""
    (given, card, extended), provider_id = entry, entry.registration.account_id
    audiences = [
        (card, None),
        *([(extended, [provider_id, *given.entitled_ids])] if extended else []),
    ]
    return [
        (provider_id, audience, *listing)
        for each, audience in audiences
        for listing in await asyncio.to_thread(terms.listings, each.projection, given.labels)
    ]


async def _save_listings(db: Connection, provider_id: str, listings: _Rows) -> None:
    await _delete_listings(db, provider_id)
    await db.executemany(INSERT_LISTING, listings)


async def _delete_listings(db: Connection, provider_id: str) -> None:
    await trust.lock_shared(db)
    await db.execute("DELETE FROM listings WHERE provider_id = $1", provider_id)
