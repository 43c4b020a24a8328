"""Keeps each piece of work in step with its escrow, and with the time."""

import asyncio
import contextlib
from collections.abc import AsyncIterator
from datetime import UTC, datetime

from google.protobuf.message import Message

from clearhouse_contracts import bus_pb2, escrow_pb2
from clearhouse_contracts import marketplace_pb2 as pb
from clearhouse_contracts.errors import Code, Refusal, unavailable
from clearhouse_contracts.ids import stream_of
from clearhouse_contracts.topics import WorkEventType
from clearhouse_marketplace.work import notices, rules, store
from clearhouse_marketplace.work.rules import Status
from clearhouse_runtime.batch import Batch
from clearhouse_runtime.commands import client as commands
from clearhouse_runtime.commands.identity import Identity
from clearhouse_runtime.database import Connection
from clearhouse_runtime.service import Runtime
from clearhouse_runtime.tasks import all_of

INTERVAL_S = 0.5
_AT_ONCE = 8
_BINDING_S = 0.02, 0.05, 0.1, 0.2, 0.4, 0.8, 1.6
_ABANDONED = Refusal(
    Code.AWARD_ABANDONED,
    "A fault has cut the award short, and nothing is held. Award again, with a new key.",
)


async def sweep(runtime: Runtime) -> bool:
    due = await store.take_due(runtime.database, _AT_ONCE)
    await all_of([_attend(runtime, work) for work in due])
    return len(due) == _AT_ONCE


async def end_award(runtime: Runtime, work: pb.Work, refusal: bus_pb2.Refusal) -> None:
    """The escrow service says how the funding has ended, and never runs it later."""
    contract = work.contract
    void = bus_pb2.VoidCommand(
        id=contract.funding_id,
        fingerprint=contract.funding_fingerprint,
        stream=stream_of(work.id),
        refusal=refusal,
    )
    outcome = await runtime.reader.ask("escrow", void, bus_pb2.Result)
    made = escrow_pb2.Receipts.FromString(outcome.value).escrows
    if made:
        await _bind(runtime, made[0])
    async with _holding(runtime, work.id) as (db, batch, work):
        if work.status != Status.AWARDING or work.contract.id != contract.id:
            return
        rules.unlock(work, made[0].id if made else None)
        if made:
            others = (await store.load_bids(db, [work.id]))[work.id].keys() - {contract.provider_id}
            notices.tell(batch, WorkEventType.AWARDED, work, [contract.provider_id])
            notices.tell(batch, WorkEventType.CLOSED, work, sorted(others))
        # Due at once: the escrow's first events, or the window's end, may have come meanwhile.
        await store.save(db, [work], batch.now, due_at=batch.now)


async def _bind(runtime: Runtime, escrow: escrow_pb2.Escrow) -> None:
    """The bid was the provider's word, so the escrow is accepted before there is a contract."""
    provider = bus_pb2.Caller(account_id=escrow.provider_id)
    accept = escrow_pb2.AcceptEscrow(caller=provider, escrow_id=escrow.id)
    query = escrow_pb2.ReadEscrow(caller=provider, escrow_id=escrow.id, outline_only=True)
    for wait_s in _BINDING_S:
        _post(runtime, accept, escrow.id)
        await asyncio.sleep(wait_s)
        now = await runtime.reader.ask("escrow", query, escrow_pb2.Escrow)
        if now.HasField("accepted_at") or now.status != "held":
            return
    raise unavailable("The escrow service did not answer in time")


async def read_escrow(runtime: Runtime, work: pb.Work) -> escrow_pb2.Escrow:
    caller = bus_pb2.Caller(account_id=work.consumer_id)
    query = escrow_pb2.ReadEscrow(
        caller=caller, escrow_id=work.contract.escrow_id, outline_only=True
    )
    return await runtime.reader.ask("escrow", query, escrow_pb2.Escrow)


async def _attend(runtime: Runtime, work: pb.Work) -> None:
    if work.status == Status.AWARDING:
        await end_award(runtime, work, _ABANDONED.as_result().refusal)
        return
    escrow = await read_escrow(runtime, work) if work.contract.escrow_id else None
    async with _holding(runtime, work.id) as (db, batch, work):
        if escrow:
            rules.follow(work, escrow)
        elif work.status == Status.OPEN:
            bids = (await store.load_bids(db, [work.id]))[work.id]
            rules.lapse(work, bool(bids), batch.now)
            if work.status == Status.EXPIRED:
                notices.tell(batch, WorkEventType.CLOSED, work, bids)
        else:  # Whoever has changed it has also said when it is due.
            return
        await store.save(db, [work], batch.now)
    if rules.is_confirmed_by_silence(work, datetime.now(UTC)):
        _release(runtime, work)


def _release(runtime: Runtime, work: pb.Work) -> None:
    """Sent until the escrow has ended. If the consumer's dispute is first, it is refused."""
    caller = bus_pb2.Caller(account_id=work.consumer_id)
    _post(
        runtime, escrow_pb2.ReleaseEscrow(caller=caller, escrow_id=work.contract.escrow_id), work.id
    )


def _post(runtime: Runtime, command: Message, about: str) -> None:
    sent = command.DESCRIPTOR.full_name, command.SerializeToString()
    commands.post(runtime.producer, "escrow", *sent, identity=Identity.random(about), about=about)


@contextlib.asynccontextmanager
async def _holding(
    runtime: Runtime, work_id: str
) -> AsyncIterator[tuple[Connection, Batch, pb.Work]]:
    async with runtime.transactions.open([stream_of(work_id)]) as (db, batch):
        yield db, batch, (await store.load(db, [work_id]))[work_id]
