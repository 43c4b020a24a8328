"""Finds a service's records by the end of their id, which is all that the console shows.

No index serves this, since one would slow down every payment for the sake of a rare search.
"""

import asyncio
import re
from typing import NamedTuple

from clearhouse_contracts import bus_pb2
from clearhouse_runtime.database import Database

LENGTH = 8
MAX_SCANNED = 1_000_000
"""A search among all accounts looks at this many of the newest records of each kind."""
MAX_FOUND = 10

_HEX = re.compile(f"[0-9a-f]{{{LENGTH}}}")
_TEXT_ENDS = f"lower(right(id, {LENGTH})) = $1"
_UUID_ENDS = f"substring(uuid_send(id) FROM {17 - LENGTH // 2}) = (SELECT decode($1, 'hex'))"


class Records(NamedTuple):
    """One kind of record. All but `kind` is SQL."""

    kind: str
    table: str
    own: str = "false"
    """Selects those that the account `$2` may find."""
    account_id: str = "NULL"
    condition: str = "true"
    text_id: str | None = None
    """For a record that users know by some text, and not by the UUID in `id`."""
    order: str = "id"


class ShortIds:
    def __init__(self, database: Database, *kinds: Records) -> None:
        self._database = database
        self._kinds = kinds
        self._one_at_a_time = asyncio.Lock()  # Searches must leave the pool to the payments.

    async def find(self, query: bus_pb2.FindIds) -> bus_pb2.FoundIds:
        found = bus_pb2.FoundIds()
        async with self._one_at_a_time:
            for records in self._kinds:
                if records.text_id or _HEX.fullmatch(query.ending):
                    found.matches.extend(await self._matches(records, query))
        return found

    async def _matches(
        self, records: Records, query: bus_pb2.FindIds
    ) -> list[bus_pb2.FoundIds.Match]:
        if query.HasField("account_id"):
            scope, arguments = f"AND $2::uuid IS NOT NULL AND ({records.own})", [query.account_id]
        else:
            scope, arguments = f"ORDER BY {records.order} DESC LIMIT {MAX_SCANNED}", []
        has_ending = _TEXT_ENDS if records.text_id else _UUID_ENDS
        rows = await self._database.fetch(
            f"""
            SELECT DISTINCT id::text, account_id::text FROM (
                SELECT {records.text_id or "id"} AS id, {records.account_id} AS account_id
                FROM {records.table} WHERE {records.condition} {scope}
            ) candidates WHERE {has_ending} LIMIT {MAX_FOUND}
            """,
            query.ending,
            *arguments,
        )
        return [bus_pb2.FoundIds.Match(kind=records.kind, **dict(row)) for row in rows]
