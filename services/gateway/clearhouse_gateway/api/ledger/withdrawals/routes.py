"""An account asks for its money, and the operator pays or rejects."""

from typing import Annotated

from fastapi import Query

from clearhouse_contracts import ids
from clearhouse_contracts import ledger_pb2 as pb
from clearhouse_contracts.errors import Code, withdrawal_not_found
from clearhouse_gateway.api.ledger.withdrawals import schemas
from clearhouse_gateway.auth import access
from clearhouse_gateway.context.call import Call
from clearhouse_gateway.context.router import Router
from clearhouse_gateway.operators.rules import Role
from clearhouse_gateway.tokens.scopes import Scope

router = Router("Money")

_DECIDING = Code.NOT_FOUND, Code.ALREADY_RESOLVED


@router.post(
    "/exchange/withdraw",
    access.account(),
    status=201,
    refusals=[Code.INVALID_AMOUNT, Code.INSUFFICIENT_BALANCE],
)
async def withdraw(call: Call, body: schemas.NewWithdrawal) -> schemas.Withdrawal:
    """Takes the amount from the balance at once, for the operator to pay out."""
    async with call.gateway.database.transaction() as db:
        await call.require_current_key(db)
    command = pb.Withdraw(
        account_id=call.account.id,
        currency=call.currency(body.currency),
        amount=body.amount,
        destination=body.destination.strip(),
    )
    made = await call.command("ledger", command, pb.Withdrawal, about=call.account.id)
    return schemas.Withdrawal.of(made)


@router.get("/exchange/withdrawals", access.account_or_operator(Scope.READ))
async def list_withdrawals(
    call: Call, query: Annotated[schemas.WithdrawalsQuery, Query()]
) -> schemas.Withdrawals:
    """Lists the account's withdrawals, or for the operator those of all accounts."""
    account_id = call.visible_account_id(query.account_id)
    read = pb.ReadWithdrawals(account_id=account_id, status=query.status, page=query.page())
    found = (await call.read("ledger", read, pb.Withdrawals)).withdrawals
    return schemas.Withdrawals(
        withdrawals=[schemas.Withdrawal.of(each) for each in found],
        next_cursor=query.cursor_after(found),
    )


@router.get(
    "/exchange/withdrawals/{withdrawal_id}",
    access.account_or_operator(Scope.READ),
    refusals=[Code.NOT_FOUND],
)
async def get_withdrawal(call: Call, withdrawal_id: str) -> schemas.Withdrawal:
    """Shows one withdrawal to its account and to the operator."""
    found = await call.read(
        "ledger", pb.ReadWithdrawal(id=_checked_id(withdrawal_id)), pb.Withdrawal
    )
    call.visible_account_id(found.account_id)
    return schemas.Withdrawal.of(found)


@router.post(
    "/exchange/withdrawals/{withdrawal_id}/pay",
    access.operator(role=Role.TREASURER),
    refusals=_DECIDING,
)
async def pay_withdrawal(
    call: Call, withdrawal_id: str, body: schemas.Decided
) -> schemas.Withdrawal:
    """Records that the operator has sent the money. The exchange itself sends none."""
    return await _decide(call, withdrawal_id, body, paid=True)


@router.post(
    "/exchange/withdrawals/{withdrawal_id}/reject",
    access.operator(role=Role.TREASURER),
    refusals=_DECIDING,
)
async def reject_withdrawal(
    call: Call, withdrawal_id: str, body: schemas.Decided
) -> schemas.Withdrawal:
    """Rejects a withdrawal, and returns the money to the account."""
    return await _decide(call, withdrawal_id, body, paid=False)


async def _decide(
    call: Call, withdrawal_id: str, body: schemas.Decided, paid: bool
) -> schemas.Withdrawal:
    command = pb.DecideWithdrawal(
        id=_checked_id(withdrawal_id), paid=paid, reference=body.reference
    )
    return schemas.Withdrawal.of(
        await call.command("ledger", command, pb.Withdrawal, about=withdrawal_id)
    )


def _checked_id(withdrawal_id: str) -> str:
    if not ids.is_canonical(withdrawal_id):
        raise withdrawal_not_found()
    return withdrawal_id
