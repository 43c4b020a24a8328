"""Lists what is open under an account or a token."""

from typing import Annotated

from fastapi import Query

from clearhouse_contracts.errors import Code, Refusal, invalid_field
from clearhouse_gateway.api.open_items import items, schemas
from clearhouse_gateway.auth import access
from clearhouse_gateway.context.call import Call
from clearhouse_gateway.context.router import Router
from clearhouse_gateway.operations import token_access
from clearhouse_gateway.tokens import grants
from clearhouse_gateway.tokens.grants import Grant
from clearhouse_gateway.tokens.scopes import Scope

router = Router("Accounts")


@router.get(
    "/exchange/open-items",
    access.account_or_operator(Scope.ADMIN),
    refusals=[Code.ACCOUNT_NOT_FOUND, Code.NOT_FOUND],
)
async def list_open_items(
    call: Call, query: Annotated[schemas.OpenItemsQuery, Query()]
) -> schemas.OpenItems:
    """Shows the money, escrows, withdrawals, work, bids and tokens of an account or a token."""
    grants.require_unconfined(call.who.grant)
    if query.token is None:
        return await items.under(call, await call.target_account(query.account_id))
    grant = await _find_token(call, query.token.strip(), query.account_id)
    account = await call.find_account(grant.account_id) if grant.account_id else None
    return await items.under(call, account, grant)


async def _find_token(call: Call, jti: str, account_id: str | None) -> Grant:
    """Two issuers may have chosen the same jti, so `account_id` can say whose token is meant."""
    visible = await token_access.find_controlled(call, jti)
    if not (found := [each for each in visible if account_id in (None, each.account_id)]):
        raise Refusal(Code.NOT_FOUND, "No token of this account has this jti.")
    if len({each.account_id for each in found}) > 1:
        raise invalid_field(
            "account_id", "is needed, since tokens of several accounts have this jti"
        )
    return found[0]
