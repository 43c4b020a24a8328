"""Work is posted, bid for, awarded and settled."""

from typing import Annotated

from fastapi import Query
from google.protobuf.message import Message

from clearhouse_contracts import escrow_pb2, ids
from clearhouse_contracts import marketplace_pb2 as pb
from clearhouse_contracts.errors import Code, Refusal, bid_not_found, invalid_field, work_not_found
from clearhouse_gateway.api.escrows.protection import NewProtection
from clearhouse_gateway.api.marketplace.work import answers, requests, signing
from clearhouse_gateway.auth import access
from clearhouse_gateway.context.call import Call
from clearhouse_gateway.context.router import Router
from clearhouse_gateway.http.paging import Paging
from clearhouse_gateway.operations import documents, escrows, fixed_amounts
from clearhouse_gateway.operations.marketplace import award, bid_bonds
from clearhouse_gateway.tokens import grants
from clearhouse_gateway.tokens.scopes import Scope
from clearhouse_runtime.commands.identity import Identity

router = Router("Marketplace")

_USUAL_WINDOW_MS = 60_000
_OPEN = Code.NOT_FOUND, Code.WORK_CLOSED
_MAY_DISPUTE = Scope.DISPUTE, Scope.REFUND


@router.post(
    "/work",
    access.account(Scope.CREATE),
    status=201,
    refusals=[Code.INVALID_AMOUNT, Code.ACCOUNT_NOT_FOUND],
)
async def post_work(call: Call, body: requests.NewWork) -> answers.Work:
    """Posts work for providers to bid on, and notifies those who match it.

    No money is held until the work is awarded.
    """
    currency, constraints = (
        call.currency(body.budget.currency),
        body.constraints or requests.Constraints(),
    )
    bounds = call.gateway.settings.bounds_by_currency()[currency]
    if not bounds.min_escrow <= body.budget.max_price <= bounds.max_escrow:
        message = (
            f"budget.max_price must be from {bounds.min_escrow} to {bounds.max_escrow} {currency}."
        )
        raise Refusal(Code.INVALID_AMOUNT, message)
    work = pb.Work(
        consumer_id=call.account.id,
        holders=call.who.grant.holders if call.who.grant else (),
        description=body.description,
        needs=pb.Needs(
            required_skills=body.required_skills,
            **constraints.model_dump(exclude={"max_latency_ms"}),
        ),
        min_price=bounds.min_escrow,
        max_price=body.budget.max_price,
        currency=currency,
        bid_strategy=body.budget.bid_strategy or "balanced",
        max_latency_ms=constraints.max_latency_ms,
        protection=await _checked(call, body.protection, currency) if body.protection else None,
    )
    command = pb.PostWork(work=work, bid_window_ms=body.bid_window_ms or _USUAL_WINDOW_MS)
    return answers.Work.of(await _command(call, call.account.id, command))


@router.get("/work", access.account_or_operator(Scope.READ))
async def list_work(call: Call, query: Annotated[requests.WorkQuery, Query()]) -> answers.WorkList:
    """Lists the caller's work, or for the operator all work."""
    if query.role == "provider":
        grants.require_unconfined(call.who.grant)
    read = pb.ReadWorkList(
        caller=call.caller,
        as_provider=query.role == "provider",
        status=query.status,
        page=query.page(),
    )
    views = (await call.read("marketplace", read, pb.WorkViews)).views
    cursor = query.cursor_after([each.work for each in views])
    return answers.WorkList(work=list(map(answers.Work.of, views)), next_cursor=cursor)


@router.get(
    "/work/{work_id}",
    access.account_or_operator(Scope.READ, Scope.CREATE, Scope.DELIVER),
    refusals=[Code.NOT_FOUND],
)
async def get_work(call: Call, work_id: str) -> answers.Work:
    """Shows one piece of work.

    Its consumer also sees the ranked bids. Once the work is paid, the answer has a signed receipt.
    """
    return await signing.with_signatures(call, await _read(call, work_id))


@router.get("/opportunities", access.account(Scope.READ, Scope.DELIVER))
async def list_opportunities(
    call: Call, query: Annotated[Paging, Query()]
) -> answers.Opportunities:
    """Lists the work that the caller can bid on."""
    grants.require_unconfined(call.who.grant)
    read = pb.ReadOpportunities(provider_id=call.account.id, page=query.page())
    views = (await call.read("marketplace", read, pb.WorkViews)).views
    cursor = query.cursor_after([each.work for each in views])
    return answers.Opportunities(
        opportunities=list(map(answers.Work.of, views)), next_cursor=cursor
    )


@router.post("/bids", access.account(Scope.DELIVER), status=201, refusals=_OPEN)
async def place_bid(call: Call, body: requests.NewBid) -> answers.Bid:
    """Places a bid, which other providers cannot see.

    It replaces any earlier bid of the caller on this work.
    """
    bid = pb.Bid(
        provider_id=call.account.id,
        confidence=0.5 if body.confidence is None else body.confidence,
        max_latency_ms=body.sla.max_latency_ms if body.sla else None,
        consent=bid_bonds.consent_of(call) if body.accept_protection else None,
        **body.model_dump(exclude={"confidence", "sla", "accept_protection"}),
    )
    view = await _command(call, body.work_id, pb.PlaceBid(bid=bid))
    return answers.Bid.of(view.bids[0], view.work)


@router.delete("/bids/{bid_id}", access.account(Scope.DELIVER), refusals=_OPEN)
async def withdraw_bid(call: Call, bid_id: str) -> answers.Bid:
    """Withdraws one of the caller's bids, unless the consumer has begun to award it."""
    if not ids.is_canonical(bid_id):
        raise bid_not_found()
    call.identity = Identity.random(call.request_id)
    view = await _command(call, bid_id, pb.WithdrawBid(provider_id=call.account.id, bid_id=bid_id))
    return answers.Bid.of(view.bids[0], view.work).model_copy(update={"status": "withdrawn"})


