"""The table of escrows. A batch locks the streams of its escrows, so it needs no row locks."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from datetime import datetime

from clearhouse_contracts import ids
from clearhouse_contracts.errors import escrow_not_found
from clearhouse_escrow import archive, columns, pauses, standings
from clearhouse_escrow.fee_schedule import FeeSchedule
from clearhouse_escrow.model import Escrow
from clearhouse_escrow.unit_of_work import UnitOfWork
from clearhouse_runtime.database import Connection, Database
from clearhouse_runtime.writes import Writes

_SELECT = f"SELECT {columns.select_list()} FROM escrows"
_SELECT_WITH_DELIVERABLES = f"SELECT {columns.select_list('deliverables')} FROM escrows"
_INSERT_INITIAL, _INSERT_ALL = (
    f"INSERT INTO escrows ({columns.names(each)}) {columns.rows_sql(each)}"
    for each in (columns.INITIAL, columns.ALL)
)
_RUNNING = "pauses ->> 'since' IS NULL"
_ID = [column for column in columns.ALL if column.name == "id"]
_UPDATE_SETTLED, _UPDATE_ALL = (
    f"""
    UPDATE escrows SET {", ".join(f"{each.name} = new.{each.name}" for each in changed)}
    FROM ({columns.rows_sql(_ID + changed)}) new
    WHERE escrows.id = new.id AND escrows.id = ANY($1)
    """
    for changed in (columns.SETTLED, columns.MUTABLE)
)
_FEW = 16
"""Up to so many rows cost less in another UPDATE than in one of their own."""
_MARK_PAID = """
    UPDATE escrows SET status = 'released', paid = amount, fee_collected = fee,
                       resolved_at = created_at
    WHERE id = ANY($1::uuid[])
"""


class Source:
    """Where a batch gets its escrows, and their parties' suspensions."""

    def __init__(self, db: Connection) -> None:
        self._db = db

    async def escrows(self, escrow_ids: Collection[str]) -> list[Escrow]:
        if not escrow_ids:
            return []
        sql = f"{_SELECT} WHERE id = ANY($1::uuid[]) ORDER BY id"
        return [columns.escrow_of(row) for row in await self._db.fetch(sql, list(escrow_ids))]

    async def suspensions(self, account_ids: Collection[str]) -> pauses.Suspensions:
        return await standings.load(self._db, account_ids)


async def load(
    db: Connection,
    named: Collection[str],
    may_fail: Collection[str],
    fee_schedule: FeeSchedule,
    now: datetime,
    new_parties: Collection[str] = (),
    source: Source | None = None,
) -> UnitOfWork:
    """Loads these escrows and their upstreams, and all held dependents of those that may fail.

    It follows their parties' suspensions, which may change them, so the result must be saved.
    `new_parties` are those of the escrows that the batch may create.
    """
    source = source or Source(db)
    wanted = [name for name in {*named, *may_fail} if ids.is_canonical(name)]
    if may_fail:
        wanted += await _find_dependents(db, may_fail)
    escrows = await source.escrows(wanted)
    upstream_ids = {other for escrow in escrows for other in escrow.depends_on}.difference(wanted)
    if upstream_ids:
        escrows += await source.escrows(upstream_ids)
    uow = UnitOfWork(escrows, fee_schedule, now)
    uow.archived = await archive.horizon_of(db, set(wanted).difference(uow.escrows))
    uow.follow(await source.suspensions({*new_parties, *_parties_of(uow.escrows.values())}))
    return uow


def save(writes: Writes, uow: UnitOfWork, loaded: Mapping[str, Escrow] | None = None) -> None:
    """With the escrows as they were `loaded`, it can leave out columns that have not changed."""
    if uow.created:
        _insert(writes, uow.created)
    # Half of all changes only record that the ledger funded an escrow, which takes less SQL.
    funded = {each.id for each in uow.funded if uow.changed[each.id] is each}
    if len(funded) <= _FEW and len(uow.changed) > len(funded) + len(uow.paid):
        funded = set()
    if funded:
        sql = "UPDATE escrows SET status = 'held' WHERE id = ANY($1::uuid[])"
        writes.add("funded", sql, list(funded))
    if paid := {each.id for each in uow.paid if uow.changed[each.id] is each}:
        writes.add("paid", _MARK_PAID, list(paid))
    if changed := [e for e in uow.changed.values() if e.id not in funded and e.id not in paid]:
        if loaded and all(columns.is_only_settled(loaded.get(e.id), e) for e in changed):
            sql, written = _UPDATE_SETTLED, columns.SETTLED
        else:
            sql, written = _UPDATE_ALL, columns.MUTABLE
        writes.add("changed", sql, *columns.arguments(_ID + written, changed))
    if uow.dropped:
        writes.add("dropped", "DELETE FROM escrows WHERE id = ANY($1::uuid[])", uow.dropped)


