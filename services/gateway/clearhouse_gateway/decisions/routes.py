"""Reads the decision log."""

from typing import Annotated

from fastapi import Query

from clearhouse_contracts.errors import Code
from clearhouse_gateway.decisions import schemas, store
from clearhouse_gateway.http.call import Call
from clearhouse_gateway.http.errors import refuses
from clearhouse_gateway.http.route import feature_router
from clearhouse_gateway.tokens import revoking
from clearhouse_gateway.tokens import store as tokens

router = feature_router("Tokens")


@router.get("/auth/decisions", openapi_extra=refuses(Code.NOT_FOUND))
async def list_decisions(
    call: Call, query: Annotated[schemas.DecisionsQuery, Query()]
) -> schemas.Decisions:
    """Each spend that was allowed and each refusal. A token sees its own and its descendants'."""
    database = call.gateway.database
    account_id, own = call.token_reach(query.account_id)
    under = [own] if own else []
    if query.jti:
        found = await tokens.with_jti(database, query.jti)
        under.append(revoking.controlled_by(call.who, found)[0].id)
    await call.gateway.decisions.flush()
    rows = await store.find(database, query.page(), account_id, under, query.allowed)
    decisions = [schemas.Decision(**row) for row in rows]
    return schemas.Decisions(decisions=decisions, next_cursor=query.cursor_after(decisions))
