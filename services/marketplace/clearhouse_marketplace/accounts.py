"""Follows an account's suspension or closing, and lists what the account has open."""

from clearhouse_contracts import bus_pb2, standing_pb2
from clearhouse_contracts import marketplace_pb2 as pb
from clearhouse_contracts.ids import slot_of
from clearhouse_contracts.topics import WorkEventType
from clearhouse_marketplace.registry import standings
from clearhouse_marketplace.registry import store as registry
from clearhouse_marketplace.work import notifications, rules, store
from clearhouse_marketplace.work.rules import Status
from clearhouse_runtime.database import Connection, Database
from clearhouse_runtime.service import Runtime

_PER_TRANSACTION = 100


async def set_standing(database: Database, standing: standing_pb2.SetStanding) -> bus_pb2.Done:
    """Records a suspension or its end. After the end, the account's contracts are checked again.

    The escrow service measures the pause, so the contracts only need to ask it for the new times.
    """
    async with database.transaction() as db:
        await standings.save(db, standing)
        if not standing.suspended:
            await store.recheck_reported(db, standing.account_id)
    return bus_pb2.Done()


async def open_work(database: Database, query: pb.ReadOpenWork) -> pb.OpenWork:
    work = await store.find_unfinished(database, query.account_id, query.token_id, query.limit)
    async with database.transaction() as db:
        bids = await store.find_standing_bids(db, query.account_id)
        if query.token_id:
            bids = [bid for bid in bids if bid.consent in query.tokens]
        bids = bids[: query.limit]
        bid_for = await store.load(db, [bid.work_id for bid in bids])
    for each in work:
        if not each.contract.escrow_id:
            each.ClearField("contract")
    for bid in bids:
        bid.ClearField("score")
    currencies = {work_id: each.currency for work_id, each in bid_for.items()}
    return pb.OpenWork(work=work, bids=bids, currencies=currencies)


async def erase(runtime: Runtime, request: pb.EraseProvider) -> bus_pb2.Done:
    """Deletes a closed account's card, cancels its open work and withdraws its bids."""
    await registry.erase(runtime.database, request.account_id)
    while await _cancel_some_work(runtime, request.account_id):
        pass
    async with runtime.database.transaction() as db:
        bids = await store.find_standing_bids(db, request.account_id)
    for slot in sorted({slot_of(bid.work_id) for bid in bids}):
        async with runtime.transactions.open([slot]) as (db, _):
            await _withdraw(db, [bid for bid in bids if slot_of(bid.work_id) == slot])
    return bus_pb2.Done()


async def _cancel_some_work(runtime: Runtime, consumer_id: str) -> bool:
    """Cancels one batch of the account's open work. Returns whether there may be more."""
    async with runtime.transactions.open([slot_of(consumer_id)], and_earlier=True) as (db, batch):
        posted = await store.find_open(db, consumer_id, _PER_TRANSACTION)
        bids = await store.load_bids(db, [work.id for work in posted])
        cancelled = [rules.cancel(work, bus_pb2.Caller(account_id=consumer_id)) for work in posted]
        for work in cancelled:
            notifications.emit(batch, WorkEventType.CLOSED, work, bids[work.id])
        await store.save(db, cancelled, batch.now)
    return len(posted) == _PER_TRANSACTION


async def _withdraw(db: Connection, bids: list[pb.Bid]) -> None:
    """Deletes the bids on open work.

    A bid whose work is being awarded stays, since the escrow service refuses to fund it.
    """
    works = await store.load(db, [bid.work_id for bid in bids])
    withdrawn = [bid for bid in bids if works[bid.work_id].status == Status.OPEN]
    await store.delete_bids(db, [(bid.work_id, bid.provider_id) for bid in withdrawn])
