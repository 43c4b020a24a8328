"""Turns a model's request into a job: checks the price, holds it, and sends the task."""

import asyncio
import contextlib
import functools
import uuid
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import Any

from clearhouse._mcp_server import idempotency, providers
from clearhouse._mcp_server.callers import Caller
from clearhouse._mcp_server.confirmation import Payment
from clearhouse._mcp_server.job_state import PROVIDER_LABEL, TrackedJob
from clearhouse._mcp_server.jobs import Jobs, leave_held
from clearhouse._mcp_server.providers import Offer
from clearhouse._mcp_server.refusals import Refusal
from clearhouse.a2a._connection import choose_interface
from clearhouse.a2a._job import Job
from clearhouse.a2a._order import Order
from clearhouse.a2a._requester_negotiation import Negotiator
from clearhouse.a2a._task_client import TaskClient, as_message
from clearhouse.a2a._wire import EXTENSION_URI
from clearhouse.credits._prices import Amount
from clearhouse.errors import Conflict, InsufficientBalance, InvalidRequest
from clearhouse.models import Escrow, EscrowTerms
from clearhouse.negotiation import Terms

REPEAT_WITHIN = timedelta(hours=24)
_MAX_KEYS_TRIED = 10
_WAITS_FOR_ANOTHER_S = 0.1, 0.4, 1.5, 3, 5
"""Together, longer than the exchange takes to run a request or to drop it."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Request:
    """What the model has asked for."""

    provider: str
    message: str
    max_price: Amount
    skill: str | None
    quantity: float | None
    deadline_minutes: int | None
    request_id: str | None

    @property
    def job_id(self) -> str:
        """The job's id. It leaves out the price and the deadline, which a retry may change."""
        skill = self.skill and self.skill.strip().casefold()
        return idempotency.purchase_id("job", self.provider, skill, self.message, self.request_id)


@dataclass(frozen=True, slots=True, kw_only=True)
class Plan:
    """What a call of `hire` will do. Making one moves no money."""

    request: Request
    previous: Escrow | None = None
    offer: Offer | None = None
    """None for a repeat, which only follows the earlier job."""
    payment: Payment | None = None
    refusals: int = 0

    @property
    def previous_id(self) -> str | None:
        return self.previous.id if self.previous else None


class _HeldByAnotherProcess(Conflict):
    """Another process has begun the same job at the same moment."""


async def plan(jobs: Jobs, caller: Caller, request: Request) -> Plan:
    """Decides whether the request repeats a job or starts one, and at what price.

    If a provider sells only one skill, the job is the same whether or not the model names it.
    """
    unnamed, previous = replace(request, skill=None), dict[str, Escrow | None]()
    for each in [request, unnamed] if request.skill else [request]:
        known = jobs.known(caller, each.job_id)
        if known and (known.is_running or known.awaits_free_reply):
            return Plan(request=each)
        previous[each.job_id] = await caller.latest_escrow(each.job_id)
        if idempotency.makes_repeat(previous[each.job_id], REPEAT_WITHIN):
            return Plan(request=each, previous=previous[each.job_id])
    offer = await _offer_for(jobs, caller, request)
    request = request if offer.has_other_skills else unnamed
    known = jobs.known(caller, request.job_id)
    return Plan(
        request=request,
        previous=previous[request.job_id],
        offer=offer,
        payment=_payment(request, offer),
        refusals=known.refusals if known and not known.escrow_id else 0,
    )


