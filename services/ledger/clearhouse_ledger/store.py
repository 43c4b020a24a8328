"""Loads the books for a batch, and appends to the journal. Triggers update the balances."""

from collections.abc import Collection, Sequence
from datetime import datetime

from clearhouse_ledger import chain
from clearhouse_ledger.rules import Books, Hold, Posting
from clearhouse_runtime.database import Connection
from clearhouse_runtime.postgres.queries import by_column
from clearhouse_runtime.writes import Writes

Heads = dict[int, tuple[int, bytes]]
"""The last number and hash of each stream of the journal."""

_LINE_COLUMNS = ", ".join(chain.Line._fields)


async def load(
    db: Connection, account_ids: Collection[str], hold_ids: Sequence[str], streams: Collection[int]
) -> tuple[Books, Heads]:
    """Takes no row lock: only an account's own stream debits it, and the batch has locked that."""
    rows = await db.fetch(
        """
        SELECT NULL::uuid, account_id, currency, available, promotional, held,
               NULL::smallint, NULL::bytea
        FROM balances WHERE account_id = ANY($1::uuid[])
        UNION ALL
        SELECT id, account_id, currency, remaining, promotional, NULL, NULL, NULL
        FROM holds WHERE id = ANY($2::uuid[])
        UNION ALL
        SELECT NULL, NULL, NULL, number, NULL, NULL, wanted, hash
        FROM unnest($3::smallint[]) wanted, LATERAL (
            SELECT number, hash FROM journal WHERE stream = wanted ORDER BY number DESC LIMIT 1
        ) head
        """,
        *(list(account_ids), hold_ids, list(streams)),
    )
    books, heads = Books(), dict.fromkeys(streams, (0, b""))
    for hold_id, account_id, currency, number, promotional, held, stream, line_hash in rows:
        if hold_id:
            books.holds[hold_id] = Hold(hold_id, account_id, currency, number, promotional)
        elif account_id:
            books.available[account_id, currency] = number
            books.promotional[account_id, currency] = promotional
            books.held[account_id, currency] = held
        else:
            heads[stream] = number, line_hash
    return books, heads


def append(
    writes: Writes, heads: Heads, posted: Sequence[tuple[str, Posting]], now: datetime
) -> Heads:
    """Returns the heads after these postings."""
    if not posted:
        return heads
    lines = list(chain.link(heads, posted, now))
    writes.add(
        "posted",
        f"""
        INSERT INTO journal ({_LINE_COLUMNS}, hash, promotional, created_at)
        SELECT *, $15 FROM unnest($1::smallint[], $2::bigint[], $3::uuid[], $4::text[], $5::text[],
                                  $6::bigint[], $7::uuid[], $8::text[], $9::uuid[], $10::text[],
                                  $11::uuid[], $12::text[], $13::bytea[], $14::bigint[])
        """,
        *by_column(((*line, line_hash) for line, line_hash in lines), 13),
        [posting.promotional for _, posting in posted],
        now,
    )
    return heads | {line.stream: (line.number, line_hash) for line, line_hash in lines}
