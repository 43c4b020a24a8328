"""Lists of escrows. Each reads one page of an index, and takes its total from `tallies`.

Only a list with a label, a period or two tokens has no tally, and counts what it matches.
"""

from collections.abc import Sequence
from datetime import timedelta
from typing import NamedTuple

from clearhouse_contracts import bus_pb2, ids
from clearhouse_contracts import escrow_pb2 as pb
from clearhouse_contracts.fields import optional
from clearhouse_escrow import columns, messages, store
from clearhouse_escrow.model import Status
from clearhouse_runtime.archive import catalog
from clearhouse_runtime.database import Database
from clearhouse_runtime.postgres.queries import by_column, page_bounds, where

_LIST_COLUMNS = columns.select_list(
    deliverables="CASE WHEN octet_length(deliverables::text) <= 4096 THEN deliverables END"
)
_SUMMARY_COLUMNS = columns.select_list()
VISIBLE_STATUSES = [status for status in Status if status is not Status.FUNDING]
_APPROVER = """safeguards IS NOT NULL AND safeguards -> 'approvers' ? $1::uuid::text
    AND $1 NOT IN (requester_id, provider_id)"""
_ARBITER = """protection ->> 'arbiter_id' = ANY(ARRAY[$1::uuid::text])
    AND NOT safeguards -> 'approvers' ? $1::uuid::text"""
_BY_REQUESTER = "requester_id DESC, id DESC"
_MAX_CLOCK_SKEW = timedelta(minutes=1)


class _Role(NamedTuple):
    """One way in which an escrow can be in a caller's list, such as being its provider."""

    name: str
    party_id: str
    condition: str
    order: str
    """An order that only this role's index provides, so the planner picks it. See `page_where`."""
    by_status: bool = True
    """Whether its index gives the escrows in order only within one status."""


async def escrows(database: Database, query: pb.ReadEscrows) -> pb.Escrows:
    return await search(database, pb.SearchEscrows(query=query))


async def search(database: Database, asked: pb.SearchEscrows) -> pb.Escrows:
    query = asked.query
    if not (query.caller.mediates or query.caller.account_id):
        return pb.Escrows()
    roles, own = _roles_of(query.caller)
    if asked.token_id:
        if not (sees_all(query.caller) or query.caller.account_id == asked.token_account_id):
            return pb.Escrows()
        roles, own = _under(asked.token_account_id, asked.token_id)
    start, end = (optional(asked, name) for name in ("created_from", "created_before"))
    # A confined caller that names a token sees only what was made under both.
    also_under = query.caller.confined_to if asked.token_id and not sees_all(query.caller) else ""
    bounds = {
        "id >=": start and ids.lowest_at(start),
        "id <": end and ids.lowest_at(end),
        "holders @>": [also_under] if also_under else None,
    }
    labels = {name: optional(query, name) for name in ("task_id", "group_id")}
    labelled = any(label is not None for label in labels.values())
    statuses = [each for each in VISIBLE_STATUSES if optional(query, "status") in (None, each)]
    if asked.statuses:
        statuses = [each for each in statuses if each.value in asked.statuses]
    if not statuses:
        return pb.Escrows()
    matches, arguments = where(*own, **labels, **bounds)
    # Literal statuses, so that the planner sees which partial index serves.
    one_by_one = [f"status = '{status}'" for status in statuses]
    branches = {
        f"FROM escrows WHERE {role.condition} AND {matches} AND ({status})": role.order
        for role in roles
        for status in (one_by_one if role.by_status and not labelled else [" OR ".join(one_by_one)])
    }
    before, limit, offset = (f"${len(arguments) + n}" for n in (1, 2, 3))
    pages = " UNION ALL ".join(
        f"(SELECT id {branch} AND id < {before}"
        f" ORDER BY {order} LIMIT {limit}::bigint + {offset}::bigint)"
        for branch, order in branches.items()
    )
    rows = await database.fetch(
        f"""
        SELECT {_LIST_COLUMNS} FROM escrows WHERE id = ANY(ARRAY(
            SELECT id FROM ({pages}) pages ORDER BY id DESC LIMIT {limit} OFFSET {offset}
        )) ORDER BY id DESC
        """,
        *arguments,
        *page_bounds(query.page),
    )
    if labelled or any(bounds.values()):
        counts = " + ".join(f"(SELECT count(*) {branch})" for branch in branches)
        ((total,),) = await database.fetch(f"SELECT {counts}", *arguments)
    else:
        total = await _tally(database, roles, statuses)
    found = await store.as_of_now(database, [columns.escrow_of(row) for row in rows])
    horizon = await catalog.horizon(database)
    return pb.Escrows(escrows=map(messages.detail, found), total=total, archived_before=horizon)


async def recent(database: Database, query: pb.ReadRecentEscrows) -> pb.Escrows:
    rows = await database.fetch(
        f"""
        SELECT {_SUMMARY_COLUMNS} FROM escrows WHERE id < $1 AND status <> 'funding'
        ORDER BY id DESC LIMIT $2 OFFSET $3
        """,
        *page_bounds(query.page),
    )
    return pb.Escrows(escrows=[messages.summary(columns.escrow_of(row)) for row in rows])


def _roles_of(caller: bus_pb2.Caller) -> tuple[list[_Role], list[str]]:
    """Returns the caller's roles, and the SQL arguments of their conditions."""
    if caller.only_own:
        return _under(caller.account_id or ids.OPERATOR, caller.confined_to)
    if caller.mediates:
        return [_Role("all", ids.OPERATOR, "true", "id DESC")], []
    account_id, token_id = caller.account_id, caller.confined_to
    others = [
        _Role("provider", account_id, _is_party("provider"), "provider_id DESC, id DESC"),
        _Role("approver", account_id, _APPROVER, "uuid_send(id) DESC", by_status=False),
        _Role("arbiter", account_id, _ARBITER, "protection ->> 'arbiter_id' DESC, id DESC"),
    ]
    if not token_id:
        pays = _Role("requester", account_id, _is_party("requester"), _BY_REQUESTER)
        return [pays, *others], [account_id]
    under, arguments = _under(account_id, token_id)
    return [*under, *others], arguments


def _under(account_id: str, token_id: str) -> tuple[list[_Role], list[str]]:
    """The role of a token in the escrows that it and its descendants have made."""
    condition = f"{_is_party('requester')} AND $2 = ANY(holders) AND id >= $3"
    since = ids.lowest_at(ids.moment_of(token_id) - _MAX_CLOCK_SKEW)
    return [_Role("holder", token_id, condition, _BY_REQUESTER)], [account_id, token_id, since]


def sees_all(caller: bus_pb2.Caller) -> bool:
    return caller.mediates and not caller.only_own


def _is_party(role: str) -> str:
    return f"{role}_id = ANY(ARRAY[$1::uuid])"


async def _tally(database: Database, roles: list[_Role], statuses: Sequence[Status]) -> int:
    ((total,),) = await database.fetch(
        """
        SELECT coalesce(sum(count), 0)::bigint
        FROM unnest($1::text[], $2::uuid[]) AS wanted(role, party_id), LATERAL (
            SELECT sum(count) AS count FROM tallies
            WHERE party_id = wanted.party_id AND role = wanted.role AND status = ANY($3::text[])
        ) own
        """,
        *by_column(((role.name, role.party_id) for role in roles), 2),
        statuses,
    )
    return int(total)
