"""An account's statement for a period, and the trial balance at a moment."""

import asyncio
import contextlib
from collections.abc import AsyncIterator
from datetime import UTC, datetime
from functools import partial

from clearhouse_contracts import ids
from clearhouse_contracts import statements_pb2 as pb
from clearhouse_contracts.fields import moment, optional
from clearhouse_ledger.reads import ACCOUNT_INDEXES, POSTING_COLUMNS, posting_of
from clearhouse_ledger.statements import cutoff, opening, subtotals
from clearhouse_ledger.statements.subtotals import Position
from clearhouse_runtime.archive import catalog
from clearhouse_runtime.database import Database, Row
from clearhouse_runtime.tasks import acquired

_BEGINNING = datetime(1971, 1, 1, tzinfo=UTC)
_RUNNING = asyncio.Semaphore(2)
_MAX_WAIT_S = 4

# An id holds its posting's `created_at`, so the indexes by id serve for all but the late postings.
_ON_TIME = " UNION ALL ".join(
    f"""(
        SELECT *, created_at AS booked_at FROM journal j
        WHERE {own} AND id >= $7 AND id < $8 AND (created_at, id) > ($3, $4)
            AND currency = $2 AND from_account <> to_account
            AND NOT EXISTS (SELECT FROM late_postings WHERE stream = j.stream AND number = j.number)
        ORDER BY id LIMIT $6
    )"""
    for own in ACCOUNT_INDEXES
)
_LINES = f"""
    SELECT {POSTING_COLUMNS}, booked_at,
           CASE WHEN to_account = $1 THEN amount ELSE -amount END AS change
    FROM (
        {_ON_TIME}
        UNION ALL
        SELECT j.*, booked_at FROM late_postings late JOIN journal j USING (stream, number)
        WHERE (late.from_account = $1) <> (late.to_account = $1)
            AND (late.from_account = $1 OR late.to_account = $1)
            AND booked_at >= $3 AND booked_at < $5 AND (booked_at, id) > ($3, $4) AND currency = $2
    ) own
    ORDER BY booked_at, id LIMIT $6
"""


@contextlib.asynccontextmanager
async def _limit_concurrency() -> AsyncIterator[None]:
    """Runs few reports at a time, since they take their connections from the pool of payments."""
    async with acquired(_RUNNING, _MAX_WAIT_S, "Too many statements are being read at once"):
        yield


@_limit_concurrency()
async def statement(database: Database, query: pb.ReadStatement) -> pb.Statement:
    """A move between the account's own books, such as a hold, changes nothing and has no line."""
    end = await cutoff.close_before(database, optional(query, "end"))
    horizon = partial(opening.horizon, database, query.currency, query.account_id)
    archived_before = await horizon()
    start = min(optional(query, "start") or archived_before or _BEGINNING, end)
    opening.require_after(start, archived_before)
    balance_at = partial(subtotals.of_account, database, query.account_id, query.currency)
    first, closing = await balance_at(Position(start)), await balance_at(Position(end))
    after = max(Position(start), Position(moment(query.after.at), query.after.id))
    balance = first if after == Position(start) else await balance_at(after)
    rows = await database.fetch(
        _LINES,
        *(query.account_id, query.currency, *after, end, query.limit + 1),
        *(ids.lowest_at(after.at), ids.lowest_at(end)),
    )
    opening.require_after(start, await horizon())  # Again, since archiving may have begun.
    lines = []
    for row in rows[: query.limit]:
        balance += row["change"]
        lines.append(_line_of(row, balance))
    return pb.Statement(
        start=start,
        end=end,
        opening=first,
        closing=closing,
        lines=lines,
        has_more=len(rows) > query.limit,
        archived_before=archived_before,
    )


@_limit_concurrency()
async def trial_balance(database: Database, query: pb.ReadTrialBalance) -> pb.TrialBalance:
    at = await cutoff.close_before(database, optional(query, "at"))
    opening.require_after(at, await catalog.horizon(database))
    balances = await subtotals.by_kind(database, query.currency, at)
    opening.require_after(at, await catalog.horizon(database))
    lines = [pb.TrialBalance.Line(kind=kind, balance=each) for kind, each in balances.items()]
    return pb.TrialBalance(at=at, lines=lines)


def _line_of(row: Row, balance: int) -> pb.Statement.Line:
    columns = dict(row)
    at, change = columns.pop("booked_at"), columns.pop("change")
    return pb.Statement.Line(posting=posting_of(columns), at=at, change=change, balance=balance)
