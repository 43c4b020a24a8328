"""Deposits, their reversal, and the payments for them."""

from typing import Annotated
from uuid import UUID

from fastapi import Query
from starlette.responses import Response

from clearhouse_contracts import bus_pb2, ids, ledger_pb2
from clearhouse_contracts.errors import Code, Refusal
from clearhouse_contracts.fields import optional
from clearhouse_gateway.accounts.rules import require_open
from clearhouse_gateway.api.ledger.deposits import schemas, x402_flow
from clearhouse_gateway.auth import access
from clearhouse_gateway.auth.principal import Privilege
from clearhouse_gateway.context.call import Call
from clearhouse_gateway.context.router import Router
from clearhouse_gateway.funding import store
from clearhouse_gateway.funding.credit import credit, deposit_for
from clearhouse_gateway.funding.store import PaymentStatus, Record
from clearhouse_gateway.http.fields import id_to_look_up
from clearhouse_gateway.operations import approvals, fixed_amounts
from clearhouse_gateway.operations.approvals import Movement
from clearhouse_gateway.operators.rules import Role
from clearhouse_gateway.tokens.grants import require_unconfined
from clearhouse_gateway.tokens.scopes import Scope

router = Router("Money")

_MAX_EARLIER = 20


@router.post(
    "/exchange/deposit",
    access.account_or_operator(Scope.CREATE, role=Role.TREASURER),
    status=201,
    answer=schemas.Deposit,
    may_need_approval=True,
    refusals=[
        Code.INVALID_AMOUNT,
        Code.ACCOUNT_NOT_FOUND,
        Code.ACCOUNT_CLOSED,
        Code.REFERENCE_CONFLICT,
        Code.PAYMENT_REQUIRED,
        Code.PAYMENT_FAILED,
    ],
    moves_money=True,
)
async def deposit(call: Call, body: schemas.NewDeposit) -> schemas.Deposit | Response:
    """Adds money to an account.

    A treasurer can credit any account. If the exchange accepts x402, an account can also buy credit
    itself: it gets a 402 with the price, and repeats the request with its payment in the header
    `PAYMENT-SIGNATURE`.
    """
    require_unconfined(call.who.grant)  # The answer shows the account's balance.
    for_itself = call.who.account and body.account_id in (None, call.account.id)
    is_free = call.who.can(Privilege.CREDIT) or (for_itself and call.gateway.settings.open_deposits)
    x402 = call.gateway.x402
    if x402 and for_itself and (x402_flow.header_of(call) or not is_free):
        if call.currency(body.currency) != x402.currency:
            raise Refusal(Code.NOT_AUTHORIZED, f"Only {x402.currency} can be bought with x402.")
        return await x402_flow.answer(call, x402, body.amount)
    if not is_free:
        raise Refusal(Code.NOT_AUTHORIZED, "Only the operator's key may credit this account.")
    account, currency = await call.target_account(body.account_id), call.currency(body.currency)
    require_open(account)
    command = ledger_pb2.Deposit(
        account_id=account.id, currency=currency, amount=body.amount, reference=body.reference
    )
    made = await _send_deposit(call, command)
    return schemas.Deposit(
        deposit_id=made.deposit_id,
        account_id=account.id,
        amount=body.amount,
        currency=currency,
        new_balance=made.new_balance,
        reference=body.reference,
        warnings=_warnings(made, names_accounts=call.by_admin),
    )


async def _send_deposit(call: Call, command: ledger_pb2.Deposit) -> ledger_pb2.Deposited:
    """Sends the deposit, for approval if it needs that. A repeated reference needs none."""
    account_id, reference = command.account_id, optional(command, "reference")
    credited: list[str] = []
    if reference and call.gateway.settings.threshold_for(command.currency) is not None:
        await approvals.repeat_if_held(call)
        read = ledger_pb2.ReadDeposits(reference=reference, page=bus_pb2.Page(limit=_MAX_EARLIER))
        earlier = await call.read("ledger", read, ledger_pb2.Deposits)
        credited = [each.account_id for each in earlier.deposits]
    if account_id in credited:
        return await call.command("ledger", command, ledger_pb2.Deposited, about=account_id)
    warnings = _warnings(ledger_pb2.Deposited(also_credited=credited), names_accounts=True)
    money = account_id, command.currency, command.amount
    movement = Movement(
        "deposit", *money, command, about=account_id, note=reference, warnings=warnings
    )
    return await approvals.send(call, movement, ledger_pb2.Deposited)


def _warnings(made: ledger_pb2.Deposited, names_accounts: bool) -> list[str]:
    warnings = []
    if made.also_credited:
        which = f": {', '.join(made.also_credited)}" if names_accounts else ""
        warnings.append(f"This reference has also credited another account{which}.")
    if made.is_reversed:
        warnings.append(
            "Nothing was credited: the deposit with this reference has been reversed. "
            "Use a new reference to credit the account again."
        )
    return warnings


@router.get("/exchange/deposits", access.operator(Scope.ADMIN))
async def list_deposits(
    call: Call, query: Annotated[schemas.DepositsQuery, Query()]
) -> schemas.Deposits:
    """Lists the deposits of all accounts or of one, each with its reversal if it has one."""
    read = ledger_pb2.ReadDeposits(
        account_id=call.visible_account_id(query.account_id) or None,
        reference=(query.reference or "").strip() or None,
        page=query.page(),
    )
    if query.deposit_id is not None:
        return await _page_of_one(call, read, query.deposit_id)
    found = (await call.read("ledger", read, ledger_pb2.Deposits)).deposits
    return schemas.Deposits(
        deposits=[schemas.DepositRecord.of(each) for each in found],
        next_cursor=query.cursor_after(found),
    )


