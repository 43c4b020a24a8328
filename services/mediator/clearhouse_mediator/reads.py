"""The list of cases."""

import asyncio
import contextlib

from clearhouse_contracts import mediator_pb2 as pb
from clearhouse_contracts.errors import Refusal
from clearhouse_contracts.fields import optional
from clearhouse_contracts.topics import DISPUTES
from clearhouse_runtime.database import page_bounds, where
from clearhouse_runtime.service import Runtime

_CATCH_UP_TIMEOUT_S = 2


async def cases(runtime: Runtime, query: pb.ReadCases) -> pb.Cases:
    # So that a ruling shows in its author's next read. Without escrow, serve what is known.
    with contextlib.suppress(Refusal, TimeoutError):
        async with asyncio.timeout(_CATCH_UP_TIMEOUT_S):
            await runtime.followers[DISPUTES.name].catch_up()
    status = optional(query, "status")
    matches, arguments = where(*page_bounds(query.page), status=status)
    rows = await runtime.database.fetch(
        f"""
        SELECT id, escrow_id, requester_id, provider_id, currency, amount, opened_by, reason,
               opened_at, status, resolution, strategy, resolved_at
        FROM cases WHERE id < $1 AND {matches} ORDER BY id DESC LIMIT $2 OFFSET $3
        """,
        *arguments,
    )
    matches, arguments = where(status=status)
    sql = f"SELECT count(*) FROM cases WHERE {matches}"
    ((total,),) = await runtime.database.fetch(sql, *arguments)
    return pb.Cases(cases=[pb.Case(**dict(row)) for row in rows], total=total)
