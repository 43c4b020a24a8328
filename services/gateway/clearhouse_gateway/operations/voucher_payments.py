"""Pays a voucher: holds its amount as a spend of the buyer, and lets the seller capture.

The hold is an escrow like any other, so the facilitator stores nothing about a payment. The id of
the command that creates it derives from the voucher, which is why a voucher holds only once.
"""

import time
from typing import NamedTuple

from clearhouse_contracts import escrow_pb2 as pb
from clearhouse_contracts import ledger_pb2
from clearhouse_contracts.errors import Code, Refusal
from clearhouse_contracts.spending_pb2 import Fees, QuoteFees, Spend
from clearhouse_gateway.auth import rate_limits
from clearhouse_gateway.context.call import Call
from clearhouse_gateway.operations import escrows, spend, voucher_keys
from clearhouse_gateway.vouchers import reasons, rules
from clearhouse_gateway.vouchers.reasons import Declined, Reason
from clearhouse_gateway.vouchers.rules import Demand, Step, Voucher
from clearhouse_gateway.vouchers.store import VoucherKey
from clearhouse_runtime.commands.identity import KEYED_KEEP_S, Identity

_COUNTED_AS = {
    Step.VERIFY: "checks of one buyer's payments",
    Step.HOLD: "payments by one buyer",
    Step.HOLD_AND_CAPTURE: "payments by one buyer",
    Step.CAPTURE: "captures from one buyer",
    Step.CANCEL: "cancellations for one buyer",
}
_ROOM_TO_FINISH = 10
"""The holds of several windows may end in one, and a refused capture loses finished work."""


class Outcome(NamedTuple):
    payer_id: str
    escrow_id: str = ""
    amount: int = 0
    """What a hold has held, or a capture has paid."""


class _Payment(NamedTuple):
    voucher: Voucher
    key: VoucherKey
    hold: Identity
    """That of the one command that can hold it."""


async def run(call: Call, signed: str, demand: Demand, step: Step) -> Outcome:
    """Takes one step for the seller who calls. Raises `Declined`, or UNAVAILABLE."""
    try:
        payment = await _admit(call, signed, demand, step)
        if step is Step.VERIFY:
            await _verify(call, payment)
            return Outcome(payment.key.account_id)
        is_new = step in (Step.HOLD, Step.HOLD_AND_CAPTURE)
        escrow = await (_hold if is_new else _find_hold)(call, payment)
        if step is Step.HOLD:
            return Outcome(escrow.requester_id, escrow.id, escrow.amount)
        paid = await _capture(call, escrow.id, 0 if step is Step.CANCEL else demand.amount)
        return Outcome(escrow.requester_id, escrow.id, paid)
    except Refusal as refusal:
        if refusal.code is Code.UNAVAILABLE:
            raise
        raise reasons.declined_for(refusal) from None


async def _admit(call: Call, signed: str, demand: Demand, step: Step) -> _Payment:
    """Counts the request for its pair of buyer and seller, and junk apart from all buyers.

    Anyone can make a seller call. Under its own rate limit, a stranger could stop its sales.
    """
    redis, rate, seller_id = call.gateway.redis, call.gateway.settings.rate_limit, call.account.id
    try:
        rules.require_supported(demand, await call.gateway.network.name())
        key = await call.gateway.voucher_keys.submit(rules.key_id_of(signed))
        if key is None:
            raise Declined(Reason.INVALID_SIGNATURE, "The voucher's key is not registered.")
        voucher = rules.read(signed, key.public_key, key.account_id)
        rules.require_match(voucher, demand, seller_id, step)
        if step not in (Step.CAPTURE, Step.CANCEL):
            rules.require_current(voucher, time.time())
    except Declined:
        await rate_limits.count(redis, "invalid payments", seller_id, rate)
        raise
    if step in (Step.CAPTURE, Step.CANCEL):
        rate = rate._replace(requests=rate.requests * _ROOM_TO_FINISH)
    await rate_limits.count(redis, _COUNTED_AS[step], f"{seller_id} {key.account_id}", rate)
    hold = Identity.keyed(
        *("x402 hold", key.id, voucher.nonce),
        body=voucher.model_dump_json().encode(),
        request_id=call.request_id,
        keep_s=voucher.hold_seconds + KEYED_KEEP_S,
    )
    return _Payment(voucher, key, hold)


