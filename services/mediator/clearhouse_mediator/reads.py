"""One case, and the list of them."""

import asyncio
import contextlib
from datetime import datetime

from clearhouse_contracts import mediator_pb2 as pb
from clearhouse_contracts.errors import Code, Refusal
from clearhouse_contracts.fields import optional
from clearhouse_contracts.topics import DISPUTES
from clearhouse_mediator import store
from clearhouse_runtime.database import Row, page_where, where
from clearhouse_runtime.service import Runtime

_CATCH_UP_TIMEOUT_S = 2


async def case(runtime: Runtime, query: pb.ReadCase) -> pb.Case:
    await _catch_up(runtime)
    sql = f"SELECT {store.COLUMNS}, opinions FROM cases WHERE escrow_id = $1"
    row = await runtime.database.fetch_one(sql, query.escrow_id)
    if row is None:
        raise Refusal(Code.ESCROW_NOT_DISPUTED, "The escrow has never been disputed.")
    return _message(row)


async def cases(runtime: Runtime, query: pb.ReadCases) -> pb.Cases:
    await _catch_up(runtime)
    filters = {name: optional(query, name) for name in ("status", "stage")}
    index = "stage" if filters["stage"] else "status"
    paged, arguments = page_where(query.page, index, query.oldest_first, **filters)
    rows = await runtime.database.fetch(
        f"SELECT {store.COLUMNS}, opinions FROM cases {paged}", *arguments
    )
    matches, arguments = where(**filters)
    ((total,),) = await runtime.database.fetch(
        f"""
        SELECT (SELECT count(*) FROM cases WHERE status = 'open' AND {matches}) + (
            SELECT coalesce(sum(count), 0)::bigint
            FROM closed_cases, (VALUES ('resolved', 'closed')) AS each(status, stage)
            WHERE {matches}
        )
        """,
        *arguments,
    )
    found = pb.Cases(cases=map(_message, rows), total=total)
    for each in found.cases:
        each.ClearField("opinions")
    return found


async def _catch_up(runtime: Runtime) -> None:
    """Fetches the latest dispute events, so that a ruling shows in its author's next read.

    If the escrow service does not answer, the read goes on with the cases as they are stored.
    """
    with contextlib.suppress(Refusal, TimeoutError):
        async with asyncio.timeout(_CATCH_UP_TIMEOUT_S):
            await runtime.catch_ups[DISPUTES.name].catch_up()


def _message(row: Row) -> pb.Case:
    values = {name: value for name, value in row.items() if name != "revision"}
    for name, time in ("questions", "asked_at"), ("opinions", "weighed_at"):
        values[name] = [each | {time: datetime.fromisoformat(each[time])} for each in row[name]]
    verdicts = [each for each in values["opinions"] if "confidence" in each]
    return pb.Case(**values, recommendation=verdicts[-1] if verdicts else None)