async def start(jobs: Jobs, caller: Caller, plan: Plan) -> bool:
    """Starts the planned job. Returns False if the call repeats an earlier one."""
    request, offer = plan.request, plan.offer
    if offer is None:
        if plan.previous:
            await _send_if_interrupted(jobs, caller, request, plan.previous)
        return False
    extensions = [EXTENSION_URI] if offer.card_terms else []
    task_client = TaskClient(jobs.guard.http, offer.card, extensions)
    tracked = TrackedJob(
        task_client=task_client, previous_id=plan.previous_id, refusals=plan.refusals
    )
    if jobs.keep(caller, request.job_id, tracked) is not tracked:
        return False

    async def create_escrow(provider_id: str, amount: int, **terms: Any) -> Escrow:
        create = functools.partial(caller.exchange.create_escrow, provider_id, amount, **terms)
        escrow = await _hold_once(caller, plan, tracked, create)
        tracked.escrow_id = escrow.id
        return escrow

    async def place() -> Job | None:
        if offer.card_terms is None:
            return await Job(task_client, None, leave_held)._send(as_message(request.message))
        cap = plan.payment.price if plan.payment else offer.cost
        limit = Terms(cap.atomic, cap.currency.code)
        order = Order(
            exchanges=[caller.exchange],
            card_terms=offer.card_terms,
            negotiator=Negotiator(task_client, limit),
            request=as_message(request.message),
            skill=offer.skill,
            price=offer.price,
            quantity=request.quantity,
            terms=_terms(request),
            protection=offer.protection,
            review=leave_held,
            create_escrow=create_escrow,
        )
        with contextlib.suppress(_HeldByAnotherProcess):
            return await order.place()
        tracked.task_client = None
        return await jobs.resume(caller, request.job_id, tracked)

    jobs.run(caller, tracked, place)
    return True


async def _offer_for(jobs: Jobs, caller: Caller, request: Request) -> Offer:
    card = await providers.card_of(caller, jobs.guard, request.provider)
    return providers.offer_of(
        caller, request.provider, card, request.skill, request.message, request.quantity
    )


def _payment(request: Request, offer: Offer) -> Payment | None:
    if offer.account_id is None:
        return None
    cost, cap = offer.cost, request.max_price
    if cost.currency.code != cap.currency.code:
        raise Refusal("WRONG_CURRENCY", f"The price is {cost}, and max_price is {cap}.")
    if cost.atomic > cap.atomic and not offer.is_negotiable:
        raise Refusal("PRICE_ABOVE_CAP", f"The price is {cost}, and max_price is {cap}.")
    price = cap if offer.is_negotiable else cost
    return Payment(
        price=price,
        bond=offer.bond_for(price.atomic),
        payee_id=offer.account_id,
        url=choose_interface(offer.card).url,
        purpose=request.message,
    )


def _terms(request: Request) -> EscrowTerms:
    # `mcp_try` makes each request differ, so that the exchange replays no try's answer to another.
    labels = {PROVIDER_LABEL: request.provider, "mcp_try": uuid.uuid4().hex}
    terms = EscrowTerms(task_id=request.job_id, metadata=labels)
    if request.deadline_minutes:
        terms["ttl_minutes"] = request.deadline_minutes
    return terms


async def _hold_once(
    caller: Caller, plan: Plan, tracked: TrackedJob, create: Callable[..., Awaitable[Escrow]]
) -> Escrow:
    """Creates the job's escrow. If several processes try at once, only one succeeds.

    They share an idempotency key. The exchange remembers a refusal under its key, so each refusal
    moves them on to the next key.
    """
    job_id = plan.request.job_id
    for _ in range(_MAX_KEYS_TRIED):
        try:
            key = idempotency.attempt_key(job_id, plan.previous_id, tracked.refusals)
            return await create(idempotency_key=key)
        except (InsufficientBalance, InvalidRequest):
            tracked.refusals += 1
            raise
        except Conflict:  # Another try was refused, or shows once its money is held.
            for wait_s in _WAITS_FOR_ANOTHER_S:
                await asyncio.sleep(wait_s)
                if await caller.new_escrow(job_id, plan.previous_id):
                    raise _HeldByAnotherProcess("The job has begun elsewhere.") from None
            tracked.refusals += 1
    raise Refusal("UNAVAILABLE", "The exchange has refused this job many times before.")


async def _send_if_interrupted(
    jobs: Jobs, caller: Caller, request: Request, escrow: Escrow
) -> None:
    """Sends the task under the escrow of a process that stopped before the provider had it."""
    tracked = jobs.track(caller, request.job_id, escrow)
    if not tracked.is_interrupted(escrow):
        return
    offer = await _offer_for(jobs, caller, request)

    async def send() -> Job:
        tracked.task_client = TaskClient(jobs.guard.http, offer.card)
        job = Job(tracked.task_client, (caller.exchange, escrow), leave_held)
        return await job._start(as_message(request.message), offer.skill)

    jobs.run(caller, tracked, send)
