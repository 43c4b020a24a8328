"""Pays a voucher: holds its amount as a spend of the buyer, and lets the seller capture.

The hold is an escrow like any other, so the facilitator stores nothing about a payment. The id of
the command that creates it derives from the voucher, which is why a voucher holds only once.
"""

import contextlib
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
from clearhouse_gateway.vouchers.rules import Requirements, Step, Voucher
from clearhouse_gateway.vouchers.store import VoucherKey
from clearhouse_runtime.commands.identity import KEYED_KEEP_S, Identity


class Outcome(NamedTuple):
    payer_id: str
    escrow_id: str = ""
    amount: int = 0
    """What a hold has held, or a capture has paid."""


class _Payment(NamedTuple):
    voucher: Voucher
    key: VoucherKey
    hold: Identity
    """The identity of the command that holds this voucher. It is the same for every request."""


async def run(call: Call, signed: str, requirements: Requirements, step: Step) -> Outcome:
    """Takes one step for the seller who calls. Raises `Declined`, or UNAVAILABLE."""
    with reasons.as_declined():
        payment = await _read(call, signed, requirements, step)
        if step is Step.VERIFY:
            await _verify(call, payment)
            return Outcome(payment.key.account_id)
        is_new = step in (Step.HOLD, Step.HOLD_AND_CAPTURE)
        escrow = await (_hold_or_repeat if is_new else _find_hold)(call, payment)
        if step is Step.HOLD:
            return Outcome(escrow.requester_id, escrow.id, escrow.amount)
        amount = 0 if step is Step.CANCEL else requirements.amount
        await _capture(call, escrow.id, amount)
        return Outcome(escrow.requester_id, escrow.id, amount)


async def _read(call: Call, signed: str, requirements: Requirements, step: Step) -> _Payment:
    rules.require_supported(requirements, await call.gateway.network.name())
    key = await call.gateway.voucher_keys.submit(rules.key_id_of(signed))
    if key is None:
        raise Declined(Reason.INVALID_SIGNATURE, "The voucher's key is not registered.")
    voucher = rules.read(signed, key.public_key, key.account_id)
    rules.require_match(voucher, requirements, call.account.id, step)
    hold = Identity.keyed(
        *("x402 hold", key.id, voucher.nonce),
        body=voucher.model_dump_json().encode(),
        request_id=call.request_id,
        keep_s=voucher.hold_seconds + KEYED_KEEP_S,
    )
    return _Payment(voucher, key, hold)


async def _admit_buyer(call: Call, payment: _Payment, what: str, identity: Identity) -> Call:
    """Checks the voucher's expiry and the rate limit, and returns a call that runs as the buyer.

    The rate is counted for each pair of seller and buyer, so that no buyer crowds out another, and
    no seller uses up a buyer's own rate.
    """
    rules.require_current(payment.voucher, time.time())
    pair, gateway = f"{call.account.id} {payment.key.account_id}", call.gateway
    await rate_limits.count(gateway.redis, what, pair, gateway.settings.rate_limit)
    return call.on_behalf_of(await voucher_keys.buyer_of(call, payment.key), identity)


async def _hold_or_repeat(call: Call, payment: _Payment) -> pb.Escrow:
    """Holds the voucher. Only the first request succeeds, and its retries with the same key.

    Every request with this voucher finds the same escrow, whose `accepted_task_id` names the
    request that created it.
    """
    try:
        with reasons.as_declined():
            escrow = await _hold(call, payment)
    except Declined:
        # The first try of this request may have held it, before the voucher or the token ended.
        held = await _held_for(call, payment) if call.identity.is_keyed else None
        if held is None or held.accepted_task_id != call.identity.id:
            raise
        return held
    if escrow.accepted_task_id != call.identity.id:
        raise Declined(*reasons.ALREADY_USED)
    return escrow


async def _hold(call: Call, payment: _Payment) -> pb.Escrow:
    buyer = await _admit_buyer(call, payment, "payments by one buyer", payment.hold)
    try:
        voucher_keys.require_buyer_access(buyer)
        return (await escrows.create(buyer, [_draft(call, payment.voucher)])).escrows[0]
    except Refusal as refusal:
        call.gateway.decisions.record(buyer, refusal)
        raise


