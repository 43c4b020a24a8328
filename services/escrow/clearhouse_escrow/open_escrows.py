"""The escrows of an account or a token that have not ended."""

from clearhouse_contracts import escrow_pb2 as pb
from clearhouse_escrow import columns, messages, store
from clearhouse_escrow.model import UNRESOLVED
from clearhouse_runtime.database import Database
from clearhouse_runtime.postgres.queries import page_bounds

_COLUMNS = columns.select_list()
_UNDER_TOKEN = {
    "requester": "$2 = ANY(holders)",
    "provider": "bonds #> '{spend,holders}' ? $2::uuid::text",
}


async def read(database: Database, query: pb.ReadOpenEscrows) -> pb.OpenEscrows:
    """One statement, so that an escrow which is being funded is counted exactly once."""
    is_narrowed = bool(query.token_id)
    counts = " + ".join(f"(SELECT count(*) {branch})" for branch in _branches(is_narrowed))
    # No index has the hidden escrows by provider. This one has only them, and they are few.
    is_own = f"requester_id = $1 AND {_UNDER_TOKEN['requester']}"
    if not is_narrowed:
        is_own = "$2::uuid IS NULL AND $1 IN (requester_id, provider_id)"
    before_id, limit, offset = page_bounds(query.page)
    rows = await database.fetch(
        f"""
        SELECT * FROM (
            SELECT {counts} AS total,
                   (SELECT count(*) FROM escrows WHERE status = 'funding' AND {is_own}) AS funding
        ) counted LEFT JOIN (
            SELECT {_COLUMNS} FROM escrows WHERE id = ANY(ARRAY({_page(is_narrowed)}))
        ) page ON true ORDER BY id DESC
        """,
        *(query.account_id, query.token_id or None, before_id, limit, offset),
    )
    escrows = await store.as_of_now(database, [columns.escrow_of(row) for row in rows if row["id"]])
    return pb.OpenEscrows(
        escrows=map(messages.detail, escrows), total=rows[0]["total"], funding=rows[0]["funding"]
    )


async def ids_of(database: Database, account_id: str, before_id: str, limit: int) -> list[str]:
    """Newest first."""
    rows = await database.fetch(_page(False), account_id, None, before_id, limit, 0)
    return [row["id"] for row in rows]


def _branches(is_narrowed: bool) -> dict[str, str]:
    """One range of an index for each role and status, with an order that only that index gives.

    `$1` is the account, and `$2` the token or NULL.
    """
    return {
        f"FROM escrows WHERE {role}_id = ANY(ARRAY[$1::uuid]) AND status = '{status}'"
        f" AND {under if is_narrowed else '$2::uuid IS NULL'}": f"{role}_id DESC, id DESC"
        for role, under in _UNDER_TOKEN.items()
        for status in sorted(UNRESOLVED)
    }


def _page(is_narrowed: bool) -> str:
    pages = " UNION ALL ".join(
        f"(SELECT id {branch} AND id < $3 ORDER BY {order} LIMIT $4::bigint + $5::bigint)"
        for branch, order in _branches(is_narrowed).items()
    )
    return f"SELECT id FROM ({pages}) pages ORDER BY id DESC LIMIT $4 OFFSET $5"