async def _hold(call: Call, payment: _Payment) -> pb.Escrow:
    # Every request with this voucher gets the same escrow, which names the one that created it.
    draft = _draft(call, payment.voucher, claim=call.identity.id)
    buyer = call.on_behalf_of(await voucher_keys.holder_of(call, payment.key), payment.hold)
    try:
        voucher_keys.require_may_pay(buyer)
        (escrow,) = (await escrows.create(buyer, [draft])).escrows
    except Refusal as refusal:
        call.gateway.decisions.record(buyer, refusal)
        raise
    if escrow.accepted_task_id != draft.accepted_task_id:
        raise Declined(*reasons.ALREADY_USED)
    return escrow


async def _verify(call: Call, payment: _Payment) -> None:
    """Asks what a hold would ask, and holds nothing."""
    draft, holder = _draft(call, payment.voucher), await voucher_keys.holder_of(call, payment.key)
    buyer = call.on_behalf_of(holder, Identity.random(call.request_id))
    voucher_keys.require_may_pay(buyer)
    if await _recall(call, payment):
        raise Declined(*reasons.ALREADY_USED)
    if buyer.account.id == call.account.id:
        raise Declined(Reason.NOT_ALLOWED, "The buyer must be another account than the seller.")
    bounds = call.gateway.settings.bounds_by_currency()[draft.currency]
    if not bounds.min_escrow <= draft.amount <= bounds.max_escrow:
        message = f"The amount must be between {bounds.min_escrow} and {bounds.max_escrow}."
        raise Declined(Reason.INVALID_AMOUNT, message)
    await spend.require_allowed(buyer, await escrows.payments_for(buyer, [draft]))
    quote = QuoteFees(escrows=[QuoteFees.Escrow(currency=draft.currency, amount=draft.amount)])
    (fee,) = (await call.read("escrow", quote, Fees)).fees
    query = ledger_pb2.ReadBalance(account_id=buyer.account.id, currency=draft.currency)
    if (await call.read("ledger", query, ledger_pb2.Balance)).available < draft.amount + fee:
        raise Refusal(Code.INSUFFICIENT_BALANCE, "The buyer has too little.")


async def _find_hold(call: Call, payment: _Payment) -> pb.Escrow:
    """It needs nothing of the buyer's credential: the seller has worked for what was held."""
    try:
        receipts = await _recall(call, payment)
    except Refusal as refusal:
        if refusal.code is Code.UNAVAILABLE:
            raise
        receipts = None
    if receipts is None:
        raise Declined(Reason.NOT_HELD, "No money was held for this voucher.")
    return receipts.escrows[0]


async def _recall(call: Call, payment: _Payment) -> pb.Receipts | None:
    """The answer that the voucher's hold got, or None if it was never tried."""

    async def send(reserved: Spend | None) -> pb.Receipts:
        command = pb.CreateUsageEscrows(command=pb.CreateEscrows(spend=reserved))
        return await call.gateway.commands.send(
            "escrow", command, pb.Receipts, identity=payment.hold, about=payment.key.account_id
        )

    return await spend.recall(send)


async def _capture(call: Call, escrow_id: str, amount: int) -> int:
    """A repeat with the same amount gets the first answer."""
    scope = "x402 capture", escrow_id, str(amount)
    seller = call.on_behalf_of(
        call.who, Identity.keyed(*scope, body=b"", request_id=call.request_id)
    )
    command = pb.CaptureEscrow(caller=seller.caller, escrow_id=escrow_id, amount=amount)
    return (await escrows.change(seller, escrow_id, command)).payout.paid


def _draft(call: Call, voucher: Voucher, claim: str = "") -> pb.CreateEscrows.Draft:
    """Binding and accepted, so that the buyer cannot take it back while the seller works."""
    return pb.CreateEscrows.Draft(
        provider_id=call.account.id,
        currency=call.currency(voucher.asset.upper()),
        amount=int(voucher.amount),
        ttl_seconds=voucher.hold_seconds,
        task_type="x402",
        description=voucher.resource,
        binding=True,
        provider_captures=True,
        accepted_task_id=claim,
    )
