"""Checks the archive files against their checksums, each other and what the databases have kept.

Only one file, or one file of escrows with its lines of the journal, is in memory at a time.
"""

from collections import Counter
from collections.abc import AsyncIterator, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, cast

from clearhouse_cli.ops.audit import agreements, bonds, escrows
from clearhouse_cli.ops.deployment import Deployment, Snapshot
from clearhouse_escrow.archive import SPENDS, ids_in
from clearhouse_ledger.archive import is_intact
from clearhouse_runtime.archive import catalog, files
from clearhouse_runtime.archive.events import events_in
from clearhouse_runtime.archive.files import ArchiveError, Entry, Rows
from clearhouse_runtime.archive.history import as_array, bytes_of, parsed
from clearhouse_runtime.events.chain import EventOrder, Position, StreamId, classify, position_after

_RANGE = 256
"""A break of the chain between two files is found to within this many lines."""


async def unread(deployment: Deployment, services: Sequence[str]) -> AsyncIterator[str]:
    """Yields a summary of the archived rows, which an audit without --archive does not read."""
    sql = """
        SELECT kind, count(*), sum(row_count), (SELECT archived_before FROM archive_horizon)
        FROM archive_files GROUP BY kind ORDER BY kind
    """
    has_files = False
    for service in services:
        async with deployment.snapshot(service) as db:
            for kind, count, rows, before in await db.fetch(sql):
                has_files, until = True, f"{before:%Y-%m-%dT%H:%M:%SZ}"
                yield f"{service}: {rows} rows of {kind} from before {until}, in {count} files."
    if has_files:
        yield "Their sums were taken as recorded. To verify them, give --archive DIRECTORY."


async def files_are_whole(
    deployment: Deployment, services: Sequence[str], directories: Sequence[Path]
) -> AsyncIterator[str]:
    listed: dict[str, str] = {}
    for directory in directories:
        if (directory / files.MANIFEST).exists():
            try:
                listed |= files.read_manifest(directory)
            except ArchiveError as error:
                yield str(error)
    for service in services:
        async with deployment.snapshot(service) as db:
            async for entry in _entries(db):
                try:
                    files.read(directories, entry)
                except ArchiveError as error:
                    yield str(error)
                if listed.get(entry.name, entry.sha256) != entry.sha256:
                    yield f"{files.MANIFEST} has a wrong checksum for {entry.name}."


async def manifests_are_complete(
    deployment: Deployment, services: Sequence[str], directories: Sequence[Path]
) -> AsyncIterator[str]:
    """Yields the files that the databases or a manifest do not list.

    These are only notices: an interrupted run leaves such files, and so does a restored backup.
    """
    recorded: set[str] = set()
    for service in services:
        async with deployment.snapshot(service) as db:
            recorded |= {entry.name async for entry in _entries(db)}
    for directory in directories:
        present = {str(e.relative_to(directory)) for e in directory.rglob(f"*{files.SUFFIX}")}
        for name in sorted(present - recorded):
            yield f"No database has a record of {directory / name}, so it was not checked."
        try:
            unlisted = (present & recorded) - files.read_manifest(directory).keys()
        except ArchiveError:
            unlisted = present & recorded
        if unlisted:
            manifest = directory / files.MANIFEST
            yield f"{manifest} lacks {len(unlisted)} files. The next archive run writes it anew."


