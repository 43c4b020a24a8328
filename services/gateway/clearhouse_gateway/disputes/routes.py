"""The mediator's cases."""

from typing import Annotated

from fastapi import Query

from clearhouse_contracts import mediator_pb2 as pb
from clearhouse_gateway.disputes import schemas
from clearhouse_gateway.http.call import Call
from clearhouse_gateway.http.route import feature_router

router = feature_router("Disputes")


@router.get("/disputes")
async def list_disputes(call: Call, query: Annotated[schemas.CasesQuery, Query()]) -> schemas.Cases:
    """A case for each disputed escrow. An outside mediator catches up from here."""
    read = pb.ReadCases(status=query.status, page=query.page())
    found = await call.read("mediator", read, pb.Cases)
    return schemas.Cases(
        disputes=[schemas.Case.of(case) for case in found.cases],
        total=found.total,
        next_cursor=query.cursor_after(found.cases),
    )
