"""An account asks for its money, and an operator claims and pays it, or rejects it."""

from datetime import UTC, datetime
from typing import Annotated

from fastapi import Query

from clearhouse_contracts import ids
from clearhouse_contracts import ledger_pb2 as pb
from clearhouse_contracts.errors import Code, Refusal, withdrawal_not_found
from clearhouse_contracts.fields import optional
from clearhouse_contracts.withdrawals import destination_too_new
from clearhouse_gateway.accounts.rules import require_payable
from clearhouse_gateway.api.ledger.withdrawals import schemas
from clearhouse_gateway.auth import access
from clearhouse_gateway.context.call import Call
from clearhouse_gateway.context.router import Router
from clearhouse_gateway.operations import approvals, fixed_amounts
from clearhouse_gateway.operations.approvals import Movement
from clearhouse_gateway.operators.rules import Role
from clearhouse_gateway.tokens.grants import require_unconfined
from clearhouse_gateway.tokens.scopes import Scope

router = Router("Money")

_DECIDING = Code.NOT_FOUND, Code.ALREADY_RESOLVED, Code.ALREADY_CLAIMED
_PAYING = *_DECIDING, Code.ACCOUNT_SUSPENDED, Code.DESTINATION_TOO_NEW


@router.post(
    "/exchange/withdraw",
    access.account(),
    status=201,
    refusals=[Code.INVALID_AMOUNT, Code.INSUFFICIENT_BALANCE, Code.SPENDING_LIMIT_EXCEEDED],
    moves_money=True,
)
async def withdraw(call: Call, body: schemas.NewWithdrawal) -> schemas.Withdrawal:
    """Requests a withdrawal.

    The amount leaves the account's balance at once. An operator then pays it outside the exchange.
    """
    await call.require_current_key(call.gateway.database)
    asked = pb.Withdraw(
        account_id=call.account.id,
        currency=call.currency(body.currency),
        amount=body.amount,
        destination=body.destination.strip(),
    )
    limit = call.account.withdrawal_limit(asked.currency)
    wait_s = call.gateway.settings.destination_wait_seconds
    on_terms = pb.WithdrawOnTerms(
        withdraw=asked, daily_limit=limit, destination_wait_seconds=wait_s
    )
    # A ledger of an earlier release can run only the plain command.
    command = on_terms if wait_s or limit is not None else asked
    made = await call.command("ledger", command, pb.Withdrawal, about=call.account.id)
    return schemas.Withdrawal.of(made, call.who)


@router.get("/exchange/withdrawals", access.account_or_operator(Scope.READ))
async def list_withdrawals(
    call: Call, query: Annotated[schemas.WithdrawalsQuery, Query()]
) -> schemas.Withdrawals:
    """Lists the account's withdrawals, or for the operator those of all accounts."""
    require_unconfined(call.who.grant)
    account_id = call.visible_account_id(query.account_id)
    read = pb.ReadWithdrawals(account_id=account_id, status=query.status, page=query.page())
    found = (await call.read("ledger", read, pb.Withdrawals)).withdrawals
    return schemas.Withdrawals(
        withdrawals=[schemas.Withdrawal.of(each, call.who) for each in found],
        next_cursor=query.cursor_after(found),
    )


@router.get(
    "/exchange/withdrawals/{withdrawal_id}",
    access.account_or_operator(Scope.READ),
    refusals=[Code.NOT_FOUND],
)
async def get_withdrawal(call: Call, withdrawal_id: str) -> schemas.Withdrawal:
    """Shows one withdrawal to its account and to the operator."""
    require_unconfined(call.who.grant)
    found = await _find(call, withdrawal_id)
    call.visible_account_id(found.account_id)  # Refuses another account's.
    return schemas.Withdrawal.of(found, call.who)


@router.post(
    "/exchange/withdrawals/{withdrawal_id}/claim",
    access.operator(role=Role.TREASURER),
    may_need_approval=True,
    refusals=_PAYING,
    moves_money=True,
    fixed_amount=fixed_amounts.WITHDRAWAL,
)
async def claim_withdrawal(call: Call, withdrawal_id: str) -> schemas.Withdrawal:
    """Claims a withdrawal, so that no other operator pays it too.

    Send the money only after this call has answered 200.
    """
    await approvals.repeat_if_held(call)
    found = await _find(call, withdrawal_id)
    command = pb.ClaimWithdrawal(
        id=found.id, operator=call.who.label, seen_claimed=found.HasField("claimed_by")
    )
    is_open = found.status == "requested"
    claimed = await (_pay_out(call, found, command) if is_open else _send(call, command))
    # The answer may be a repeat, of a claim that has ended since. No money may be sent then.
    current = await _find(call, found.id)
    if (current.status, optional(current, "claimed_at")) != ("processing", claimed.claimed_at):
        message = f"This claim has ended, and the withdrawal is now {current.status}."
        raise Refusal(Code.ALREADY_CLAIMED, message, {"status": current.status})
    return claimed


