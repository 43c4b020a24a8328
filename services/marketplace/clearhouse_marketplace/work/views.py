"""A piece of work as each caller may see it."""

from collections.abc import Mapping
from datetime import datetime

from clearhouse_contracts import bus_pb2
from clearhouse_contracts import marketplace_pb2 as pb
from clearhouse_contracts.errors import Code, Refusal
from clearhouse_marketplace.registry import search, trust
from clearhouse_marketplace.work import ranking, rules
from clearhouse_runtime.database import Connection


async def ranked(
    db: Connection, work: pb.Work, bids: Mapping[str, pb.Bid], now: datetime
) -> list[pb.Bid]:
    """Ranks the bids. Once there is an award, returns them as they were ranked for it."""
    if work.HasField("contract"):
        return ranking.in_order(each for each in bids.values() if each.HasField("score"))
    return ranking.rank(work, bids.values(), await trust.scores(db, bids), now)


async def view(
    db: Connection, work: pb.Work, bids: Mapping[str, pb.Bid], caller: bus_pb2.Caller, now: datetime
) -> pb.WorkView:
    is_consumer = rules.is_consumer(work, caller)
    if is_consumer or (caller.mediates and not caller.account_id):
        return pb.WorkView(
            work=work, bids=await ranked(db, work, bids, now), for_consumer=is_consumer
        )
    provider_id = caller.account_id
    if provider_id not in bids and not (
        provider_id and await search.matching(db, work, 1, provider_id)
    ):
        message = "Only its consumer, and the providers that it suits, can read a piece of work."
        raise Refusal(Code.NOT_AUTHORIZED, message)
    return for_provider(work, provider_id, bids.get(provider_id))


def for_provider(work: pb.Work, provider_id: str, own_bid: pb.Bid | None = None) -> pb.WorkView:
    """Shows a provider only its own bid and contract. A score would reveal the other bids."""
    shown = pb.WorkView(work=work, bids=[own_bid] if own_bid else [])
    if not (work.contract.escrow_id and work.contract.provider_id == provider_id):
        shown.work.ClearField("contract")
    for bid in shown.bids:
        bid.ClearField("score")
    return shown
