"""Calls a URL, and pays if it asks for credits by x402."""

import asyncio
import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import timedelta

import httpx
from pydantic import BaseModel
from x402 import PaymentPayload, PaymentRequired, PaymentRequirements
from x402.http import PAYMENT_REQUIRED_HEADER, PAYMENT_RESPONSE_HEADER, PAYMENT_SIGNATURE_HEADER
from x402.http import utils as x402_headers

from clearhouse._mcp_server import guard, purchases, untrusted
from clearhouse._mcp_server.callers import Caller
from clearhouse._mcp_server.confirmation import Payment
from clearhouse._mcp_server.guard import Guard
from clearhouse._mcp_server.purchases import Purchase, Purchases
from clearhouse._mcp_server.refusals import Refusal
from clearhouse._mcp_server.untrusted import Untrusted
from clearhouse.credits._limits import Limits
from clearhouse.credits._prices import Amount
from clearhouse.credits._protocol import SCHEMES
from clearhouse.models import Escrow

REPEAT_WITHIN = timedelta(minutes=10)
MAX_HOLD_S = 600
_PROBE_S = 30
_MAX_OFFERS = 20
_REFUSED = {
    "credential_ended": ("TOKEN_REVOKED", "The token no longer works."),
    "insufficient_funds": ("INSUFFICIENT_BALANCE", "The account lacks the price and the fee."),
    "payment_already_used": ("PAYMENT_ALREADY_USED", "This payment was tried before."),
    "payment_not_allowed": ("COUNTERPARTY_DENIED", "The token may not pay this seller."),
    "rate_limited": ("RATE_LIMITED", "There were too many payments to this seller."),
    "spending_limit_exceeded": ("SPENDING_LIMIT_EXCEEDED", "The price is beyond the budget."),
}


class Fetched(BaseModel):
    http_status: int
    paid: str
    """What the seller has got, as the exchange has recorded it. The fee comes on top."""
    escrow_id: str | None
    next: str
    next_offset: int | None
    untrusted: Untrusted | None


@dataclass(frozen=True, slots=True, kw_only=True)
class Request:
    """What the model has asked for."""

    method: str
    url: str
    body: str | None
    content_type: str
    max_price: Amount
    request_id: str | None

    @property
    def id(self) -> str:
        return purchases.purchase_id("call", self.method, self.url, self.body, self.request_id)


@dataclass(frozen=True, slots=True, kw_only=True)
class Plan:
    """What a call of `fetch_paid` will do. Making one moves no money."""

    request: Request
    answer: httpx.Response | None = None
    """The answer to the request without a payment. None for a repeat."""
    previous: Escrow | None = None
    offer: PaymentRequirements | None = None
    payment: Payment | None = None


@dataclass(kw_only=True)
class _Paid(Purchase):
    answer: httpx.Response | None = None
    escrow: Escrow | None = None


class PaidCalls:
    """The paid calls of all callers. It keeps their answers, for a repeat."""

    def __init__(self, guard: Guard) -> None:
        self._guard = guard
        self._purchases = Purchases[_Paid]()

    async def aclose(self) -> None:
        await self._purchases.aclose()

    async def plan(self, caller: Caller, request: Request) -> Plan:
        await self._guard.check(request.url)
        known = self._purchases.get(caller.id, request.id)
        if known and known.is_running:
            return Plan(request=request)
        previous = await caller.latest_escrow(request.id)
        if previous and purchases.stands(previous, REPEAT_WITHIN):
            known = self._purchases.get(caller.id, request.id)
            if known and (known.is_running or (known.answer and known.escrow_id == previous.id)):
                return Plan(request=request)
            raise _paid_for_nothing(caller, previous)
        plan = Plan(request=request, answer=await self._probe(request), previous=previous)
        assert plan.answer is not None
        if plan.answer.status_code != httpx.codes.PAYMENT_REQUIRED:
            return plan
        offer = _choose(plan.answer, (await caller.signer()).network, request.max_price)
        payment = Payment(
            price=Amount(int(offer.amount), request.max_price.currency),
            payee_id=offer.pay_to,
            url=str(plan.answer.url),
            purpose=f"{request.method} {request.url}",
        )
        return replace(plan, offer=offer, payment=payment)

    async def run(self, caller: Caller, plan: Plan, offset: int) -> Fetched:
        if plan.answer and plan.offer is None:
            return _fetched(caller, plan.answer, None, offset, is_repeat=False)
        fresh = _Paid()
        if plan.offer:
            paid = self._purchases.keep(caller.id, plan.request.id, fresh)
            self._purchases.run(caller.id, paid, lambda: self._pay(caller, plan, paid))
        else:
            paid = self._purchases.get(caller.id, plan.request.id) or fresh
        await paid.wait(None)
        if paid.failure or paid.answer is None:
            raise paid.failure or Refusal("UNAVAILABLE", "The call was interrupted.")
        return _fetched(caller, paid.answer, paid.escrow, offset, is_repeat=paid is not fresh)

    async def _probe(self, request: Request) -> httpx.Response:
        headers = {"Content-Type": request.content_type} if request.body is not None else {}
        with _reporting_failures():
            async with asyncio.timeout(_PROBE_S):
                return await self._guard.http.request(
                    request.method,
                    request.url,
                    content=request.body,
                    headers=headers,
                    follow_redirects=True,
                )

    async def _pay(self, caller: Caller, plan: Plan, paid: _Paid) -> None:
        """Repeats the request that was answered with 402. A payment follows no redirect."""
        assert plan.answer is not None
        assert plan.offer is not None
        name, asked = plan.request.id, plan.answer.request
        nonce = purchases.attempt_key(name, plan.previous)
        voucher = (await caller.signer()).sign(plan.offer, jti=nonce, task_id=name)
        payment = PaymentPayload(
            payload={"voucher": voucher},
            accepted=plan.offer,
            resource=_required(plan.answer).resource,
        )
        headers = asked.headers.copy()
        headers[PAYMENT_SIGNATURE_HEADER] = x402_headers.encode_payment_signature_header(payment)
        with _reporting_failures():
            async with asyncio.timeout(plan.offer.max_timeout_seconds + _PROBE_S):
                answer = await self._guard.http.request(
                    asked.method, asked.url, content=await asked.aread(), headers=headers
                )
        paid.answer = None if answer.status_code == httpx.codes.PAYMENT_REQUIRED else answer
        latest = await caller.latest_escrow(name)
        if latest and latest.id != (plan.previous and plan.previous.id):
            paid.escrow, paid.escrow_id = latest, latest.id
        if paid.answer is None:
            if paid.escrow and paid.escrow.status not in purchases.RETURNED:
                raise _paid_for_nothing(caller, paid.escrow)
            raise _refusal_in(answer)


