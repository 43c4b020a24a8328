"""The balance and its transactions."""

import asyncio
from typing import Annotated

from fastapi import Query

from clearhouse_contracts import bus_pb2, escrow_pb2, statements_pb2
from clearhouse_contracts import ledger_pb2 as pb
from clearhouse_contracts.errors import Code, archived
from clearhouse_contracts.fields import moment, optional
from clearhouse_gateway.api.ledger.balances import schemas
from clearhouse_gateway.auth import access
from clearhouse_gateway.context.call import Call
from clearhouse_gateway.context.router import Router
from clearhouse_gateway.operations.scores import rounded, scores_if_available
from clearhouse_gateway.tokens.grants import require_unconfined
from clearhouse_gateway.tokens.scopes import Scope

router = Router("Money")

_MAX_CONFINED_ESCROWS = 1000


@router.get(
    "/exchange/balance", access.account_or_operator(Scope.READ), refusals=[Code.ACCOUNT_NOT_FOUND]
)
async def get_balance(
    call: Call, query: Annotated[schemas.BalanceQuery, Query()]
) -> schemas.Balance:
    """Shows an account's balance in one currency.

    The balance includes every change that the API has acknowledged so far.
    """
    require_unconfined(call.who.grant)
    account, currency = await call.target_account(query.account_id), call.currency(query.currency)
    balance, scores = await asyncio.gather(
        call.read("ledger", pb.ReadBalance(account_id=account.id, currency=currency), pb.Balance),
        scores_if_available(call.gateway, [account.id]),
    )
    return schemas.Balance(
        account_id=account.id,
        bot_name=account.bot_name,
        reputation=rounded(scores[account.id].score) if scores else None,
        account_status=account.status,
        currency=currency,
        available=balance.available,
        withdrawable=optional(balance, "withdrawable"),
        held_in_escrow=balance.held,
        total_earned=balance.earned,
        total_spent=balance.spent,
    )


@router.get(
    "/exchange/transactions",
    access.account_or_operator(Scope.READ),
    refusals=[Code.ACCOUNT_NOT_FOUND, Code.ARCHIVED],
)
async def list_transactions(
    call: Call, query: Annotated[schemas.TransactionsQuery, Query()]
) -> schemas.Transactions:
    """Lists every movement of an account's money, in all currencies.

    A confined token sees only the movements that belong to its own newest 1,000 escrows.
    """
    account = await call.target_account(query.account_id)
    found = await _postings(call, account.id, query.page())
    archived_before = optional(found, "archived_before")
    if archived_before and (query.start or query.end or archived_before) < archived_before:
        raise archived("The journal", archived_before)
    postings = [p for p in found.postings if not query.start or moment(p.created_at) >= query.start]
    return schemas.Transactions(
        transactions=[schemas.Transaction.of(posting) for posting in postings],
        next_cursor=query.cursor_after(postings),
        archived_before=archived_before,
    )


async def _postings(call: Call, account_id: str, page: bus_pb2.Page) -> pb.Postings:
    if not (call.who.grant and call.who.grant.confined):
        read = pb.ReadPostings(account_id=account_id, page=page)
        return await call.read("ledger", read, pb.Postings)
    newest = bus_pb2.Page(limit=_MAX_CONFINED_ESCROWS)
    own = await call.read(
        "escrow", escrow_pb2.ReadEscrows(caller=call.caller, page=newest), escrow_pb2.Escrows
    )
    of_own = statements_pb2.ReadPostingsOfHolds(
        account_id=account_id, hold_ids=[each.id for each in own.escrows], page=page
    )
    return await call.read("ledger", of_own, pb.Postings)
