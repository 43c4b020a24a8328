"""The escrows that the caller may see, by the reference's statuses and filters."""

from collections.abc import Sequence

from clearhouse_contracts import bus_pb2
from clearhouse_contracts import escrow_pb2 as pb
from clearhouse_gateway.api.aliases import schemas
from clearhouse_gateway.api.aliases.queries import MAX_FILTERED, EscrowsQuery
from clearhouse_gateway.context.call import Call
from clearhouse_gateway.operations import escrows
from clearhouse_runtime.tasks import all_of

HELD = "held", "partially_released"
_NATIVE: dict[str | None, Sequence[str | None]] = {
    "held": HELD,
    "pending": HELD,
    "evidence_pending": ["disputed"],
}


async def newest(call: Call, status: str | None, limit: int) -> pb.Escrows:
    read = pb.ReadEscrows(caller=call.caller, status=status, page=bus_pb2.Page(limit=limit))
    return await call.read("escrow", read, pb.Escrows)


async def page(call: Call, query: EscrowsQuery) -> schemas.DashboardEscrows:
    by_amount = query.min_amount is not None or query.max_amount is not None
    end = query.offset + query.limit
    depth = MAX_FILTERED if by_amount else end
    statuses = _NATIVE.get(query.status) or [query.status]
    lists = await all_of([_search(call, query, status, depth) for status in statuses])
    by_id = {each.id: each for found in lists for each in found.escrows}
    found = [by_id[each] for each in sorted(by_id, reverse=True)[:depth]]
    total, complete = sum(each.total for each in lists), True
    if by_amount:
        complete = len(found) < MAX_FILTERED
        found = [each for each in found if _is_within(query, each.amount)]
        total = len(found)
    shown = found[query.offset : end]
    return schemas.DashboardEscrows(
        escrows=list(map(schemas.DashboardEscrow.of, shown)),
        total=total,
        complete=complete,
        next_cursor=query.cursor_after(shown),
    )


async def _search(call: Call, query: EscrowsQuery, status: str | None, limit: int) -> pb.Escrows:
    read = pb.ReadEscrows(
        caller=escrows.reader_for(call, query.agent_id),
        status=status,
        page=bus_pb2.Page(limit=limit, before_id=query.cursor),
    )
    search = pb.SearchEscrows(
        query=read, created_from=query.from_date, created_before=query.to_date
    )
    return await call.read("escrow", search, pb.Escrows)


def _is_within(query: EscrowsQuery, amount: int) -> bool:
    most = amount if query.max_amount is None else query.max_amount
    return (query.min_amount or 0) <= amount <= most