@router.post(
    "/work/{work_id}/award",
    access.account(Scope.CREATE),
    refusals=[*_OPEN, *escrows.CREATION_REFUSALS, Code.NO_BID, Code.AWARD_ABANDONED],
    moves_money=True,
    fixed_amount=fixed_amounts.AWARD,
)
async def award_work(call: Call, work_id: str, body: requests.Award) -> answers.Work:
    """Awards work to a bid, and holds the bid's price in a binding escrow.

    If the price cannot be held, the work stays open. For protected work, both bonds are held too.
    If the winner's bond cannot be held, its bid is dropped.
    """
    return await signing.with_signatures(
        call, await award.award(call, _checked_id(work_id), body.bid_id)
    )


@router.post("/work/{work_id}/cancel", access.account(Scope.CREATE), refusals=_OPEN)
async def cancel_work(call: Call, work_id: str) -> answers.Work:
    """Cancels work that has not been awarded."""
    return answers.Work.of(
        await _command(call, work_id, pb.CancelWork(caller=call.caller, work_id=work_id))
    )


@router.post(
    "/settlement/complete",
    access.account(Scope.DELIVER),
    refusals=[*_OPEN, *escrows.NOT_HELD],
    moves_money=True,
    fixed_amount=fixed_amounts.CONTRACT,
)
async def complete_work(call: Call, body: requests.Completion) -> answers.Work:
    """Reports, as the provider, that the work is done. The report becomes the escrow's delivery."""
    report, is_empty = body.model_dump_json(exclude_none=True), body.evidence.is_empty()
    work = (await _read(call, body.work_id)).work
    escrow_id = _require_contract(work)
    if is_empty and work.contract.HasField("protection"):
        raise invalid_field("evidence", "needs an artifact or an attestation for protected work")
    await documents.deliver(call, escrow_id, report, is_empty=is_empty)
    return await get_work(call, body.work_id)


@router.post(
    "/confirm",
    access.account(Scope.RELEASE, Scope.DISPUTE, Scope.REFUND),
    refusals=[*_OPEN, *escrows.NOT_HELD, Code.DELIVERY_CHANGED],
    moves_money=True,
    fixed_amount=fixed_amounts.CONTRACT,
)
async def confirm_work(call: Call, body: requests.Confirmation) -> answers.Work:
    """Answers a completion report as the consumer: pays the provider, or opens a dispute.

    To dispute, a token needs `settlement:dispute:file` or `settlement:escrow:refund`. To pay, it
    needs `settlement:escrow:release`.
    """
    is_disputed, view = body.outcome == "disputed", await _read(call, body.work_id)
    if not view.for_consumer:
        raise Refusal(Code.NOT_AUTHORIZED, "Only the consumer that posted the work can do this.")
    access.require_scope(call.who, *(_MAY_DISPUTE if is_disputed else [Scope.RELEASE]))
    escrow_id, reason = (
        _require_contract(view.work),
        body.reason or "The consumer disputes the work.",
    )
    command: Message = escrow_pb2.ReleaseEscrow(
        caller=call.caller, escrow_id=escrow_id, content_hash=body.content_hash
    )
    if is_disputed:
        command = escrow_pb2.DisputeEscrow(caller=call.caller, escrow_id=escrow_id, reason=reason)
    await escrows.change(call, escrow_id, command)
    return await get_work(call, body.work_id)


async def _checked(call: Call, terms: NewProtection, currency: str) -> pb.WorkProtection:
    """Validates the protection now, so that providers do not bid on work that cannot be awarded."""
    most = call.gateway.settings.bounds_by_currency()[currency].max_escrow
    if terms.bond and terms.bond > most:
        raise invalid_field("protection.bond", f"must be at most {most} {currency}")
    if terms.arbiter_id == call.account.id:
        raise invalid_field("protection.arbiter_id", "must be neither of the two parties")
    arbiter_id = terms.arbiter_id
    if arbiter_id is not None and not await escrows.find_accounts(call, {arbiter_id}):
        raise Refusal(Code.ACCOUNT_NOT_FOUND, "protection.arbiter_id names an unknown account.")
    times = terms.as_message(amount=0)
    return pb.WorkProtection(
        bond=terms.bond,
        review_seconds=times.review_seconds,
        answer_seconds=times.answer_seconds,
        arbiter_id=arbiter_id,
    )


def _require_contract(work: pb.Work) -> str:
    if work.contract.escrow_id:
        return work.contract.escrow_id
    if work.status in ("open", "awarding", "cancelled", "expired"):
        message = f"The work is {work.status}, and has no contract."
        raise Refusal(Code.WORK_CLOSED, message, {"status": work.status})
    raise Refusal(Code.NOT_AUTHORIZED, "The work was awarded to another provider.")


async def _read(call: Call, work_id: str) -> pb.WorkView:
    read = pb.ReadWork(caller=call.caller, work_id=work_id)
    view = await call.read("marketplace", read, pb.WorkView)
    if not view.for_consumer:  # A bid or a contract as provider is the whole account's.
        grants.require_unconfined(call.who.grant)
    return view


async def _command(call: Call, about: str, command: Message) -> pb.WorkView:
    return await call.command("marketplace", command, pb.WorkView, about=_checked_id(about))


def _checked_id(work_id: str) -> str:
    if not ids.is_canonical(work_id):
        raise work_not_found()
    return work_id
