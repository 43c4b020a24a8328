"""The tables of work and bids. Whoever writes holds the work's stream, which is its consumer's."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from datetime import datetime

from clearhouse_contracts import ids
from clearhouse_contracts import marketplace_pb2 as pb
from clearhouse_contracts.fields import moment
from clearhouse_marketplace.registry import terms
from clearhouse_marketplace.work import rules
from clearhouse_runtime.database import Connection, Database

Bids = defaultdict[str, dict[str, pb.Bid]]
"""By work, and then by provider."""


async def load(db: Connection, names: Collection[str], column: str = "id") -> dict[str, pb.Work]:
    """By id, or by `escrow_id`."""
    if not (wanted := list(filter(ids.is_canonical, names))):
        return {}
    rows = await db.fetch(
        f"SELECT {column}, body FROM work WHERE {column} = ANY($1::uuid[])", wanted
    )
    return {row[0]: pb.Work.FromString(row[1]) for row in rows}


async def load_bids(db: Connection, work_ids: Collection[str]) -> Bids:
    bids: Bids = defaultdict(dict)
    for row in await db.fetch(
        "SELECT body FROM bids WHERE work_id = ANY($1::uuid[])", list(work_ids)
    ):
        bid = pb.Bid.FromString(row[0])
        bids[bid.work_id][bid.provider_id] = bid
    return bids


async def save(
    db: Connection, works: Iterable[pb.Work], now: datetime, due_at: datetime | None = None
) -> None:
    await db.executemany(
        """
        INSERT INTO work VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12)
        ON CONFLICT (id) DO UPDATE SET provider_id = $4, escrow_id = $5, status = $6,
            bids_until = $10, due_at = $11, body = $12
        """,
        [
            (
                *(work.id, work.consumer_id, list(work.holders)),
                work.contract.provider_id if work.contract.escrow_id else None,
                *(work.contract.escrow_id or None, work.status, *terms.demand(work.needs)[:3]),
                moment(work.bid_window_ends_at) if rules.takes_bids(work, now) else None,
                *(due_at or rules.due_at(work, now), work.SerializeToString()),
            )
            for work in works
        ],
    )


async def save_bids(db: Connection, bids: Iterable[pb.Bid]) -> None:
    await db.executemany(
        """
        INSERT INTO bids VALUES ($1, $2, $3)
        ON CONFLICT (work_id, provider_id) DO UPDATE SET body = $3
        """,
        [(bid.work_id, bid.provider_id, bid.SerializeToString()) for bid in bids],
    )


async def take_due(database: Database, limit: int) -> list[pb.Work]:
    """Each comes due again soon, unless it is saved."""
    rows = await database.fetch(
        f"""
        UPDATE work SET due_at = now() + $1::interval WHERE id = ANY(ARRAY(
            SELECT id FROM work WHERE due_at <= now()
            ORDER BY due_at LIMIT {limit:d} FOR UPDATE SKIP LOCKED
        )) RETURNING body
        """,
        rules.LOOK_AGAIN,
    )
    return [pb.Work.FromString(row[0]) for row in rows]
