"""Deposits, the balance and its transactions."""

import asyncio
from typing import Annotated

from fastapi import Query

from clearhouse_contracts import ledger_pb2 as pb
from clearhouse_contracts.errors import Code, Refusal
from clearhouse_gateway.http.call import Call
from clearhouse_gateway.http.errors import refuses
from clearhouse_gateway.http.route import feature_router
from clearhouse_gateway.money import schemas
from clearhouse_gateway.reputation.scores import scores_if_available

router = feature_router("Money")


@router.post(
    "/exchange/deposit",
    status_code=201,
    openapi_extra=refuses(Code.INVALID_AMOUNT, Code.ACCOUNT_NOT_FOUND, Code.REFERENCE_CONFLICT),
)
async def deposit(call: Call, body: schemas.NewDeposit) -> schemas.Deposit:
    """Credits an account. Only the operator may, unless the exchange has open deposits."""
    for_itself = call.who.account and body.account_id in (None, call.account.id)
    if not (call.who.is_operator or (for_itself and call.gateway.settings.open_deposits)):
        raise Refusal(Code.NOT_AUTHORIZED, "Only the operator's key may credit this account.")
    account, currency = await call.subject(body.account_id), call.currency(body.currency)
    command = pb.Deposit(
        account_id=account.id, currency=currency, amount=body.amount, reference=body.reference
    )
    made = await call.command("ledger", command, pb.Deposited, about=account.id)
    return schemas.Deposit(
        deposit_id=made.deposit_id,
        account_id=account.id,
        amount=body.amount,
        currency=currency,
        new_balance=made.new_balance,
        reference=body.reference,
    )


@router.get("/exchange/balance", openapi_extra=refuses(Code.ACCOUNT_NOT_FOUND))
async def get_balance(
    call: Call, query: Annotated[schemas.BalanceQuery, Query()]
) -> schemas.Balance:
    """The balance in one currency. It includes all that the API has acknowledged."""
    account, currency = await call.subject(query.account_id), call.currency(query.currency)
    balance, scores = await asyncio.gather(
        call.read("ledger", pb.ReadBalance(account_id=account.id, currency=currency), pb.Balance),
        scores_if_available(call.gateway, [account.id]),
    )
    return schemas.Balance(
        account_id=account.id,
        bot_name=account.bot_name,
        reputation=scores.get(account.id),
        account_status=account.status,
        currency=currency,
        available=balance.available,
        held_in_escrow=balance.held,
        total_earned=balance.earned,
        total_spent=balance.spent,
    )


@router.get("/exchange/transactions", openapi_extra=refuses(Code.ACCOUNT_NOT_FOUND))
async def list_transactions(
    call: Call, query: Annotated[schemas.TransactionsQuery, Query()]
) -> schemas.Transactions:
    """Every movement of the account's money, in all currencies."""
    account = await call.subject(query.account_id)
    read = pb.ReadPostings(account_id=account.id, page=query.page())
    postings = (await call.read("ledger", read, pb.Postings)).postings
    return schemas.Transactions(
        transactions=[schemas.Transaction.of(posting) for posting in postings],
        next_cursor=query.cursor_after(postings),
    )