@router.post(
    "/exchange/withdrawals/{withdrawal_id}/unclaim",
    access.operator(role=Role.TREASURER),
    refusals=_DECIDING,
)
async def unclaim_withdrawal(
    call: Call, withdrawal_id: str, body: schemas.Unclaimed
) -> schemas.Withdrawal:
    """Ends the claim on a withdrawal whose money was not sent, so that it can be claimed again.

    Ending another operator's claim also needs the role `admin`.
    """
    command = pb.UnclaimWithdrawal(
        id=_checked_id(withdrawal_id),
        operator=call.who.label,
        overrides=Role.ADMIN in call.who.roles,
    )
    return await _send(call, command)


@router.post(
    "/exchange/withdrawals/{withdrawal_id}/pay",
    access.operator(role=Role.TREASURER),
    may_need_approval=True,
    refusals=_PAYING,
    moves_money=True,
    fixed_amount=fixed_amounts.WITHDRAWAL,
)
async def pay_withdrawal(
    call: Call, withdrawal_id: str, body: schemas.Decided
) -> schemas.Withdrawal:
    """Records that the operator has sent the money. The exchange itself sends none."""
    await approvals.repeat_if_held(call)
    found = await _find(call, withdrawal_id)
    command = pb.DecideWithdrawal(
        id=found.id,
        paid=True,
        reference=body.reference,
        operator=call.who.label,
        seen_claimed=found.HasField("claimed_by"),
    )
    if found.status == "requested":
        return await _pay_out(call, found, command)
    if found.status == "processing":  # Any approval that it needs was given for the claim.
        require_payable(await call.find_account(found.account_id))
    return await _send(call, command)


@router.post(
    "/exchange/withdrawals/{withdrawal_id}/reject",
    access.operator(role=Role.TREASURER),
    refusals=_DECIDING,
    moves_money=True,
    fixed_amount=fixed_amounts.WITHDRAWAL,
)
async def reject_withdrawal(
    call: Call, withdrawal_id: str, body: schemas.Decided
) -> schemas.Withdrawal:
    """Rejects a withdrawal, and returns the money to the account."""
    command = pb.DecideWithdrawal(
        id=_checked_id(withdrawal_id), reference=body.reference, operator=call.who.label
    )
    await approvals.require_not_sent(call.gateway, command.id)
    return await _send(call, command)


async def _pay_out(
    call: Call, found: pb.Withdrawal, command: pb.ClaimWithdrawal | pb.DecideWithdrawal
) -> schemas.Withdrawal:
    """Takes the first step toward paying a withdrawal, which is the one that needs approval."""
    require_payable(await call.find_account(found.account_id))
    # The ledger checks this too. Here it spares the approver a request that must fail.
    if (payable_at := optional(found, "payable_at")) and datetime.now(UTC) < payable_at:
        raise destination_too_new(payable_at)
    money = found.account_id, found.currency, found.amount
    note = (
        f"Already sent: {command.reference}" if isinstance(command, pb.DecideWithdrawal) else None
    )
    movement = Movement("payout", *money, command, about=found.id, subject_id=found.id, note=note)
    return schemas.Withdrawal.of(await approvals.send(call, movement, pb.Withdrawal), call.who)


async def _send(
    call: Call, command: pb.ClaimWithdrawal | pb.UnclaimWithdrawal | pb.DecideWithdrawal
) -> schemas.Withdrawal:
    changed = await call.command("ledger", command, pb.Withdrawal, about=command.id)
    return schemas.Withdrawal.of(changed, call.who)


async def _find(call: Call, withdrawal_id: str) -> pb.Withdrawal:
    read = pb.ReadWithdrawal(id=_checked_id(withdrawal_id))
    return await call.read("ledger", read, pb.Withdrawal)


def _checked_id(withdrawal_id: str) -> str:
    if (canonical := ids.parse(withdrawal_id)) is None:
        raise withdrawal_not_found()
    return canonical
