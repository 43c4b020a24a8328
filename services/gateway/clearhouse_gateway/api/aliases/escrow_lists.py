"""The escrows that the caller may see, by the reference's statuses and filters."""

from collections.abc import Sequence

from clearhouse_contracts import bus_pb2
from clearhouse_contracts import escrow_pb2 as pb
from clearhouse_gateway.api.aliases import schemas
from clearhouse_gateway.api.aliases.queries import MAX_FILTERED, EscrowsQuery
from clearhouse_gateway.context.call import Call
from clearhouse_gateway.operations import escrows

HELD = "held", "partially_released"
_NATIVE: dict[str, Sequence[str]] = {
    "held": HELD,
    "pending": HELD,
    "evidence_pending": ["disputed"],
}
_MAX_FILTERED_FOR_ACCOUNT = 200
"""As many as a page of the native list has, since the escrow service builds each in full."""


async def newest(call: Call, status: str | None, limit: int) -> pb.Escrows:
    read = pb.ReadEscrows(caller=call.caller, status=status, page=bus_pb2.Page(limit=limit))
    return await call.read("escrow", read, pb.Escrows)


async def page(call: Call, query: EscrowsQuery) -> schemas.DashboardEscrows:
    if query.min_amount or query.max_amount is not None:
        return await _page_by_amount(call, query)
    found = await _search(call, query, query.page())
    return schemas.DashboardEscrows(
        escrows=list(map(schemas.DashboardEscrow.of, found.escrows)),
        total=found.total,
        complete=not found.HasField("archived_before"),
        next_cursor=query.cursor_after(found.escrows),
    )


async def _page_by_amount(call: Call, query: EscrowsQuery) -> schemas.DashboardEscrows:
    """No index has the amount, so this looks only at the newest escrows before the cursor."""
    depth = MAX_FILTERED if call.by_admin else _MAX_FILTERED_FOR_ACCOUNT
    seen = (await _search(call, query, bus_pb2.Page(limit=depth, before_id=query.cursor))).escrows
    found, complete = [each for each in seen if _is_within(query, each.amount)], len(seen) < depth
    shown = found[query.offset :][: query.limit]
    return schemas.DashboardEscrows(
        escrows=list(map(schemas.DashboardEscrow.of, shown)),
        total=len(found),
        complete=complete,
        next_cursor=query.cursor_after(shown) or (None if complete else seen[-1].id),
    )


async def _search(call: Call, query: EscrowsQuery, window: bus_pb2.Page) -> pb.Escrows:
    search = pb.SearchEscrows(
        query=pb.ReadEscrows(caller=escrows.reader_for(call, query.agent_id), page=window),
        statuses=_NATIVE.get(query.status, [query.status]) if query.status else (),
        created_from=query.from_date,
        created_before=query.to_date,
    )
    return await call.read("escrow", search, pb.Escrows)


def _is_within(query: EscrowsQuery, amount: int) -> bool:
    most = amount if query.max_amount is None else query.max_amount
    return (query.min_amount or 0) <= amount <= most
