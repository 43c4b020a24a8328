"""Checks an `amount` that a caller sends to a route which takes none.

The route accepts it only if it moves exactly that amount anyway. An escrow that has ended matches
any amount, since a command about it can only be refused or get its first answer again.
"""

from typing import Any

from clearhouse_contracts import billing, ids, ledger_pb2, marketplace_pb2
from clearhouse_contracts.errors import withdrawal_not_found, work_not_found
from clearhouse_gateway.context.call import Call
from clearhouse_gateway.context.router import FixedAmount
from clearhouse_gateway.funding import store as payments
from clearhouse_gateway.http.fields import id_to_look_up
from clearhouse_gateway.operations import escrows
from clearhouse_gateway.operations.disputes import cases
from clearhouse_gateway.operators import approval_store


async def _is_share(
    call: Call, amount: int, *, escrow_id: str, release_percent: int = 100, **_: Any
) -> bool:
    escrow = await escrows.read_outline(call, escrow_id)
    if escrow.HasField("resolved_at"):
        return True
    if release_percent:
        return amount == billing.unpaid(escrow) * release_percent // 100
    held = escrow.amount - escrow.paid_out.paid
    return amount in (held, held + escrow.fee_amount - escrow.paid_out.fee)


async def _is_refund(call: Call, amount: int, *, escrow_id: str, **_: Any) -> bool:
    """The amount may be stated with or without its fee."""
    return await _is_share(call, amount, escrow_id=escrow_id, release_percent=0)


async def _is_share_of_case(call: Call, amount: int, *, dispute_id: str, **named: Any) -> bool:
    escrow_id = await cases.escrow_id_of(call, dispute_id)
    return await _is_share(call, amount, escrow_id=escrow_id, **named)


async def _is_last_share(
    call: Call, amount: int, *, efficacy_check_at: object, **named: Any
) -> bool:
    """Checks a partial release that ends the escrow.

    One with a holdback never matches: the escrow stays open, so a retry would be compared with the
    next share.
    """
    return efficacy_check_at is None and await _is_share(call, amount, **named)


async def _is_bid(call: Call, amount: int, *, work_id: str, bid_id: str | None, **_: Any) -> bool:
    view = await _read_work(call, work_id)
    return any(bid.id == bid_id and bid.price == amount for bid in view.bids)


async def _is_contract(call: Call, amount: int, *, work_id: str, **_: Any) -> bool:
    escrow_id = (await _read_work(call, work_id)).work.contract.escrow_id
    return bool(escrow_id) and await _is_share(call, amount, escrow_id=escrow_id)


async def _read_work(call: Call, work_id: str) -> marketplace_pb2.WorkView:
    if not ids.is_canonical(work_id):
        raise work_not_found()
    read = marketplace_pb2.ReadWork(caller=call.caller, work_id=work_id)
    return await call.read("marketplace", read, marketplace_pb2.WorkView)


async def _is_withdrawal(call: Call, amount: int, *, withdrawal_id: str, **_: Any) -> bool:
    if not ids.is_canonical(withdrawal_id):
        raise withdrawal_not_found()
    read = ledger_pb2.ReadWithdrawal(id=withdrawal_id)
    return amount == (await call.read("ledger", read, ledger_pb2.Withdrawal)).amount


async def _is_deposit(call: Call, amount: int, *, deposit_id: str, **_: Any) -> bool:
    read = ledger_pb2.ReadDeposit(id=id_to_look_up(deposit_id))
    return amount == (await call.read("ledger", read, ledger_pb2.DepositRecord)).amount


async def _is_payment(call: Call, amount: int, *, payment_id: str, **_: Any) -> bool:
    found = await payments.find(call.gateway.database, id=id_to_look_up(payment_id))
    return found is not None and amount == found.amount


async def _is_approval(call: Call, amount: int, *, approval_id: str, **_: Any) -> bool:
    found = await approval_store.find(call.gateway.database, id_to_look_up(approval_id))
    return found is not None and amount == found.amount


REFUND = FixedAmount(
    _is_refund, "A refund returns everything. To pay a part, release the escrow with an amount."
)
FORCED_REFUND = FixedAmount(_is_refund, "It returns all that is held. A ruling can split that.")
RULING = FixedAmount(_is_share, "Give the provider's share as release_percent.")
RULING_ON_CASE = RULING._replace(matches=_is_share_of_case)
PARTIAL_RELEASE = FixedAmount(
    _is_last_share, "Give only release_percent, or use /exchange/release with an amount."
)
ESCROW = FixedAmount(_is_share, "It applies to the whole escrow.")
AWARD = FixedAmount(_is_bid, "An award holds the price of the bid that bid_id names.")
CONTRACT = FixedAmount(_is_contract, "It applies to the whole price of the contract.")
WITHDRAWAL = FixedAmount(_is_withdrawal, "It applies to the whole withdrawal.")
DEPOSIT = FixedAmount(_is_deposit, "A reversal takes back the whole deposit, or all that is left.")
PAYMENT = FixedAmount(_is_payment, "It applies to the whole payment.")
APPROVAL = FixedAmount(_is_approval, "It approves the sum that was requested.")
