"""Finds a service's records by the end of their id, which is all that the console shows.

No index serves this, since one would slow down every payment for the sake of a rare search.
"""

import asyncio
import re
import time
from typing import NamedTuple

from clearhouse_contracts import bus_pb2
from clearhouse_contracts.fields import optional
from clearhouse_runtime.database import Database, Row
from clearhouse_runtime.tasks import acquired

LENGTH = 8
MAX_FOUND = 10
_TIMEOUT_S = 5
"""For a whole search, with the wait for its turn. It ends before its caller gives up."""

_HEX = re.compile(f"[0-9a-f]{{{LENGTH}}}")
_TEXT_ENDS = f"lower(right(id, {LENGTH})) = $1"
_UUID_ENDS = f"substring(uuid_send(id) FROM {17 - LENGTH // 2}) = (SELECT decode($1, 'hex'))"


class Records(NamedTuple):
    """One kind of record. Each text but `kind` is SQL."""

    kind: str
    table: str
    own: str = "false"
    """Selects those that the account `$2` may find."""
    account_id: str = "NULL"
    condition: str = "true"
    text_id: str | None = None
    """For a record that users know by some text, and not by the UUID in `id`."""
    order: str = "id"
    currency: str = "NULL"
    under_token: str = "false"
    """Selects, among an account's own, those that were made under the token `$3`."""
    max_scanned: int = 1_000_000
    """A search among all accounts looks at this many of the newest."""
    max_own: int = 100_000
    """An account that has more than this finds only its own among those newest."""


class ShortIds:
    def __init__(self, database: Database, *kinds: Records, timeout_s: float = _TIMEOUT_S) -> None:
        self._database = database
        self._kinds = kinds
        self._timeout_s = timeout_s
        self._one_at_a_time = asyncio.Lock()  # Searches must leave the pool to the payments.

    async def find(self, query: bus_pb2.FindIds) -> bus_pb2.FoundIds:
        found, deadline = bus_pb2.FoundIds(), time.monotonic() + self._timeout_s
        if_busy = "Too many searches by id are running"
        async with acquired(self._one_at_a_time, self._timeout_s, if_busy):
            for records in self._kinds:
                if records.text_id or _HEX.fullmatch(query.ending):
                    found.matches.extend(await self._matches(records, query, deadline))
        return found

    async def _matches(
        self, records: Records, query: bus_pb2.FindIds, deadline: float
    ) -> list[bus_pb2.FoundIds.Match]:
        arguments = query.ending, optional(query, "account_id"), optional(query, "token_id")
        scope = f"ORDER BY {records.order} DESC LIMIT {records.max_scanned}"
        is_visible = "true"
        if query.HasField("account_id"):
            is_visible = f"({records.own}) AND ($3 IS NULL OR {records.under_token})"
            own = f"AND ({records.own})"
            sql = f"SELECT FROM {records.table} WHERE {records.condition} {own}"
            if not await self._fetch(
                f"{sql} LIMIT 1 OFFSET {records.max_own}", arguments, deadline
            ):
                scope = own
        sql = f"""
            SELECT DISTINCT id::text, account_id::text, currency::text FROM (
                SELECT {records.text_id or "id"} AS id, {records.account_id} AS account_id,
                    {records.currency} AS currency, {is_visible} AS is_visible
                FROM {records.table} WHERE {records.condition} {scope}
            ) candidates
            WHERE {_TEXT_ENDS if records.text_id else _UUID_ENDS} AND is_visible LIMIT {MAX_FOUND}
        """
        rows = await self._fetch(sql, arguments, deadline)
        return [bus_pb2.FoundIds.Match(kind=records.kind, **dict(row)) for row in rows]

    async def _fetch(self, sql: str, arguments: tuple[object, ...], deadline: float) -> list[Row]:
        """The server stops at the deadline. It would not notice a client that has left."""
        async with self._database.transaction() as db:
            left_ms = max(1, round((deadline - time.monotonic()) * 1000))
            await db.execute(f"SET LOCAL statement_timeout = {left_ms}")
            # This gives each argument its type, also where the statement does not use it.
            typed = "WITH arguments AS (SELECT $1::text, $2::uuid, $3::uuid)"
            return await db.fetch(f"{typed} {sql}", *arguments)
