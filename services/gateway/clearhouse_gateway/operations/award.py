"""Awards work: locks it, funds its escrow as a spend, and has the marketplace read the result."""

import contextlib
from dataclasses import replace

from clearhouse_contracts import escrow_pb2
from clearhouse_contracts import marketplace_pb2 as pb
from clearhouse_contracts.errors import Code, Refusal
from clearhouse_contracts.fields import optional
from clearhouse_gateway.accounts.rules import AccountStatus
from clearhouse_gateway.context.call import Call
from clearhouse_gateway.operations import escrows

_FUNDING_KEPT_S = 30 * 86400
"""The marketplace must still find the command's result after an outage of its own."""
_SPARE_S = 60
_UNFUNDED = Refusal(Code.AWARD_ABANDONED, "The award was not funded. Award again, with a new key.")


async def award(call: Call, work_id: str, bid_id: str | None) -> pb.WorkView:
    funding = replace(call.identity.scoped_to("funding"), keep_s=_FUNDING_KEPT_S)
    begin = pb.BeginAward(
        caller=call.caller,
        work_id=work_id,
        bid_id=bid_id or await _best_bid(call, work_id),
        funding_id=funding.id,
        funding_fingerprint=funding.fingerprint,
    )
    work = (await call.command("marketplace", begin, pb.WorkView, about=work_id)).work
    call.identity = funding
    try:
        await escrows.create(call, [_escrow_for(work)])
    except Refusal as refusal:
        if refusal.code is not Code.UNAVAILABLE:
            with contextlib.suppress(Refusal):  # The marketplace also ends it by itself.
                await _end(call, work, refusal)
        raise
    return await _end(call, work, _UNFUNDED)


async def _best_bid(call: Call, work_id: str) -> str:
    view = await call.read(
        "marketplace", pb.ReadWork(caller=call.caller, work_id=work_id), pb.WorkView
    )
    for bid in view.bids:
        if (await call.find_account(bid.provider_id)).status is AccountStatus.ACTIVE:
            return bid.id
    return ""


def _escrow_for(work: pb.Work) -> escrow_pb2.CreateEscrows.Draft:
    contract = work.contract
    to_deliver_s = contract.deliver_by.seconds - contract.awarded_at.seconds
    return escrow_pb2.CreateEscrows.Draft(
        provider_id=contract.provider_id,
        amount=contract.price,
        currency=work.currency,
        ttl_seconds=to_deliver_s + contract.confirm_seconds + _SPARE_S,
        task_id=work.id,
        task_type="marketplace",
        deliverables=[escrow_pb2.Deliverable(description=work.description)],
        binding=True,
        description=work.description,
        max_latency_ms=optional(contract, "max_latency_ms"),
    )


async def _end(call: Call, work: pb.Work, refusal: Refusal) -> pb.WorkView:
    end = pb.EndAward(
        caller=call.caller,
        work_id=work.id,
        funding_id=work.contract.funding_id,
        refusal=refusal.as_result().refusal,
    )
    return await call.read("marketplace", end, pb.WorkView)
