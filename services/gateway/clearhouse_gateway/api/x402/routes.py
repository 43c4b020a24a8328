"""The routes of an x402 facilitator, and the one by which a buyer registers its key."""

from starlette.responses import Response

from clearhouse_gateway.api.x402 import schemas
from clearhouse_gateway.auth import access
from clearhouse_gateway.context.call import Call
from clearhouse_gateway.context.router import Router
from clearhouse_gateway.http.fields import Output
from clearhouse_gateway.operations import voucher_keys, voucher_payments
from clearhouse_gateway.tokens.grants import require_unconfined
from clearhouse_gateway.tokens.scopes import Scope
from clearhouse_gateway.vouchers import rules
from clearhouse_gateway.vouchers.reasons import Declined

router = Router("x402 facilitator", prefix="/v1/x402")

_SELLER = access.account(Scope.DELIVER)._replace(for_buyers=True)


@router.get("/supported", access.PUBLIC)
async def supported_payments(call: Call) -> schemas.Supported:
    """Lists the x402 schemes that this facilitator supports, and the name of its network."""
    network = await call.gateway.network.name()
    kinds = [schemas.SupportedKind(scheme=scheme, network=network) for scheme in rules.SCHEMES]
    return schemas.Supported(kinds=kinds, extensions=[], signers={})


@router.put("/key", voucher_keys.BUYER)
async def register_voucher_key(call: Call, body: schemas.NewVoucherKey) -> schemas.VoucherKey:
    """Registers the public key with which a buyer signs its vouchers (x402 payments in credits).

    The vouchers spend under the caller's API key or token, and stop working when it does. Each
    credential can register one key. A token also needs `settlement:escrow:release`.
    """
    key = await voucher_keys.register(call, body.raw)
    network = await call.gateway.network.name()
    return schemas.VoucherKey(key_id=key.id, account_id=key.account_id, network=network)


@router.post("/verify", _SELLER, answer=schemas.PaymentVerdict)
async def verify_payment(call: Call, body: schemas.FacilitatorRequest) -> Response:
    """Checks whether a payment could be held now. It moves and reserves nothing."""
    require_unconfined(call.who.grant)
    try:
        valid = await voucher_payments.run(call, body.voucher, body.requirements, rules.Step.VERIFY)
    except Declined as no:
        return _answer(
            schemas.PaymentVerdict(
                is_valid=False, invalid_reason=no.reason, invalid_message=no.message
            )
        )
    return _answer(schemas.PaymentVerdict(is_valid=True, payer=valid.payer_id))


@router.post("/settle", _SELLER, answer=schemas.PaymentReceipt, moves_money=True)
async def settle_payment(call: Call, body: schemas.FacilitatorRequest) -> Response:
    """Holds, captures or cancels a payment, for the seller.

    In the escrow flow, the seller holds the payment before it works, and captures or cancels it
    afterwards. In any other flow, one call holds and captures.

    A voucher can be held only once, but a retry with the same `Idempotency-Key` gets the same
    result. A refused payment is answered with the status 200 and `success: false`, as x402
    requires.
    """
    require_unconfined(call.who.grant)
    network, flow = await call.gateway.network.name(), body.payment_requirements.extra or {}
    try:
        step = rules.step_of(flow.get("paymentFlow"), body.payment_payload.payload.get("phase"))
        done = await voucher_payments.run(call, body.voucher, body.requirements, step)
    except Declined as no:
        receipt = schemas.PaymentReceipt(
            success=False,
            transaction="",
            network=network,
            error_reason=no.reason,
            error_message=no.message,
        )
    else:
        receipt = schemas.PaymentReceipt(
            success=True,
            transaction=done.escrow_id,
            network=network,
            payer=done.payer_id,
            amount=str(done.amount),
        )
    return _answer(receipt)


def _answer(answer: Output) -> Response:
    """Without nulls, which some of x402's clients refuse."""
    return Response(answer.model_dump_json(exclude_none=True), media_type="application/json")
