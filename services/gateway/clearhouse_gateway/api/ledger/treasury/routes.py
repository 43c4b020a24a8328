"""The fees that the exchange has collected."""

from typing import Annotated

from fastapi import Query

from clearhouse_contracts import ledger_pb2 as pb
from clearhouse_contracts.errors import Code
from clearhouse_gateway.accounts.rules import require_open
from clearhouse_gateway.api.ledger.treasury import schemas
from clearhouse_gateway.auth import access
from clearhouse_gateway.context.call import Call
from clearhouse_gateway.context.router import Router
from clearhouse_gateway.operations import approvals
from clearhouse_gateway.operations.approvals import Movement
from clearhouse_gateway.operators.rules import Role
from clearhouse_gateway.tokens.scopes import Scope

router = Router("Money")


@router.get("/exchange/treasury", access.operator(Scope.ADMIN))
async def get_treasury(
    call: Call, query: Annotated[schemas.TreasuryQuery, Query()]
) -> schemas.TreasuryBalance:
    """Shows the fees that the exchange has collected in one currency."""
    currency = call.currency(query.currency)
    found = await call.read("ledger", pb.ReadTreasury(currency=currency), pb.Balance)
    return schemas.TreasuryBalance(
        currency=currency,
        balance=found.available,
        withdrawable=found.withdrawable,
        total_collected=found.earned,
    )


@router.post(
    "/exchange/treasury/transfer",
    access.operator(role=Role.TREASURER),
    may_need_approval=True,
    refusals=[
        Code.INVALID_AMOUNT,
        Code.INSUFFICIENT_BALANCE,
        Code.ACCOUNT_NOT_FOUND,
        Code.ACCOUNT_CLOSED,
    ],
    moves_money=True,
)
async def transfer_fees(call: Call, body: schemas.NewTreasuryTransfer) -> schemas.TreasuryTransfer:
    """Moves collected fees from the treasury to an account.

    Withdrawable money is moved first, and then fees that were paid with promotional credit.
    """
    account, currency = await call.find_account(body.account_id), call.currency(body.currency)
    require_open(account)
    command = pb.TransferFees(account_id=account.id, currency=currency, amount=body.amount)
    movement = Movement("treasury_transfer", account.id, currency, body.amount, command, account.id)
    made = await approvals.send(call, movement, pb.FeesTransferred)
    return schemas.TreasuryTransfer(
        transfer_id=made.id,
        account_id=account.id,
        amount=body.amount,
        currency=currency,
        promotional=made.promotional,
        new_balance=made.new_balance,
        treasury_balance=made.treasury_balance,
    )
