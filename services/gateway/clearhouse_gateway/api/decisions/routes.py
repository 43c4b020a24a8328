"""Reads the decision log."""

from typing import Annotated

from fastapi import Query

from clearhouse_contracts.errors import Code
from clearhouse_gateway.api.decisions import schemas
from clearhouse_gateway.audit import decision_store
from clearhouse_gateway.auth import access
from clearhouse_gateway.context.call import Call
from clearhouse_gateway.context.router import Router
from clearhouse_gateway.operations import token_access
from clearhouse_gateway.tokens.scopes import Scope

router = Router("Tokens")


@router.get("/auth/decisions", access.account_or_operator(Scope.READ), refusals=[Code.NOT_FOUND])
async def list_decisions(
    call: Call, query: Annotated[schemas.DecisionsQuery, Query()]
) -> schemas.Decisions:
    """Lists the decision log: the spends that were allowed, and the requests that were refused.

    A token sees only its own entries and those of its descendants.
    """
    database = call.gateway.database
    account_id, own = call.visibility(query.account_id)
    under = [own] if own else []
    if query.jti:
        under.append((await token_access.find_controlled(call, query.jti))[0].id)
    await call.gateway.decisions.flush()
    rows = await decision_store.find(database, query.page(), account_id, under, query.allowed)
    decisions = [schemas.Decision(**row) for row in rows]
    return schemas.Decisions(decisions=decisions, next_cursor=query.cursor_after(decisions))
