"""Applies a batch's commands to the work."""

from dataclasses import dataclass, field

from google.protobuf.message import Message

from clearhouse_contracts import marketplace_pb2 as pb
from clearhouse_contracts.errors import Code, Refusal, bid_not_found, work_not_found
from clearhouse_contracts.topics import WorkEventType
from clearhouse_marketplace.registry import search, standings
from clearhouse_marketplace.registry import store as registry
from clearhouse_marketplace.work import notifications, rules, store, views
from clearhouse_marketplace.work.rules import Timeouts
from clearhouse_runtime.batch import Batch, result_of
from clearhouse_runtime.database import Connection

_MAX_NOTIFIED = 500


async def handle(timeouts: Timeouts, db: Connection, batch: Batch) -> None:
    messages = [command.message for command in batch.commands]
    withdrawn_ids = {each.bid_id for each in messages if isinstance(each, pb.WithdrawBid)}
    work_of_bids = await store.find_work_of_bids(db, withdrawn_ids)
    works = await store.load(db, {*map(_work_id, messages), *work_of_bids.values()})
    uow = _UnitOfWork(db, batch, timeouts, works, await store.load_bids(db, works))
    for command in batch.commands:
        batch.trace = command.envelope.trace
        try:
            batch.results[command.id] = result_of(await uow.run(command.message))
        except Refusal as refusal:
            batch.results[command.id] = refusal.as_result()
    await store.save(db, uow.changed.values(), batch.now)
    await store.save_bids(db, filter(None, uow.changed_bids.values()))
    await store.delete_bids(db, [key for key, bid in uow.changed_bids.items() if bid is None])


def _work_id(message: Message) -> str:
    return (
        message.bid.work_id if isinstance(message, pb.PlaceBid) else getattr(message, "work_id", "")
    )


@dataclass(slots=True)
class _UnitOfWork:
    """The work and the bids that one batch has loaded, and the changes that it has yet to save."""

    db: Connection
    batch: Batch
    timeouts: Timeouts
    works: dict[str, pb.Work]
    bids: store.Bids
    changed: dict[str, pb.Work] = field(default_factory=dict)
    changed_bids: dict[store.BidKey, pb.Bid | None] = field(default_factory=dict)
    """None for a bid that was withdrawn."""

    async def run(self, message: Message) -> pb.WorkView:
        if isinstance(message, pb.PostWork):
            return await self._post(message)
        if isinstance(message, pb.WithdrawBid):
            return self._withdraw(message)
        if not isinstance(message, pb.PlaceBid | pb.CancelWork | pb.BeginAward):
            raise TypeError(f"the marketplace does not take {message.DESCRIPTOR.full_name}")
        if (work := self.works.get(_work_id(message))) is None:
            raise work_not_found()
        if isinstance(message, pb.PlaceBid):
            return await self._bid(work, message.bid)
        if isinstance(message, pb.BeginAward):
            work = await self._award(work, message)
        else:
            work = rules.cancel(work, message.caller)
            notifications.emit(self.batch, WorkEventType.CLOSED, work, self.bids[work.id])
        self.works[work.id] = self.changed[work.id] = work
        winners = (bid for bid in self.bids[work.id].values() if bid.id == work.contract.bid_id)
        return pb.WorkView(work=work, bids=winners, for_consumer=True)

    async def _post(self, request: pb.PostWork) -> pb.WorkView:
        work = rules.post(
            request, self.batch.ids.new(request.work.consumer_id), self.timeouts, self.batch.now
        )
        provider_ids = await search.matching(self.db, work, _MAX_NOTIFIED)
        work.providers_notified = len(provider_ids)
        notifications.emit(self.batch, WorkEventType.OPPORTUNITY, work, provider_ids)
        self.changed[work.id] = work
        return pb.WorkView(work=work, for_consumer=True)

    async def _bid(self, work: pb.Work, bid: pb.Bid) -> pb.WorkView:
        if not await search.matching(self.db, work, 1, bid.provider_id):
            message = "Only a registered provider whose card suits the work can bid for it."
            raise Refusal(Code.NOT_AUTHORIZED, message)
        if await registry.interface_for(self.db, bid.provider_id, work.consumer_id) is None:
            raise Refusal(
                Code.NOT_AUTHORIZED, "The card has no endpoint. Register it again, with one."
            )
        if await standings.is_suspended(self.db, work.consumer_id):
            message = "The work takes no bids while its consumer is suspended."
            raise Refusal(Code.WORK_CLOSED, message, {"status": work.status})
        rules.require_biddable(work, bid, self.bids[work.id], self.batch.now)
        bid.MergeFrom(pb.Bid(id=self.batch.ids.new(work.id), created_at=self.batch.now))
        self.bids[work.id][bid.provider_id] = self.changed_bids[work.id, bid.provider_id] = bid
        return views.for_provider(work, bid.provider_id, bid)

    def _withdraw(self, request: pb.WithdrawBid) -> pb.WorkView:
        loaded = (bid for bids in self.bids.values() for bid in bids.values())
        if (bid := next((each for each in loaded if each.id == request.bid_id), None)) is None:
            raise bid_not_found()
        work = self.works[bid.work_id]
        rules.require_withdrawable(work, bid, request.provider_id)
        del self.bids[work.id][bid.provider_id]
        self.changed_bids[work.id, bid.provider_id] = None
        return views.for_provider(work, bid.provider_id, bid)

    async def _award(self, work: pb.Work, request: pb.BeginAward) -> pb.Work:
        now, bids = self.batch.now, self.bids[work.id]
        ranked = await views.ranked(self.db, work, bids, now)
        bid = rules.choose(work, request, ranked, now)
        if (
            interface := await registry.interface_for(self.db, bid.provider_id, work.consumer_id)
        ) is None:
            raise Refusal(Code.NO_BID, "The bid's provider has left the registry. Award another.")
        terms = pb.Contract(
            id=self.batch.ids.new(work.id),
            interface_url=interface.url,
            protocol_binding=interface.protocol_binding,
            funding_id=request.funding_id,
            funding_fingerprint=request.funding_fingerprint,
        )
        for each in bids.values():
            each.ClearField("score")
        bids |= {each.provider_id: each for each in ranked}
        self.changed_bids |= {(work.id, each.provider_id): each for each in bids.values()}
        return rules.begin_award(work, bid, terms, self.timeouts, now)
