"""Calls a URL, and pays if it asks for credits by x402."""

import asyncio
import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import timedelta

import httpx
from x402 import PaymentPayload, PaymentRequirements
from x402.http import PAYMENT_SIGNATURE_HEADER
from x402.http.utils import encode_payment_signature_header

from clearhouse._mcp_server import guard, idempotency, payment_required, purchases, untrusted
from clearhouse._mcp_server.callers import Caller
from clearhouse._mcp_server.confirmation import Payment
from clearhouse._mcp_server.guard import Guard
from clearhouse._mcp_server.purchases import Purchase, Purchases
from clearhouse._mcp_server.refusals import Refusal
from clearhouse.credits._prices import Amount
from clearhouse.models import Escrow

REPEAT_WITHIN = timedelta(minutes=10)
_PROBE_S = 30


@dataclass(frozen=True, slots=True, kw_only=True)
class Request:
    """What the model has asked for."""

    method: str
    url: str
    body: str | None
    content_type: str
    max_price: Amount
    request_id: str | None
    is_later_page: bool
    """Whether it asks for a later page of an answer, which never calls the URL again."""

    @property
    def id(self) -> str:
        return idempotency.purchase_id("call", self.method, self.url, self.body, self.request_id)


@dataclass(frozen=True, slots=True, kw_only=True)
class Plan:
    """What a call of `fetch_paid` will do. Making one moves no money."""

    request: Request
    answer: httpx.Response | None = None
    """The answer to the request without a payment. None for a repeat."""
    previous_id: str | None = None
    """The escrow of an earlier attempt, which was refunded or was paid too long ago to count."""
    offer: PaymentRequirements | None = None
    payment: Payment | None = None


@dataclass(kw_only=True)
class UrlCall(Purchase):
    """A call of a URL. It has a price if a payment was signed for it."""

    price: Amount | None = None
    answer: httpx.Response | None = None
    escrow: Escrow | None = None

    def measure_bytes(self) -> int:
        return len(self.answer.content) if self.answer else 0

    def has_answer_for(self, escrow: Escrow) -> bool:
        """Whether this is the call that the escrow has paid for, and its answer has arrived."""
        return bool(self.answer and self.escrow and self.escrow.id == escrow.id)


class PaidCalls:
    """The paid calls of all callers. It keeps their answers, for a repeat."""

    def __init__(self, guard: Guard) -> None:
        self._guard = guard
        self._purchases = Purchases[UrlCall]()

    async def aclose(self) -> None:
        await self._purchases.aclose()

    async def plan(self, caller: Caller, request: Request) -> Plan:
        await self._guard.check(request.url)
        known = self._purchases.get(caller.id, request.id)
        if request.is_later_page or (known and known.is_running):
            return Plan(request=request)
        previous = await caller.latest_escrow(request.id)
        if previous and idempotency.makes_repeat(previous, REPEAT_WITHIN):
            known = self._purchases.get(caller.id, request.id)
            if known and (known.is_running or known.has_answer_for(previous)):
                return Plan(request=request)
            raise _paid_without_answer(caller, previous)
        answer = await self._probe(request)
        plan = Plan(request=request, answer=answer, previous_id=previous.id if previous else None)
        if answer.status_code != httpx.codes.PAYMENT_REQUIRED:
            return plan
        network = (await caller.signer()).network
        offer = payment_required.choose(answer, network, request.max_price)
        payment = Payment(
            price=Amount(int(offer.amount), request.max_price.currency),
            payee_id=offer.pay_to,
            url=str(answer.url),
            purpose=f"{request.method} {request.url}",
        )
        return replace(plan, offer=offer, payment=payment)

    async def run(self, caller: Caller, plan: Plan) -> tuple[UrlCall, bool]:
        """Returns the call with its answer, and whether an earlier call had already made it."""
        name, fresh = plan.request.id, UrlCall(price=plan.payment.price if plan.payment else None)
        if plan.payment:
            called = self._purchases.keep(caller.id, name, fresh)
            self._purchases.run(caller.id, called, lambda: self._pay(caller, plan, called))
        elif plan.answer:
            called, fresh.answer = fresh, plan.answer
            if fresh.measure_bytes() > untrusted.PAGE_CHARACTERS:
                self._purchases.keep(caller.id, name, fresh)
        else:
            called = self._purchases.get(caller.id, name) or fresh
        await called.wait(None)
        if called.failure or called.answer is None:
            raise called.failure or Refusal(
                "ANSWER_GONE", "This server no longer has the answer that the offset refers to."
            )
        return called, called is not fresh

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

    async def _pay(self, caller: Caller, plan: Plan, paid: UrlCall) -> None:
        """Repeats the request that was answered with 402. A payment follows no redirect."""
        assert plan.answer is not None
        assert plan.offer is not None
        assert plan.payment is not None
        name, asked = plan.request.id, plan.answer.request
        nonce = idempotency.attempt_key(name, plan.previous_id)
        voucher = (await caller.signer()).sign(plan.offer, jti=nonce, task_id=name)
        payment = PaymentPayload(
            payload={"voucher": voucher},
            accepted=plan.offer,
            resource=payment_required.read(plan.answer).resource,
        )
        headers = asked.headers.copy()
        headers[PAYMENT_SIGNATURE_HEADER] = encode_payment_signature_header(payment)
        with _reporting_failures():
            async with asyncio.timeout(plan.offer.max_timeout_seconds + _PROBE_S):
                answer = await self._guard.http.request(
                    asked.method, asked.url, content=await asked.aread(), headers=headers
                )
        paid.answer = None if answer.status_code == httpx.codes.PAYMENT_REQUIRED else answer
        paid.escrow = await caller.new_escrow(name, plan.previous_id)
        if paid.answer is None:
            if paid.escrow and paid.escrow.status not in purchases.RETURNED:
                raise _paid_without_answer(caller, paid.escrow)
            raise payment_required.refusal_in(answer, plan.payment.price)


@contextlib.contextmanager
def _reporting_failures() -> Iterator[None]:
    try:
        yield
    except (guard.Blocked, httpx.InvalidURL, UnicodeError) as error:
        raise guard.not_allowed(error) from None
    except (httpx.HTTPError, TimeoutError) as error:
        cause = str(error) or "It did not answer in time."
        raise Refusal("AGENT_UNAVAILABLE", "The URL has given no answer.", cause) from None


def _paid_without_answer(caller: Caller, escrow: Escrow) -> Refusal:
    amount = caller.amount(escrow.released_amount or escrow.amount, escrow.currency)
    message = (
        f"This call has already cost up to {amount}, and this server does not have its answer."
    )
    return Refusal("ALREADY_PAID", message)
