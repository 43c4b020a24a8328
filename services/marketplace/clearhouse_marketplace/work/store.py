"""The tables of work and bids. A writer must lock the work's stream, which is its consumer's."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from datetime import datetime
from typing import NamedTuple

from clearhouse_contracts import ids
from clearhouse_contracts import marketplace_pb2 as pb
from clearhouse_contracts.fields import moment
from clearhouse_marketplace.registry import terms
from clearhouse_marketplace.work import rules
from clearhouse_runtime.database import Connection, Database

Bids = defaultdict[str, dict[str, pb.Bid]]
"""By work, and then by provider."""
BidKey = tuple[str, str]
"""The ids of the work and of the provider."""


class _Row(NamedTuple):
    """A row of `work`. `body` is the work itself, and the other columns serve look-ups."""

    id: str
    consumer_id: str
    holders: list[str]
    provider_id: str | None
    escrow_id: str | None
    status: str
    all_of: list[str]
    one_of: list[str]
    min_trust: float
    bids_until: datetime | None
    due_at: datetime | None
    body: bytes


_IMMUTABLE = {"id", "consumer_id", "holders", "all_of", "one_of", "min_trust"}
_UPSERT = f"""
    INSERT INTO work ({", ".join(_Row._fields)})
    VALUES ({", ".join(f"${number}" for number, _ in enumerate(_Row._fields, 1))})
    ON CONFLICT (id) DO UPDATE
    SET {", ".join(f"{name} = excluded.{name}" for name in _Row._fields if name not in _IMMUTABLE)}
"""


async def load(db: Connection, names: Collection[str], column: str = "id") -> dict[str, pb.Work]:
    """Loads work by `id` or by `escrow_id`, and returns it under the same key."""
    if not (wanted := list(filter(ids.is_canonical, names))):
        return {}
    rows = await db.fetch(
        f"SELECT {column}, body FROM work WHERE {column} = ANY($1::uuid[])", wanted
    )
    return {row[column]: pb.Work.FromString(row["body"]) for row in rows}


async def load_bids(db: Connection, work_ids: Collection[str]) -> Bids:
    bids: Bids = defaultdict(dict)
    for row in await db.fetch(
        "SELECT body FROM bids WHERE work_id = ANY($1::uuid[])", list(work_ids)
    ):
        bid = pb.Bid.FromString(row["body"])
        bids[bid.work_id][bid.provider_id] = bid
    return bids


async def find_work_of_bids(db: Connection, bid_ids: Collection[str]) -> dict[str, str]:
    """Returns the id of each bid's work, by the id of the bid."""
    if not bid_ids:
        return {}
    rows = await db.fetch(
        "SELECT body FROM bids WHERE substring(body FROM 3 FOR 36) = ANY($1::bytea[])",
        [each.encode() for each in bid_ids],
    )
    return {bid.id: bid.work_id for bid in (pb.Bid.FromString(row["body"]) for row in rows)}


async def find_open(db: Connection, consumer_id: str, limit: int) -> list[pb.Work]:
    sql = f"SELECT body FROM work WHERE consumer_id = $1 AND status = 'open' LIMIT {limit:d}"
    return [pb.Work.FromString(row["body"]) for row in await db.fetch(sql, consumer_id)]


async def find_unfinished(
    database: Database, account_id: str, token_id: str, limit: int
) -> list[pb.Work]:
    """The work that the account has posted or won, or has posted under the token. Newest first."""
    whose = "consumer_id = $1 OR provider_id = $1"
    if token_id:
        whose = "consumer_id = $1 AND $4 = ANY(holders)"
    rows = await database.fetch(
        f"SELECT body FROM work WHERE ({whose}) AND status = ANY($2) ORDER BY id DESC LIMIT $3",
        *(account_id, rules.UNFINISHED, limit, *([token_id] if token_id else [])),
    )
    return [pb.Work.FromString(row["body"]) for row in rows]


async def find_standing_bids(db: Connection, provider_id: str) -> list[pb.Bid]:
    """The provider's bids on work that has yet to be awarded. Those on the newest work first."""
    rows = await db.fetch(
        """
        SELECT bids.body FROM work JOIN bids ON work_id = id AND bids.provider_id = $1
        WHERE status IN ('open', 'awarding') ORDER BY id DESC
        """,
        provider_id,
    )
    return [pb.Bid.FromString(row["body"]) for row in rows]


async def recheck_reported(db: Connection, account_id: str) -> None:
    """Makes the account's contracts due that wait for a confirmation."""
    await db.execute(
        """
        UPDATE work SET due_at = now() WHERE id = ANY(ARRAY(
            SELECT id FROM work WHERE status = 'completed' AND due_at > now()
                AND (consumer_id = $1 OR provider_id = $1) FOR UPDATE SKIP LOCKED
        ))
        """,
        account_id,
    )


async def save(
    db: Connection, works: Iterable[pb.Work], now: datetime, due_at: datetime | None = None
) -> None:
    await db.executemany(_UPSERT, [_row_of(work, now, due_at) for work in works])


async def save_bids(db: Connection, bids: Iterable[pb.Bid]) -> None:
    await db.executemany(
        """
        INSERT INTO bids (work_id, provider_id, body) VALUES ($1, $2, $3)
        ON CONFLICT (work_id, provider_id) DO UPDATE SET body = $3
        """,
        [(bid.work_id, bid.provider_id, bid.SerializeToString()) for bid in bids],
    )


async def delete_bids(db: Connection, keys: Iterable[BidKey]) -> None:
    await db.executemany("DELETE FROM bids WHERE work_id = $1 AND provider_id = $2", list(keys))


async def take_due(database: Database, limit: int) -> list[pb.Work]:
    """Leases the work that is due. Unless it is saved, it is due again after `RECHECK_INTERVAL`."""
    rows = await database.fetch(
        f"""
        UPDATE work SET due_at = now() + $1::interval WHERE id = ANY(ARRAY(
            SELECT id FROM work WHERE due_at <= now()
            ORDER BY due_at LIMIT {limit:d} FOR UPDATE SKIP LOCKED
        )) RETURNING body
        """,
        rules.RECHECK_INTERVAL,
    )
    return [pb.Work.FromString(row["body"]) for row in rows]


def _row_of(work: pb.Work, now: datetime, due_at: datetime | None) -> _Row:
    contract, wanted = work.contract, terms.criteria(work.needs)
    return _Row(
        id=work.id,
        consumer_id=work.consumer_id,
        holders=list(work.holders),
        provider_id=contract.provider_id if contract.escrow_id else None,
        escrow_id=contract.escrow_id or None,
        status=work.status,
        all_of=wanted.all_of,
        one_of=wanted.one_of,
        min_trust=wanted.min_trust,
        bids_until=moment(work.bid_window_ends_at) if rules.takes_bids(work, now) else None,
        due_at=due_at or rules.due_at(work, now),
        body=work.SerializeToString(),
    )
