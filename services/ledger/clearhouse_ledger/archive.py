"""Archives the journal's lines of finished escrows.

Lines outside an escrow stay, since deposits, reversals and withdrawals are looked up for good. So
does the last line of each stream, from which the next is numbered.
"""

import json
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from datetime import datetime
from typing import Any

from clearhouse_contracts import protection
from clearhouse_ledger import chain
from clearhouse_ledger.statements import opening
from clearhouse_runtime.archive import history
from clearhouse_runtime.archive.files import ArchiveError, Rows
from clearhouse_runtime.archive.history import Changed, History
from clearhouse_runtime.database import Connection, Database
from clearhouse_runtime.postgres.queries import by_column

Line = Mapping[str, Any]
"""A row of the journal as a file has it: with `previous_hash`, so that it can be verified alone."""

_LINKED = """(
    SELECT j.*, coalesce(
        (SELECT hash FROM journal WHERE stream = j.stream AND number = j.number - 1),
        (SELECT previous_hash FROM journal_links WHERE stream = j.stream AND number = j.number), ''
    ) AS previous_hash FROM journal j WHERE hold_id = ANY($1::uuid[])
)"""
_KEYS = "unnest($1::smallint[], $2::bigint[]) AS line(stream, number)"


async def horizon(database: Database, account_id: str) -> datetime | None:
    """The moment before which lines of the account may be missing. None if none is."""
    sql = """
        SELECT archived_before FROM archive_horizon
        WHERE is_only_row AND EXISTS (SELECT FROM archived_balances WHERE account_id = $1)
    """
    return next((row[0] for row in await database.fetch(sql, account_id)), None)


async def objections(
    database: Database, escrow_ids: Collection[str], last_numbers: Mapping[int, int]
) -> dict[str, str]:
    """Returns why an escrow's lines must stay, by escrow. Lines up to `last_numbers` may go."""
    rows = await database.fetch(
        """
        SELECT hold_id, CASE
            WHEN EXISTS (SELECT FROM holds WHERE id = hold_id) THEN 'still held in the ledger'
            WHEN hold_id IN (SELECT hold_id FROM promotional_openings)
                THEN 'open during the upgrade that brought promotional credit'
            WHEN bool_or(number > coalesce(last_number, 0)) THEN 'booked after that time'
            WHEN bool_or(number = (SELECT max(number) FROM journal WHERE stream = j.stream))
                THEN 'the last in its stream of the journal'
        END
        FROM journal j
            LEFT JOIN unnest($2::smallint[], $3::bigint[]) old(stream, last_number) USING (stream)
        WHERE hold_id = ANY($1::uuid[]) GROUP BY hold_id
        """,
        *(_hold_ids(escrow_ids), list(last_numbers), list(last_numbers.values())),
    )
    unposted = set(escrow_ids).difference(row[0] for row in rows)
    found = {protection.escrow_id_of(hold_id): reason for hold_id, reason in rows if reason}
    return found | dict.fromkeys(unposted, "missing from the journal")


async def read(database: Database, escrow_ids: Collection[str]) -> Rows:
    """Reads the lines of these escrows and their bonds, and refuses one that was tampered with."""
    async with database.transaction() as db:
        await history.in_utc(db)
        rows = await history.select(db, _LINKED, "ORDER BY stream, number", _hold_ids(escrow_ids))
    for line in map(json.loads, rows):
        if not is_intact(line):
            raise ArchiveError(
                f"The journal's hash chain breaks at line {line['number']} of stream "
                f"{line['stream']}, so it was not archived. Run: clearhouse audit"
            )
    return {"journal": rows}


def is_intact(line: Line) -> bool:
    hashed = chain.Line(*(line[name] for name in chain.Line._fields))
    created_at = datetime.fromisoformat(line["created_at"])
    previous_hash, stored = (history.bytes_of(line[name]) for name in ("previous_hash", "hash"))
    return chain.hash_of(previous_hash, hashed, created_at) == stored


async def _remove(db: Connection, rows: Rows) -> None:
    lines = history.parsed(rows, "journal")
    hold_ids = list({line["hold_id"] for line in lines})
    if await history.select(db, _LINKED, "ORDER BY stream, number", hold_ids) != rows["journal"]:
        raise Changed
    await db.execute("DELETE FROM journal WHERE hold_id = ANY($1::uuid[])", hold_ids)
    await _unlink(db, lines, 0)
    await _link(db, [(e["stream"], e["number"] + 1, e["hash"]) for e in lines])
    await _carry(db, lines, 1)


async def _restore(db: Connection, rows: Rows) -> None:
    # The triggers would move the money again. No other transaction sees them off: it waits.
    await db.execute("ALTER TABLE journal DISABLE TRIGGER USER")
    await history.insert(db, "journal", rows["journal"])
    await db.execute("ALTER TABLE journal ENABLE TRIGGER USER")
    lines = history.parsed(rows, "journal")
    await _unlink(db, lines, 1)
    await _link(db, [(e["stream"], e["number"], e["previous_hash"]) for e in lines])
    await _carry(db, lines, -1)


async def _link(db: Connection, links: Sequence[tuple[int, int, str]]) -> None:
    """Stores the previous hash of each line that is in the journal while the one before is not."""
    await db.execute(
        """
        INSERT INTO journal_links
        SELECT stream, number, hash::bytea
        FROM unnest($1::smallint[], $2::bigint[], $3::text[]) AS line(stream, number, hash)
        WHERE number > 1 AND ARRAY[number] = ARRAY(
            SELECT number FROM journal
            WHERE stream = line.stream AND number BETWEEN line.number - 1 AND line.number
        )
        """,
        *by_column(links, 3),
    )


async def _unlink(db: Connection, lines: Sequence[Line], offset: int) -> None:
    await db.execute(
        f"DELETE FROM journal_links WHERE (stream, number) IN (SELECT * FROM {_KEYS})",
        *by_column(((line["stream"], line["number"] + offset) for line in lines), 2),
    )


async def _carry(db: Connection, lines: Sequence[Line], sign: int) -> None:
    available: Counter[tuple[str, str]] = Counter()
    promotional: Counter[tuple[str, str]] = Counter()
    for line in lines:
        for side, direction in ("from", -sign), ("to", sign):
            if line[f"{side}_book"] == "available":
                balance = line[f"{side}_account"], line["currency"]
                available[balance] += direction * line["amount"]
                promotional[balance] += direction * (line["promotional"] or 0)
    await db.execute(
        """
        INSERT INTO archived_balances AS old
        SELECT * FROM unnest($1::uuid[], $2::text[], $3::bigint[], $4::bigint[])
        ON CONFLICT (account_id, currency) DO UPDATE
        SET available = old.available + excluded.available,
            promotional = old.promotional + excluded.promotional
        """,
        *by_column(((*each, available[each], promotional[each]) for each in available), 4),
    )


async def _after_restore(database: Database) -> None:
    await opening.unfold_all(database)
    await database.fetch("DELETE FROM archived_balances WHERE (available, promotional) = (0, 0)")


def _hold_ids(escrow_ids: Collection[str]) -> list[str]:
    return [hold_id for each in escrow_ids for hold_id in protection.hold_ids_of(each)]


JOURNAL = History("journal", _remove, _restore, after_restore=_after_restore)