@contextlib.contextmanager
def _reporting_failures() -> Iterator[None]:
    try:
        yield
    except (guard.Blocked, httpx.InvalidURL) as error:
        raise guard.not_allowed(error) from None
    except (httpx.HTTPError, TimeoutError) as error:
        cause = str(error) or "It did not answer in time."
        raise Refusal("AGENT_UNAVAILABLE", "The URL has given no answer.", cause) from None


def _required(answer: httpx.Response) -> PaymentRequired:
    with contextlib.suppress(KeyError, ValueError, TypeError, AttributeError):
        header = answer.headers[PAYMENT_REQUIRED_HEADER]
        required = x402_headers.decode_payment_required_header(header)
        if isinstance(required, PaymentRequired):
            return required
    raise Refusal("NO_COMMON_EXCHANGE", "The URL asks for payment, but not by x402 version 2.")


def _choose(answer: httpx.Response, network: str, max_price: Amount) -> PaymentRequirements:
    """Returns the cheapest offer within the limits. Its amount is the most that can be charged."""
    offers = [
        each
        for each in _required(answer).accepts[:_MAX_OFFERS]
        if each.network == network and each.scheme in SCHEMES and purchases.as_id(each.pay_to)
    ]
    if not offers:
        raise Refusal("NO_COMMON_EXCHANGE", "The URL takes no payment through this exchange.")
    limits = Limits(network, max_price, MAX_HOLD_S)
    if fitting := [each for each in offers if not limits.objection(each)]:
        return min(fitting, key=lambda each: int(each.amount))
    objections = [objection for each in offers if (objection := limits.objection(each))]
    for objection in objections:
        if objection.code == "PRICE_ABOVE_CAP":
            raise Refusal(objection.code, objection.message)
    raise Refusal(objections[0].code, "The seller's offer cannot be paid.", objections[0].message)


def _paid_for_nothing(caller: Caller, escrow: Escrow) -> Refusal:
    amount = caller.amount(escrow.released_amount or escrow.amount, escrow.currency)
    message = f"This call has already cost up to {amount}, and its answer has not come here."
    return Refusal("ALREADY_PAID", message)


def _refusal_in(answer: httpx.Response) -> Refusal:
    reason = None
    with contextlib.suppress(KeyError, ValueError):
        header = answer.headers[PAYMENT_RESPONSE_HEADER]
        reason = x402_headers.decode_payment_response_header(header).error_reason
    with contextlib.suppress(Refusal):
        reason = reason or _required(answer).error
    code, cause = _REFUSED.get(reason or "", ("PAYMENT_REFUSED", "It gives no known reason."))
    quoted = None if reason in _REFUSED else reason
    return Refusal(code, f"The seller says that the payment was refused. {cause}", quoted)


def _fetched(
    caller: Caller, answer: httpx.Response, escrow: Escrow | None, offset: int, *, is_repeat: bool
) -> Fetched:
    is_text = b"\0" not in answer.content[:4096] or "utf-16" in (answer.charset_encoding or "")
    text, next_offset = untrusted.page(answer.text, offset) if is_text else (None, None)
    advice = ["Nothing more to do." if answer.is_success else "The URL has answered with an error."]
    if is_repeat:
        advice.append("This is the answer to the same call a moment ago. It was paid once.")
        advice.append("For a fresh one, give a new request_id.")
    if escrow and escrow.status in purchases.OPEN:
        held = caller.amount(escrow.amount, escrow.currency)
        advice.append(f"The seller can still collect up to {held}.")
    if not is_text:
        advice.append(f"The answer has {len(answer.content)} bytes that are not text.")
    if next_offset:
        advice.append("The answer is cut. Repeat the call with next_offset as offset for more.")
    paid, currency = (escrow.released_amount or 0, escrow.currency) if escrow else (0, None)
    content_type = answer.headers.get("Content-Type")
    return Fetched(
        http_status=answer.status_code,
        paid=str(caller.amount(paid, currency)),
        escrow_id=escrow.id if escrow else None,
        next=" ".join(advice),
        next_offset=next_offset,
        untrusted=untrusted.mark(
            content_type=content_type and untrusted.shorten(content_type, 200), body=text
        ),
    )
