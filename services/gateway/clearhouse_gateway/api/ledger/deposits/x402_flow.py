"""A deposit as x402 has it over HTTP: a 402 with the price, and then the paid request."""

import asyncio
import base64
import json
import time
from typing import TYPE_CHECKING, Any

from starlette.responses import Response

from clearhouse.errors import PaymentFailed, Unavailable
from clearhouse_contracts.errors import Code, Refusal, idempotency_conflict, unavailable
from clearhouse_gateway.api.ledger.deposits import schemas
from clearhouse_gateway.context.call import Call
from clearhouse_gateway.funding import store
from clearhouse_gateway.funding.credit import credit
from clearhouse_gateway.funding.store import PaymentStatus, Record
from clearhouse_gateway.http.errors import response_for

if TYPE_CHECKING:
    from clearhouse_gateway.funding.x402_processor import X402Processor

_PATIENCE_S = 7
_POLL_S = 0.05, 0.4


def header_of(call: Call) -> str | None:
    return call.headers.get("payment-signature") or call.headers.get("x-payment")


async def answer(call: Call, x402: "X402Processor", amount: int) -> Response:
    database, began = call.gateway.database, time.monotonic()
    record = await store.find_by_command(database, call.identity.id)
    if record and record.amount != amount:
        raise idempotency_conflict()
    try:
        if record is None:
            if (header := header_of(call)) is None:
                return _ask(call, x402, amount, "Pay for this deposit with x402.")
            record = await x402.take(header, call.account.id, amount, call.identity.id, _url(call))
        if (record.account_id, record.amount) != (call.account.id, amount):
            raise PaymentFailed("The payment has been used for another deposit.", "DUPLICATE_NONCE")
        record = await _outcome(call, record, began + _PATIENCE_S)
    except PaymentFailed as error:
        return _ask(call, x402, amount, error.message, str(error.code))
    except Unavailable as error:
        raise unavailable(error.message.removesuffix(".")) from None
    made = await credit(database, call.gateway.commands, record)
    deposit = schemas.Deposit(
        deposit_id=made.deposit_id,
        account_id=record.account_id,
        amount=amount,
        currency=record.currency,
        new_balance=made.new_balance,
        reference=record.reference,
    )
    receipt = {"success": True, "transaction": record.transaction or ""}
    receipt |= {name: record.terms[name] for name in ("network", "payer")}
    headers = dict.fromkeys(("PAYMENT-RESPONSE", "X-PAYMENT-RESPONSE"), _encoded(receipt))
    return Response(deposit.model_dump_json(), 201, headers, "application/json")


async def _outcome(call: Call, record: Record, deadline: float) -> Record:
    """Polls the table, since another replica may be the one that settles the payment."""
    wait_s = _POLL_S[0]
    while record.status in (PaymentStatus.SETTLING, PaymentStatus.UNKNOWN):
        if time.monotonic() > deadline:
            message = (
                "The payment is recorded, and will be credited if it has settled. "
                "Do not pay again: repeat this request to learn the outcome."
            )
            raise Refusal(Code.UNAVAILABLE, message, {"payment_id": record.id})
        await asyncio.sleep(wait_s)
        wait_s = min(1.5 * wait_s, _POLL_S[1])
        record = await store.find(call.gateway.database, id=record.id) or record
    if record.status == PaymentStatus.FAILED:
        raise PaymentFailed(record.error or "", record.error_code or "")
    return record


def _ask(call: Call, x402: "X402Processor", amount: int, reason: str, code: str = "") -> Response:
    """The 402 answer. x402 version 2 reads its header, and version 1 its body."""
    newer, older = (x402.required(amount, version, _url(call), reason) for version in (2, 1))
    details = {"payment_required": newer} | ({"reason": code} if code else {})
    refusal = Refusal(Code.PAYMENT_FAILED if code else Code.PAYMENT_REQUIRED, reason, details)
    beside = {name: older[name] for name in ("x402Version", "accepts")}
    response = response_for(refusal, call.request_id, beside)
    response.headers["PAYMENT-REQUIRED"] = _encoded(newer)
    return response


def _url(call: Call) -> str:
    return str(call.url.replace(query=""))[:500]


def _encoded(document: dict[str, Any]) -> str:
    return base64.b64encode(json.dumps(document).encode()).decode()