async def _verify(call: Call, payment: _Payment) -> None:
    """Runs the checks of a hold, and holds nothing."""
    draft, identity = _draft(call, payment.voucher), Identity.random(call.request_id)
    buyer = await _admit_buyer(call, payment, "checks of one buyer's payments", identity)
    voucher_keys.require_buyer_access(buyer)
    if await _recall(call, payment):
        raise Declined(*reasons.ALREADY_USED)
    _require_valid_escrow(buyer, draft)
    await spend.dry_run(buyer, await escrows.payments_for(buyer, [draft]))
    await _require_funds(buyer, draft)


def _require_valid_escrow(buyer: Call, draft: pb.CreateEscrows.Draft) -> None:
    """Repeats two checks of the escrow service, which has no dry run."""
    if buyer.account.id == draft.provider_id:
        raise Declined(Reason.NOT_ALLOWED, "The buyer must be another account than the seller.")
    bounds = buyer.gateway.settings.bounds_by_currency()[draft.currency]
    if not bounds.min_escrow <= draft.amount <= bounds.max_escrow:
        message = f"The amount must be between {bounds.min_escrow} and {bounds.max_escrow}."
        raise Declined(Reason.INVALID_AMOUNT, message)


async def _require_funds(buyer: Call, draft: pb.CreateEscrows.Draft) -> None:
    quote = QuoteFees(escrows=[QuoteFees.Escrow(currency=draft.currency, amount=draft.amount)])
    (fee,) = (await buyer.read("escrow", quote, Fees)).fees
    query = ledger_pb2.ReadBalance(account_id=buyer.account.id, currency=draft.currency)
    if (await buyer.read("ledger", query, ledger_pb2.Balance)).available < draft.amount + fee:
        raise Refusal(Code.INSUFFICIENT_BALANCE, "The buyer has too little.")


async def _find_hold(call: Call, payment: _Payment) -> pb.Escrow:
    """The voucher's escrow. The buyer's credential is not checked, since the seller has worked."""
    if (escrow := await _held_for(call, payment)) is None:
        raise Declined(Reason.NOT_HELD, "No money was held for this voucher.")
    return escrow


async def _held_for(call: Call, payment: _Payment) -> pb.Escrow | None:
    """The escrow as the voucher's hold created it, if that has succeeded."""
    with contextlib.suppress(Declined), reasons.as_declined():
        if receipts := await _recall(call, payment):
            return receipts.escrows[0]
    return None


async def _recall(call: Call, payment: _Payment) -> pb.Receipts | None:
    """The answer that the voucher's hold got, or None if it was never tried."""

    async def send(reserved: Spend | None) -> pb.Receipts:
        command = pb.CreateUsageEscrows(command=pb.CreateEscrows(spend=reserved))
        return await call.gateway.commands.send(
            "escrow", command, pb.Receipts, identity=payment.hold, about=payment.key.account_id
        )

    return await spend.recall(send)


async def _capture(call: Call, escrow_id: str, amount: int) -> None:
    """Captures the amount. It also succeeds if the escrow has already ended with that payment."""
    # Not under a key: a refusal would be stored, and outlast the pause that caused it.
    seller = call.on_behalf_of(call.who, Identity.random(call.request_id))
    command = pb.CaptureEscrow(caller=seller.caller, escrow_id=escrow_id, amount=amount)
    try:
        await escrows.change(seller, escrow_id, command)
    except Refusal as refusal:
        has_ended = refusal.code is Code.ESCROW_ALREADY_RESOLVED
        if not has_ended or (await escrows.read_outline(call, escrow_id)).paid_out.paid != amount:
            raise


def _draft(call: Call, voucher: Voucher) -> pb.CreateEscrows.Draft:
    """The voucher's escrow. It is binding and accepted, so the buyer cannot refund it."""
    return pb.CreateEscrows.Draft(
        provider_id=call.account.id,
        currency=call.currency(voucher.asset.upper()),
        amount=int(voucher.amount),
        ttl_seconds=voucher.hold_seconds,
        task_id=voucher.task_id,
        task_type="x402",
        description=voucher.resource,
        binding=True,
        provider_captures=True,
        accepted_task_id=call.identity.id,
    )
