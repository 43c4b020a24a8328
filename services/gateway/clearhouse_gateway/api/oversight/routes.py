"""What is open under an account or a token, and closing an account."""

from typing import Annotated

from fastapi import Query

from clearhouse_contracts.errors import Code, Refusal, invalid_field
from clearhouse_gateway.api.oversight import items, schemas
from clearhouse_gateway.auth import access
from clearhouse_gateway.context.call import Call
from clearhouse_gateway.context.router import Router
from clearhouse_gateway.operations import closing, token_revocation
from clearhouse_gateway.operators.rules import Role
from clearhouse_gateway.tokens import grants
from clearhouse_gateway.tokens import store as tokens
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


@router.post(
    "/accounts/close",
    access.account_or_operator(role=Role.ADMIN),
    refusals=[Code.ACCOUNT_NOT_FOUND, Code.ACCOUNT_NOT_EMPTY],
    moves_money=True,
)
async def close_account(call: Call, body: schemas.CloseAccount) -> schemas.ClosedAccount:
    """Closes an account for good, if it has no money and no open escrow or withdrawal.

    Its keys and tokens end, its open work is cancelled and its contact details are erased. The
    books stay.
    """
    account_id = (await call.target_account(body.account_id)).id
    closed = await closing.close(call, account_id, bool(body.forfeit_promotional))
    closed_at = (await call.find_account(account_id)).closed_at
    assert closed_at is not None
    forfeited = {each.currency: each.amount for each in closed.forfeited}
    return schemas.ClosedAccount(account_id=account_id, closed_at=closed_at, forfeited=forfeited)


async def _find_token(call: Call, jti: str, account_id: str | None) -> Grant:
    """Two issuers may have chosen the same jti, so `account_id` can say whose token is meant."""
    named = await tokens.with_jti(call.gateway.database, jti)
    visible = token_revocation.controlled_by(call.who, named)
    if not (found := [each for each in visible if account_id in (None, each.account_id)]):
        raise Refusal(Code.NOT_FOUND, "No token of this account has this jti.")
    if len({each.account_id for each in found}) > 1:
        raise invalid_field(
            "account_id", "is needed, since tokens of several accounts have this jti"
        )
    return found[0]
