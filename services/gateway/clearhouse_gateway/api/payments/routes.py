"""Payments that need no release: a provider's capture, and an instant payment."""

from clearhouse_contracts import escrow_pb2 as pb
from clearhouse_contracts.errors import Code
from clearhouse_gateway.api.escrows.settlement import Released
from clearhouse_gateway.api.payments import schemas
from clearhouse_gateway.auth import access
from clearhouse_gateway.context.call import Call
from clearhouse_gateway.context.router import Router
from clearhouse_gateway.operations import escrows
from clearhouse_gateway.tokens.scopes import Scope

router = Router("Paying by use", prefix="/v1/exchange")


@router.post(
    "/escrow/{escrow_id}/capture",
    access.account(Scope.DELIVER),
    refusals=[code for code in escrows.UNPAYABLE if code is not Code.DELIVERY_CHANGED],
    moves_money=True,
)
async def capture(call: Call, escrow_id: str, body: schemas.Capture) -> Released:
    """Collects what was used as the provider, and returns the rest to the requester.

    The escrow must have been created with `provider_captures`, and can be captured only once.
    """
    command = pb.CaptureEscrow(caller=call.caller, escrow_id=escrow_id, amount=body.amount)
    return Released.of(await escrows.change(call, escrow_id, command))


@router.post(
    "/instant-settle",
    access.account(Scope.CREATE),
    refusals=[code for code in escrows.CREATION_REFUSALS if code not in escrows.NOT_HELD],
    moves_money=True,
)
async def instant_settle(call: Call, body: schemas.NewPayment) -> schemas.InstantPayment:
    """Pays another account in one step. The payment cannot be refunded or disputed.

    A token also needs `settlement:escrow:release`. Spending limits and the token's policy apply as
    they do to an escrow.
    """
    draft = pb.CreateEscrows.Draft(instant=True, **dict(body))
    receipts = await escrows.create(call, [draft])
    may_read = not (call.who.lacks(Scope.READ) or (call.who.grant and call.who.grant.confined))
    return schemas.InstantPayment.of(receipts, body.task_id, may_read)
