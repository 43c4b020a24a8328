"""Accepts an escrow for its provider. A bond that this holds counts as a spend."""

import asyncio
from functools import partial

from clearhouse_contracts import escrow_pb2 as pb
from clearhouse_contracts.errors import Code, Refusal
from clearhouse_contracts.spending_pb2 import Spend
from clearhouse_gateway.context.call import Call
from clearhouse_gateway.operations import escrows
from clearhouse_gateway.operations.spend import has_limits, spend
from clearhouse_gateway.spending.policy import Payment
from clearhouse_gateway.tokens.scopes import Scope

REFUSALS = Code.INSUFFICIENT_BALANCE, Code.SPENDING_LIMIT_EXCEEDED

_SDK_WITHOUT_BONDS = "clearhouse/0.1.0"
"""The whole User-Agent of the SDK that was released before bonds existed."""


async def accept(call: Call, escrow_id: str, task_id: str | None = None) -> pb.Receipts:
    send = partial(_send, call, escrow_id, task_id)
    knows_bonds = call.headers.get("user-agent") != _SDK_WITHOUT_BONDS
    if knows_bonds and not has_limits(call):
        return await send(None)
    escrow = await escrows.read_outline(call, escrow_id)
    is_offered = escrow.provider_id == call.account.id and escrow.status == "held"
    if not (is_offered and escrow.protection.bond) or escrow.HasField("accepted_at"):
        return await send(None)
    if not knows_bonds:
        # Its agents accept unasked, so a requester with an arbiter of its own could take any bond.
        message = "Accepting holds a bond, whose terms this version of the SDK cannot check."
        raise Refusal(Code.NOT_AUTHORIZED, f"{message} Upgrade the package clearhouse.")
    return await put_up_bond(call, escrow, task_id)


async def put_up_bond(call: Call, escrow: pb.Escrow, task_id: str | None = None) -> pb.Receipts:
    """Accepts a protected escrow, as a spend of its provider."""
    require_may_risk_bond(call)
    # The requester and the arbiter can be paid from the bond, so a token's policy must allow both.
    payee_ids = filter(None, (escrow.requester_id, escrow.protection.arbiter_id))
    requester, *arbiters = await asyncio.gather(*map(call.find_account, payee_ids))
    payments = [Payment(requester, escrow.currency, escrow.protection.bond)]
    payments += [Payment(arbiter, escrow.currency, 0) for arbiter in arbiters]
    return await spend(call, payments, partial(_send, call, escrow.id, task_id))


def require_may_risk_bond(call: Call) -> None:
    """Refuses a token that has neither spending limits nor the scopes to pay.

    A token that was meant only to sell could otherwise forfeit all the money to an accomplice.
    """
    who, paying = call.who, (Scope.CREATE, Scope.RELEASE)
    if who.grant and not who.grant.is_limited and any(map(who.lacks, paying)):
        message = f"To put up a bond, a token needs spending limits, or {' and '.join(paying)}."
        raise Refusal(Code.INSUFFICIENT_SCOPE, message, {"scopes": list(paying)})


async def _send(
    call: Call, escrow_id: str, task_id: str | None, reserved: Spend | None
) -> pb.Receipts:
    command = pb.AcceptEscrow(
        caller=call.caller, escrow_id=escrow_id, task_id=task_id, spend=reserved
    )
    return await escrows.change(call, escrow_id, command)
