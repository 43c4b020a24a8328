"""Awards work: locks it, funds its escrow as a spend, and has the marketplace read the result."""

import contextlib
from dataclasses import replace

from clearhouse_contracts import escrow_pb2
from clearhouse_contracts import marketplace_pb2 as pb
from clearhouse_contracts.errors import Code, Refusal
from clearhouse_contracts.fields import optional
from clearhouse_contracts.work import SPARE_S
from clearhouse_gateway.accounts.rules import AccountStatus
from clearhouse_gateway.context.call import Call
from clearhouse_gateway.operations import escrows
from clearhouse_gateway.operations.marketplace import bid_bonds

_FUNDING_KEPT_S = 30 * 86400
"""The marketplace must still find the command's result after an outage of its own."""
_UNFUNDED = Refusal(Code.AWARD_ABANDONED, "The award was not funded. Award again, with a new key.")


async def award(call: Call, work_id: str, bid_id: str | None) -> pb.WorkView:
    funding = replace(call.identity.scoped_to("funding"), keep_s=_FUNDING_KEPT_S)
    begin = pb.BeginAward(
        caller=call.caller,
        work_id=work_id,
        bid_id=bid_id or await _best_bid(call, work_id),
        funding_id=funding.id,
        funding_fingerprint=funding.fingerprint,
        knows_protection=True,
    )
    begun = await call.command("marketplace", begin, pb.WorkView, about=work_id)
    call.identity, work = funding, begun.work
    if work.HasField("protection"):
        return await _award_protected(call, begun)
    try:
        await escrows.create(call, [_escrow_for(work)])
    except Refusal as refusal:
        if refusal.code is not Code.UNAVAILABLE:
            with contextlib.suppress(Refusal):  # The marketplace also ends it by itself.
                await _end(call, work, refusal)
        raise
    return await _end(call, work, _UNFUNDED)


async def _award_protected(call: Call, begun: pb.WorkView) -> pb.WorkView:
    """Funds a protected award with both bonds, and asks the marketplace how it ended.

    Only the marketplace knows that, since a step that succeeded before can fail in a retry.
    """
    work, failure = begun.work, _UNFUNDED
    try:
        # A marketplace of a release without protection has not checked the bid's consent.
        if work.contract.HasField("protection"):
            await _fund_with_bonds(call, work, begun.bids[0])
    except Refusal as refusal:
        if refusal.code is Code.UNAVAILABLE:
            raise
        failure = refusal
    ended = await _end(call, work, failure)
    if ended.work.contract.id != work.contract.id:
        raise Refusal(failure.code, failure.message, failure.details)
    return ended


async def _fund_with_bonds(call: Call, work: pb.Work, bid: pb.Bid) -> None:
    if (bidder := await bid_bonds.find_bidder(call, work, bid)) is None:
        raise bid_bonds.not_held()
    (escrow,) = (await escrows.create(call, [_escrow_for(work)])).escrows
    await bid_bonds.hold(call, bidder, escrow)


async def _best_bid(call: Call, work_id: str) -> str:
    view = await call.read(
        "marketplace", pb.ReadWork(caller=call.caller, work_id=work_id), pb.WorkView
    )
    work, needs_bond = view.work, view.for_consumer and view.work.HasField("protection")
    for bid in view.bids:
        is_active = (await call.find_account(bid.provider_id)).status is AccountStatus.ACTIVE
        if is_active and (not needs_bond or await bid_bonds.find_bidder(call, work, bid)):
            return bid.id
    return ""


def _escrow_for(work: pb.Work) -> escrow_pb2.CreateEscrows.Draft:
    contract = work.contract
    to_deliver_s = contract.deliver_by.seconds - contract.awarded_at.seconds
    # A protected escrow's expiry ends only the time to deliver. Its review has a clock of its own.
    protection = optional(contract, "protection")
    to_confirm_s = 0 if protection else contract.confirm_seconds + SPARE_S
    return escrow_pb2.CreateEscrows.Draft(
        provider_id=contract.provider_id,
        amount=contract.price,
        currency=work.currency,
        ttl_seconds=to_deliver_s + to_confirm_s,
        task_id=work.id,
        task_type="marketplace",
        deliverables=[escrow_pb2.Deliverable(description=work.description)],
        binding=True,
        protection=protection,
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