async def _page_of_one(
    call: Call, read: ledger_pb2.ReadDeposits, deposit_id: str
) -> schemas.Deposits:
    """Finds a deposit by listing the page that begins with it, which any ledger release can do."""
    found = []
    if ids.is_canonical(deposit_id) and deposit_id < ids.HIGHEST:
        next_id = str(UUID(int=UUID(deposit_id).int + 1))
        read.page.CopyFrom(bus_pb2.Page(before_id=next_id, limit=1))
        page = await call.read("ledger", read, ledger_pb2.Deposits)
        found = [schemas.DepositRecord.of(each) for each in page.deposits if each.id == deposit_id]
    return schemas.Deposits(deposits=found, next_cursor=None)


@router.post(
    "/exchange/deposits/{deposit_id}/reverse",
    access.operator(role=Role.TREASURER),
    may_need_approval=True,
    refusals=[Code.NOT_FOUND, Code.ALREADY_REVERSED, Code.INSUFFICIENT_BALANCE],
    moves_money=True,
    fixed_amount=fixed_amounts.DEPOSIT,
)
async def reverse_deposit(
    call: Call, deposit_id: str, body: schemas.NewReversal
) -> schemas.Reversal:
    """Takes a deposit back out of the account, as a new line in the journal.

    A deposit can be reversed only once.
    """
    await approvals.repeat_if_held(call)
    read = ledger_pb2.ReadDeposit(id=id_to_look_up(deposit_id))
    found = await call.read("ledger", read, ledger_pb2.DepositRecord)
    command = ledger_pb2.ReverseDeposit(
        deposit_id=found.id, reason=body.reason, partial=body.partial, operator=call.who.label
    )
    if found.HasField("reversal"):  # The ledger can only refuse, or repeat its first answer.
        made = await call.command("ledger", command, ledger_pb2.Reversal, about=found.id)
    else:
        money = found.account_id, found.currency, found.amount
        warnings = (
            ["It is partial: what the account no longer has is given up."] if body.partial else []
        )
        movement = Movement(
            "reversal",
            *money,
            command,
            about=found.id,
            subject_id=found.id,
            note=body.reason,
            warnings=warnings,
        )
        made = await approvals.send(call, movement, ledger_pb2.Reversal)
    return schemas.Reversal.of(made)


@router.get("/exchange/deposit-payments", access.account_or_operator(Scope.READ))
async def list_deposit_payments(
    call: Call, query: Annotated[schemas.PaymentsQuery, Query()]
) -> schemas.DepositPayments:
    """Lists the x402 payments for deposits: an account's own, or for an operator all of them."""
    require_unconfined(call.who.grant)
    account_id = call.visible_account_id(query.account_id)
    found = await store.page(call.gateway.database, query.page(), account_id, query.status)
    return schemas.DepositPayments(
        payments=[schemas.DepositPayment.of(each) for each in found],
        next_cursor=query.cursor_after(found),
    )


@router.post(
    "/exchange/deposit-payments/{payment_id}/reconcile",
    access.operator(role=Role.TREASURER),
    may_need_approval=True,
    refusals=[Code.NOT_FOUND, Code.ALREADY_RESOLVED, Code.ACCOUNT_CLOSED],
    moves_money=True,
    fixed_amount=fixed_amounts.PAYMENT,
)
async def reconcile_deposit_payment(
    call: Call, payment_id: str, body: schemas.Finding
) -> schemas.DepositPayment:
    """Records what an operator has found on the chain about an x402 payment.

    Use it for a payment whose status is `unknown`. If the payment has settled, the account is
    credited.
    """
    database = call.gateway.database
    record = await store.find(database, id=payment_id) if ids.is_canonical(payment_id) else None
    if record is None:
        raise Refusal(Code.NOT_FOUND, "No payment has this id.")
    if body.settled:
        if record.status not in (PaymentStatus.SETTLED, PaymentStatus.CREDITED):
            await _admit_as_deposit(call, record, body.transaction)
        await store.mark_settled(database, record.id, body.transaction or "")
        await credit(database, call.gateway.commands, record)
    else:
        finding = "SETTLEMENT_FAILED", "The operator has found no transfer."
        await store.mark_unsettled(database, record, PaymentStatus.FAILED, *finding, None)
    record = await store.find(database, id=record.id) or record
    if record.status != (PaymentStatus.CREDITED if body.settled else PaymentStatus.FAILED):
        raise Refusal(Code.ALREADY_RESOLVED, f"The payment is now {record.status}. Read it again.")
    return schemas.DepositPayment.of(record)


async def _admit_as_deposit(call: Call, record: Record, transaction: str | None) -> None:
    """Only the operator's word credits the payment, so it counts as that operator's deposit."""
    require_open(await call.find_account(record.account_id))
    money = record.account_id, record.currency, record.amount
    movement = Movement(
        "deposit",
        *money,
        deposit_for(record),
        about=record.account_id,
        subject_id=record.id,
        note=transaction,
    )
    await approvals.admit(call, movement, ledger_pb2.Deposited)
