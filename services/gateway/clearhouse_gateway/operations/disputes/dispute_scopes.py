"""The scopes that a token needs in a dispute, where they depend on its side of the escrow."""

from clearhouse_contracts import escrow_pb2 as pb
from clearhouse_contracts.errors import Code, Refusal
from clearhouse_gateway.auth import access
from clearhouse_gateway.context.call import Call
from clearhouse_gateway.operations import escrows
from clearhouse_gateway.tokens.scopes import Scope


async def require_scope_or_refund(call: Call, escrow_id: str, scope: Scope) -> None:
    """Requires `scope`. On a binding escrow that the token funded, the refund scope is enough.

    The token cannot refund such an escrow, so a dispute is its only way to get the money back.
    """
    if not call.who.lacks(scope):
        return
    try:
        escrow = await escrows.read_outline(call, escrow_id)
    except Refusal as refusal:
        if refusal.code is Code.UNAVAILABLE:
            raise
        escrow = pb.Escrow()
    is_own = escrow.binding and escrow.requester_id == call.account.id
    access.require_scope(call.who, Scope.REFUND if is_own else scope)


async def require_may_offer(call: Call, escrow_id: str, release_percent: int) -> None:
    """Requires the scopes of a release or a refund, if the offer gives money to the other side."""
    if call.who.grant is None:
        return
    escrow = await escrows.read_outline(call, escrow_id)
    if escrow.provider_id == call.account.id:
        needed = [Scope.DELIVER, Scope.REFUND] if release_percent < 100 else []
        access.require_scope(call.who, Scope.DISPUTE, Scope.DELIVER)
    else:
        needed = [Scope.RELEASE] if release_percent else []
        if not release_percent:  # That contests the payment, and can return the money.
            access.require_scope(call.who, Scope.DISPUTE, Scope.REFUND)
    for scope in needed:
        access.require_scope(call.who, scope)