async def journal_is_whole(ledger: Snapshot, directories: Sequence[Path]) -> AsyncIterator[str]:
    """Checks the archived journal's hash chain, and the balances that were carried forward.

    A line's predecessor may be in any file or in the database. So each line adds its own hash to
    the sum for its range of lines, and subtracts its predecessor's. In a whole chain each sum is 0.
    """
    unmatched: Counter[tuple[int, int]] = Counter()
    carried: Counter[tuple[str, str, str]] = Counter()
    is_complete = True

    def note(stream: int, number: int, line_hash: bytes, sign: int) -> None:
        unmatched[stream, number // _RANGE] += sign * int.from_bytes(line_hash)

    async for entry in _entries(ledger, "journal"):
        if (rows := _rows_of(directories, entry)) is None:
            is_complete = False
            continue
        for line in parsed(rows, "journal"):
            stream, number = line["stream"], line["number"]
            if not is_intact(line):
                yield f"Line {number} of stream {stream} in {entry.name} does not match its hash."
            note(stream, number, bytes_of(line["hash"]), 1)
            note(stream, number - 1, bytes_of(line["previous_hash"]), -1)
            carried.update(dict(_changes_by(line)))
    if not is_complete:
        yield "The archived journal cannot be verified without all of its files."
        return
    async for stream, number, line_hash, sign in ledger.cursor("""
        SELECT stream, number - 1, previous_hash, -1 FROM journal_links
        UNION ALL
        SELECT stream, number, hash, 1 FROM (
            SELECT stream, number, hash,
                   lead(number) OVER (PARTITION BY stream ORDER BY number) AS next_number
            FROM journal
        ) lines WHERE next_number <> number + 1
    """):
        note(stream, number, line_hash, sign)
    for stream, index in sorted(each for each, rest in unmatched.items() if rest):
        lines = f"lines {max(index * _RANGE, 1)} and {(index + 1) * _RANGE}"
        yield f"The archived journal's hash chain breaks between {lines} of stream {stream}."
    async for account_id, currency, *sums in ledger.cursor(
        "SELECT account_id, currency, available, promotional FROM archived_balances"
    ):
        for book, amount in zip(("available", "promotional"), sums, strict=True):
            carried[account_id, currency, book] -= amount
    for (account_id, currency, book), rest in carried.items():
        if rest:
            yield (
                f"The files give account {account_id} {rest} {currency} more ({book}) "
                "than the ledger has carried forward."
            )


async def escrows_match(
    escrow: Snapshot, ledger: Snapshot, directories: Sequence[Path]
) -> AsyncIterator[str]:
    """Runs the checks of live escrows on each file, and sums what they count against limits."""
    spent: Counter[tuple[object, ...]] = Counter()
    sums = "SELECT account_id, currency, holders, sum(amount), sum(fee) FROM {} GROUP BY 1, 2, 3"
    is_complete = True
    async for entry in _entries(escrow, "escrows"):
        if (rows := _rows_of(directories, entry)) is None:
            is_complete = False
            continue
        filed = _with_table(escrow, "escrows", rows["escrows"])
        spent.update(_spends(await filed.fetch(sums.format(f"({SPENDS}) s"), ids_in(rows))))
        sql = f"SELECT {catalog.COLUMNS} FROM archive_files WHERE companion = $1"
        companion = await ledger.fetchrow(sql, entry.name)
        if companion is None and not entry.pending:
            yield f"The ledger has no record of a file with the lines of {entry.name}."
        if companion and (lines := _rows_of(directories, Entry(*companion))):
            posted = _with_table(ledger, "journal", lines["journal"])
            for check in (
                escrows.match_the_ledger,
                bonds.match_their_escrows,
                agreements.match_their_offers,
            ):
                async for fault in check(filed, posted):
                    yield f"{entry.name}: {fault}"
    async for entry in _entries(ledger, "journal"):
        if not await escrow.fetch("SELECT FROM archive_files WHERE name = $1", entry.companion):
            yield f"The escrow service has no record of the file that goes with {entry.name}."
    if not is_complete:
        yield "The archived escrows cannot be verified without all of their files."
        return
    spent.subtract(_spends(await escrow.fetch(sums.format("archived_spending"))))
    for account_id in sorted({str(key[0]) for key, rest in spent.items() if rest}):
        yield f"The files and the escrow service differ on what account {account_id} has spent."


async def events_are_whole(
    deployment: Deployment, services: Sequence[str], directories: Sequence[Path]
) -> AsyncIterator[str]:
    for service in services:
        async with deployment.snapshot(service) as db:
            last: dict[StreamId, Position] = {}
            async for entry in _entries(db, "events"):
                for event in events_in(_rows_of(directories, entry) or {}):
                    stream = StreamId(event.topic, event.stream)
                    if classify(event, last.get(stream, Position())) is not EventOrder.NEXT:
                        yield f"{entry.name} is broken just before event {event.number}."
                    last[stream] = position_after(event)
            rows = await db.fetch("SELECT topic, stream, number, hash FROM archived_positions")
        recorded = {StreamId(row[0], row[1]): Position(row[2], row[3]) for row in rows}
        for stream in sorted(last.keys() | recorded.keys()):
            if last.get(stream) != recorded.get(stream):
                name, number = "/".join(map(str, stream)), recorded.get(stream, Position()).number
                yield f"The files of {name} should end with event {number}, and do not."


async def _entries(db: Snapshot, kind: str | None = None) -> AsyncIterator[Entry]:
    sql = f"""
        SELECT {catalog.COLUMNS} FROM archive_files WHERE kind = coalesce($1, kind) ORDER BY number
    """
    async for row in db.cursor(sql, kind):
        yield Entry(*row)


def _rows_of(directories: Sequence[Path], entry: Entry) -> Rows | None:
    """Returns a file's rows, or None if it is missing or damaged, as `files_are_whole` reports."""
    try:
        return files.read(directories, entry)
    except ArchiveError:
        return None


def _changes_by(line: Mapping[str, Any]) -> Iterator[tuple[tuple[str, str, str], int]]:
    for side, sign in ("from", -1), ("to", 1):
        account_id, book = line[f"{side}_account"], line[f"{side}_book"]
        yield (account_id, line["currency"], book), sign * line["amount"]
        if book == "available":
            yield (account_id, line["currency"], "promotional"), sign * (line["promotional"] or 0)


def _spends(rows: Sequence[Any]) -> dict[tuple[object, ...], int]:
    return {
        (account_id, currency, *holders, part): int(value)
        for account_id, currency, holders, *values in rows
        for part, value in enumerate(values)
    }


class _WithTable(NamedTuple):
    """A snapshot in whose queries one table's name stands for the rows of a file."""

    db: Snapshot
    table: str
    rows: str

    def fetch(self, sql: str, *arguments: object) -> Any:
        return self.db.fetch(*self._query(sql, arguments))

    def cursor(self, sql: str, *arguments: object, **options: Any) -> Any:
        return self.db.cursor(*self._query(sql, arguments), **options)

    def _query(self, sql: str, arguments: Sequence[object]) -> tuple[Any, ...]:
        if self.table not in sql:
            return sql, *arguments
        rows = f"json_populate_recordset(NULL::{self.table}, ${len(arguments) + 1}::text::json)"
        shadowed = f"WITH {self.table} AS (SELECT * FROM {rows}) SELECT * FROM ({sql}) found"
        return shadowed, *arguments, self.rows


def _with_table(db: Snapshot, table: str, rows: Sequence[str]) -> Snapshot:
    return cast(Snapshot, _WithTable(db, table, as_array(rows)))
