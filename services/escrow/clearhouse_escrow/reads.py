"""One escrow, and lists of them. An escrow that is still being funded does not show."""

from clearhouse_contracts import escrow_pb2 as pb
from clearhouse_contracts.fields import optional
from clearhouse_escrow import checks, documents, messages, store
from clearhouse_runtime.database import Database, page_bounds, where

_LISTED = f"""{store.COLUMNS},
    CASE WHEN octet_length(deliverables::text) <= 4096 THEN deliverables END AS deliverables"""
_APPROVER = """safeguards IS NOT NULL AND safeguards -> 'approvers' ? $1::uuid::text
    AND $1 NOT IN (requester_id, provider_id)"""


async def escrow(database: Database, query: pb.ReadEscrow) -> pb.Escrow:
    found = await store.find(database, query.escrow_id)
    checks.require_reader(found, messages.caller_of(query.caller))
    message = messages.detail(found)
    if number := found.progress.deliveries:
        message.delivery = await documents.delivery(
            database, found.id, number, not query.outline_only
        )
    return message


async def escrows(database: Database, query: pb.ReadEscrows) -> pb.Escrows:
    filters = {name: optional(query, name) for name in ("task_id", "group_id", "status")}
    caller = query.caller
    if not (caller.mediates or caller.account_id):
        return pb.Escrows()
    own = [] if caller.mediates else [caller.account_id]
    # One branch for each role, since each has an index that gives its escrows in order.
    roles = ["requester_id = $1", "provider_id = $1", _APPROVER] if own else ["true"]
    if own and caller.confined_to:
        own.append(caller.confined_to)
        roles[0] += " AND $2 = ANY(holders)"
    matches, arguments = where(*own, **filters)
    branches = [
        f"FROM escrows WHERE {role} AND {matches} AND status <> 'funding'" for role in roles
    ]
    before, limit, offset = (f"${len(arguments) + n}" for n in (1, 2, 3))
    pages = " UNION ALL ".join(
        f"(SELECT * {branch} AND id < {before}"
        f" ORDER BY id DESC LIMIT {limit}::bigint + {offset}::bigint)"
        for branch in branches
    )
    rows = await database.fetch(
        f"SELECT {_LISTED} FROM ({pages}) pages ORDER BY id DESC LIMIT {limit} OFFSET {offset}",
        *arguments,
        *page_bounds(query.page),
    )
    counts = " + ".join(f"(SELECT count(*) {branch})" for branch in branches)
    ((total,),) = await database.fetch(f"SELECT {counts}", *arguments)
    return pb.Escrows(escrows=[messages.detail(store.escrow_of(row)) for row in rows], total=total)


async def recent(database: Database, query: pb.ReadRecentEscrows) -> pb.Escrows:
    rows = await database.fetch(
        f"""
        SELECT {store.COLUMNS} FROM escrows WHERE id < $1 AND status <> 'funding'
        ORDER BY id DESC LIMIT $2 OFFSET $3
        """,
        *page_bounds(query.page),
    )
    return pb.Escrows(escrows=[messages.summary(store.escrow_of(row)) for row in rows])
