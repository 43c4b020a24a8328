"""What a judge or an operator does to an escrow: freezes it, rules on it, or both."""

from dataclasses import replace

from clearhouse_contracts import escrow_pb2 as pb
from clearhouse_contracts.errors import Code, Refusal
from clearhouse_gateway.auth import access
from clearhouse_gateway.context.call import Call
from clearhouse_gateway.operations import escrows
from clearhouse_gateway.operators.rules import Role
from clearhouse_gateway.tokens.scopes import Scope

FREEZE_ACCESS = access.operator(Scope.ADMIN, role=Role.SUPPORT, urgent=True)
ACCESS = access.account_or_operator(Scope.RESOLVE, role=Role.MEDIATOR)
REFUSALS = (
    Code.ESCROW_NOT_FOUND,
    Code.ESCROW_NOT_DISPUTED,
    Code.INVALID_RESOLUTION,
    Code.CASE_CHANGED,
)


async def freeze(call: Call, escrow_id: str, reason: str) -> pb.Escrow:
    command = pb.FreezeEscrow(
        caller=call.caller, escrow_id=escrow_id, reason=reason, frozen_by=call.who.label
    )
    (escrow,) = (await escrows.change(call, escrow_id, command)).escrows
    return escrow


async def rule(call: Call, escrow_id: str, verdict: pb.ResolveEscrow) -> pb.Receipts:
    """Sends the verdict as the caller's ruling on this escrow."""
    command = pb.ResolveEscrow(
        caller=call.caller,
        escrow_id=escrow_id,
        decided_by=call.who.label,
        by_operator=call.by_admin,
    )
    command.MergeFrom(verdict)
    return await escrows.change_as_judge(call, escrow_id, command)


async def force_refund(call: Call, escrow_id: str, reason: str) -> pb.Receipts:
    """Refunds an escrow by a ruling that penalizes neither side.

    Only a frozen escrow accepts such a ruling, so any other is frozen first, for which the caller
    needs the right to freeze. If the ruling then fails, the escrow stays frozen until a retry.
    """
    escrow = await escrows.read_outline(call, escrow_id)
    if not (escrow.HasField("freeze") or escrow.HasField("resolved_at")):
        access.require(FREEZE_ACCESS, call.who)
        # The outcome in the action log is that of the ruling.
        identity = replace(call.identity.scoped_to("freeze"), action=None)
        await freeze(call.on_behalf_of(call.who, identity), escrow_id, reason)
    verdict = pb.ResolveEscrow(release_percent=0, reasons=reason, penalize=False)
    try:
        return await rule(call, escrow_id, verdict)
    except Refusal as refusal:
        if refusal.code is not Code.ESCROW_NOT_DISPUTED:
            raise
        message = "The escrow has ended, so there is nothing to refund."
        raise Refusal(Code.ESCROW_ALREADY_RESOLVED, message, refusal.details) from None
