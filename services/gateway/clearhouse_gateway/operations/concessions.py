"""Refunds, offers and bills. What a provider gives up by one of them counts as a spend."""

from collections.abc import Callable

from google.protobuf.message import Message

from clearhouse_contracts import billing, bus_pb2
from clearhouse_contracts import escrow_pb2 as pb
from clearhouse_contracts.errors import Code, Refusal
from clearhouse_contracts.protection import given_up
from clearhouse_contracts.spending_pb2 import Spend
from clearhouse_gateway.context.call import Call
from clearhouse_gateway.operations import escrows
from clearhouse_gateway.operations.spend import Send, has_limits, spend
from clearhouse_gateway.spending import policy
from clearhouse_gateway.spending.policy import Payment, ProviderScores
from clearhouse_gateway.tokens.scopes import Scope

REFUSALS = (Code.SPENDING_LIMIT_EXCEEDED,)


async def refund(call: Call, escrow_id: str, reason: str | None) -> pb.Receipts:
    """Refunds for either side. A provider's refund of a binding escrow counts as a spend.

    Declining a protected escrow that it has not accepted yet does not count.
    """

    def command(reserved: Spend | None) -> Message:
        # Without a caller, a replica that knows no `spend` refuses the recall and runs nothing.
        caller = bus_pb2.Caller() if reserved and reserved.recall_only else call.caller
        return pb.RefundEscrow(caller=caller, escrow_id=escrow_id, reason=reason, spend=reserved)

    escrow = await _read_if_counted(call, escrow_id)
    # A provider whose limits do not cover the bond must still be able to say no.
    declines = escrow and escrow.HasField("protection") and not escrow.HasField("accepted_at")
    is_earned = escrow is not None and escrow.binding and not declines
    return await _send(call, escrow_id, escrow if is_earned else None, 0, command)


async def offer(call: Call, escrow_id: str, release_percent: int) -> pb.Receipts:
    """Makes an offer for either side. A provider spends what it gives up beyond earlier offers."""

    def command(reserved: Spend | None) -> Message:
        return pb.MakeOffer(
            caller=call.caller, escrow_id=escrow_id, release_percent=release_percent, spend=reserved
        )

    escrow = await _read_if_counted(call, escrow_id)
    return await _send(call, escrow_id, escrow, release_percent, command)


async def bill(call: Call, delivery: pb.Deliver, amount: int) -> pb.Receipts:
    """Delivers and bills an amount. On a binding escrow, the unbilled rest counts as a spend.

    That does not apply with `provider_captures`, where the amount was only a ceiling.
    """
    escrow_id = delivery.escrow_id

    async def send(reserved: Spend | None) -> pb.Receipts:
        command = pb.DeliverAndBill(
            caller=call.caller,
            escrow_id=escrow_id,
            delivery=delivery,
            amount=amount,
            spend=reserved,
        )
        return await escrows.change(call, escrow_id, command)

    escrow = await _read_if_counted(call, escrow_id)
    if escrow is None or not escrow.binding or escrow.provider_captures:
        return await send(None)
    more = billing.price(escrow) - amount
    return await _give_up(call, escrow.currency, more, escrow.amount - amount, send)


async def _send(
    call: Call,
    escrow_id: str,
    escrow: pb.Escrow | None,
    release_percent: int,
    command: Callable[[Spend | None], Message],
) -> pb.Receipts:
    async def send(reserved: Spend | None) -> pb.Receipts:
        return await escrows.change(call, escrow_id, command(reserved))

    if escrow is None:
        return await send(None)
    # What is unpaid only falls and what is conceded only grows, so this never counts too little.
    total = given_up(billing.unpaid(escrow), release_percent)
    return await _give_up(call, escrow.currency, total - escrow.conceded, total, send)


async def _give_up(call: Call, currency: str, more: int, total: int, send: Send) -> pb.Receipts:
    """Spends `more`, which brings what the provider has given up in this escrow to `total`."""
    if more <= 0:
        return await send(None)
    # The payments name nobody: the money goes back to where it came from, whatever the policy.
    if more < total and (grant := call.who.grant):
        # The total counts as one payment, so that small steps cannot evade per_transaction.
        policy.require_allowed(grant, Payment(None, currency, total), ProviderScores())
    return await spend(call, [Payment(None, currency, more)], send)


async def _read_if_counted(call: Call, escrow_id: str) -> pb.Escrow | None:
    """The escrow, if the caller has limits and could give up earnings in it."""
    if not has_limits(call) or call.who.lacks(Scope.DELIVER):
        return None
    try:
        escrow = await escrows.read_outline(call, escrow_id)
    except Refusal as refusal:
        if refusal.code is not Code.NOT_AUTHORIZED:
            raise
        return None  # The command's own refusal says more.
    is_earning = escrow.provider_id == call.account.id and not escrow.HasField("resolved_at")
    return escrow if is_earning else None