async def count_dependents(db: Connection, account_ids: Collection[str]) -> Counter[str]:
    """Counts each requester's open escrows that depend on others."""
    if not account_ids:
        return Counter()
    rows = await db.fetch(
        """
        SELECT requester_id, count(*) FROM escrows
        WHERE requester_id = ANY($1::uuid[]) AND resolved_at IS NULL AND depends_on <> '{}'
        GROUP BY requester_id
        """,
        list(account_ids),
    )
    return Counter({row["requester_id"]: row["count"] for row in rows})


async def find(database: Database, escrow_id: str) -> Escrow:
    sql = f"{_SELECT_WITH_DELIVERABLES} WHERE id = $1 AND status <> 'funding'"
    if (row := await database.fetch_one(sql, escrow_id)) is None:
        raise escrow_not_found((await archive.horizon_of(database, [escrow_id])).get(escrow_id))
    (found,) = await as_of_now(database, [columns.escrow_of(row)])
    return found


async def as_of_now(database: Database, escrows: Sequence[Escrow]) -> list[Escrow]:
    """For a read: the escrows with the suspensions that their rows have yet to store."""
    suspensions = await standings.load(database, _parties_of(escrows))
    changes = ((each, pauses.follow(each, suspensions)) for each in escrows)
    return [change.escrow if change else stored for stored, change in changes]


async def find_due(database: Database, limit: int, all_disputes_end: bool) -> list[str]:
    """Finds the escrows that are due to expire or be released, or whose deadline has come.

    With `all_disputes_end`, also the disputes that have no deadline yet. It must find none that the
    sweep would leave as it is, since enough of those would keep it busy and crowd out the others.
    A replica of a release without deadlines settles an escrow without clearing its `due_at`.
    """
    rows = await database.fetch(
        f"""
        (SELECT id FROM escrows
         WHERE status = 'held' AND expires_at <= now() AND settling IS NULL AND deadlines IS NULL
             AND bonds IS NULL AND {_RUNNING}
         ORDER BY expires_at LIMIT {limit:d})
        UNION ALL
        (SELECT id FROM escrows
         WHERE status = 'partially_released' AND expires_at <= now() AND settling IS NULL
             AND {_RUNNING}
         ORDER BY expires_at LIMIT {limit:d})
        UNION ALL
        (SELECT id FROM escrows e WHERE release_at <= now() AND {_RUNNING}
             AND NOT EXISTS (SELECT FROM escrows WHERE id = ANY(e.depends_on) AND paid = 0)
         ORDER BY release_at LIMIT {limit:d})
        UNION ALL
        (SELECT id FROM escrows WHERE due_at <= now() AND due_at <= (
             SELECT seen_at FROM heartbeats
             WHERE stream = get_byte(uuid_send(id), 15) % (SELECT stream_count())
         ) AND settling IS NULL AND resolved_at IS NULL ORDER BY due_at LIMIT {limit:d})
        UNION ALL
        (SELECT id FROM escrows WHERE status = 'disputed' AND deadlines IS NULL AND settling IS NULL
         LIMIT {limit * all_disputes_end:d})
        """
    )
    return [row["id"] for row in rows]


def _parties_of(escrows: Iterable[Escrow]) -> set[str]:
    """Returns the requesters and providers of those escrows that have not ended."""
    return {
        account_id
        for each in escrows
        if each.resolved_at is None
        for account_id in (each.requester_id, each.provider_id)
    }


def _insert(writes: Writes, escrows: Collection[Escrow]) -> None:
    """Sends only the initial columns where that loses nothing: all of them cost a fifth more."""
    if all(map(columns.is_initial, escrows)):
        writes.add("created", _INSERT_INITIAL, *columns.arguments(columns.INITIAL, escrows))
    else:
        writes.add("created", _INSERT_ALL, *columns.arguments(columns.ALL, escrows))


async def _find_dependents(db: Connection, escrow_ids: Collection[str]) -> list[str]:
    rows = await db.fetch(
        """
        WITH RECURSIVE reached(id) AS (
            SELECT unnest($1::uuid[])
            UNION
            SELECT escrows.id FROM reached JOIN escrows ON depends_on @> ARRAY[reached.id]
            WHERE status = 'held' AND depends_on <> '{}'
        )
        SELECT id FROM reached
        """,
        list(escrow_ids),
    )
    return [row["id"] for row in rows]
