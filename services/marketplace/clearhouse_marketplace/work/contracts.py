"""Completes awards, keeps each work order in step with its escrow, and acts on its deadlines."""

import asyncio
import contextlib
from collections.abc import AsyncIterator
from datetime import datetime, timedelta
from typing import NamedTuple

from google.protobuf.message import Message

from clearhouse_contracts import bus_pb2, escrow_pb2
from clearhouse_contracts import marketplace_pb2 as pb
from clearhouse_contracts.errors import Code, Refusal, unavailable
from clearhouse_contracts.fields import moment
from clearhouse_contracts.ids import slot_of, stream_of
from clearhouse_contracts.topics import WorkEventType
from clearhouse_marketplace.work import notifications, rules, store
from clearhouse_marketplace.work.rules import Status
from clearhouse_runtime import uptime
from clearhouse_runtime.batch import Batch
from clearhouse_runtime.commands import client as commands
from clearhouse_runtime.commands.identity import Identity
from clearhouse_runtime.database import Connection
from clearhouse_runtime.service import Runtime
from clearhouse_runtime.tasks import all_of

INTERVAL_S = 0.5
_MAX_CONCURRENT = 8
_BACKOFF_S = 0.02, 0.05, 0.1, 0.2, 0.4, 0.8, 1.6
_ABANDONED = Refusal(
    Code.AWARD_ABANDONED,
    "A fault has cut the award short, and nothing is held. Award again, with a new key.",
)


async def sweep(runtime: Runtime) -> bool:
    due = await store.take_due(runtime.database, _MAX_CONCURRENT)
    await all_of([_process_due(runtime, work) for work in due])
    return len(due) == _MAX_CONCURRENT


async def end_award(runtime: Runtime, work: pb.Work, refusal: bus_pb2.Refusal) -> None:
    """Ends an award by the outcome of its funding command.

    Voiding the command returns its result if it has run, and else ensures that it never will.
    """
    contract = work.contract
    void = bus_pb2.VoidCommand(
        id=contract.funding_id,
        fingerprint=contract.funding_fingerprint,
        stream=stream_of(work.id),
        slot=slot_of(work.id),
        refusal=refusal,
    )
    outcome = await runtime.reader.ask("escrow", void, bus_pb2.Result)
    created = escrow_pb2.Receipts.FromString(outcome.value).escrows
    escrow_id = created[0].id if created and await _bind(runtime, created[0]) else None
    async with _locked_work(runtime, work.id) as (db, batch, work):
        if work.status != Status.AWARDING or work.contract.id != contract.id:
            return
        work = rules.end_award(work, escrow_id)
        if escrow_id:
            others = (await store.load_bids(db, [work.id]))[work.id].keys() - {contract.provider_id}
            notifications.emit(batch, WorkEventType.AWARDED, work, [contract.provider_id])
            notifications.emit(batch, WorkEventType.CLOSED, work, sorted(others))
        elif refusal.code == Code.NO_BID.name:
            await store.delete_bids(db, [(work.id, contract.provider_id)])
        # Due at once: the escrow's first events, or the window's end, may have come meanwhile.
        await store.save(db, [work], batch.now, due_at=batch.now)


async def _bind(runtime: Runtime, escrow: escrow_pb2.Escrow) -> bool:
    """Settles whether the funded escrow binds its provider, and so becomes a contract.

    Without protection it is accepted for the provider, whose bid was binding. A bond is a spend,
    which only a gateway can check. If no gateway has had it held, the escrow is refunded.
    """
    provider = bus_pb2.Caller(account_id=escrow.provider_id)
    if not escrow.HasField("protection"):
        accept = escrow_pb2.AcceptEscrow(caller=provider, escrow_id=escrow.id)
        await _post_until_decided(runtime, accept, escrow)
        return True
    if (await _read_outline(runtime, escrow.id, escrow.requester_id)).HasField("accepted_at"):
        return True
    refund = escrow_pb2.RefundEscrow(
        caller=bus_pb2.Caller(account_id=escrow.requester_id),
        escrow_id=escrow.id,
        reason="The winner's bond was not held, so there is no contract.",
    )
    current = await _post_until_decided(runtime, refund, escrow)
    return current.HasField("accepted_at") or current.status not in ("refunded", "expired")


async def _post_until_decided(
    runtime: Runtime, command: Message, escrow: escrow_pb2.Escrow
) -> escrow_pb2.Escrow:
    """Returns the escrow once it is accepted or no longer held."""
    for wait_s in _BACKOFF_S:
        _post(runtime, command, escrow.id)
        await asyncio.sleep(wait_s)
        current = await _read_outline(runtime, escrow.id, escrow.requester_id)
        if current.HasField("accepted_at") or current.status != "held":
            return current
        if current.HasField("paused_at"):  # Waiting for it would hold up the sweep's other work.
            raise unavailable("The award is completed once its suspended party is reinstated")
    raise unavailable("The escrow service did not answer in time")


async def _read_outline(runtime: Runtime, escrow_id: str, consumer_id: str) -> escrow_pb2.Escrow:
    caller = bus_pb2.Caller(account_id=consumer_id)
    query = escrow_pb2.ReadEscrow(caller=caller, escrow_id=escrow_id, outline_only=True)
    return await runtime.reader.ask("escrow", query, escrow_pb2.Escrow)


async def read_escrow(runtime: Runtime, work: pb.Work) -> escrow_pb2.Escrow:
    return await _read_outline(runtime, work.contract.escrow_id, work.consumer_id)


async def _process_due(runtime: Runtime, work: pb.Work) -> None:
    if work.status == Status.AWARDING:
        await end_award(runtime, work, _ABANDONED.as_result().refusal)
        return
    # The downtime first: the escrow then shows every dispute that came while the clock ran.
    downtime = await _read_downtime(runtime, work) if rules.awaits_confirmation(work) else None
    escrow = await read_escrow(runtime, work) if work.contract.escrow_id else None
    is_confirmed, report_at = False, work.contract.completed_at
    async with _locked_work(runtime, work.id) as (db, batch, work):
        if escrow:
            work = rules.apply_escrow(work, escrow)
            is_same_report = work.contract.completed_at == report_at
            if downtime and is_same_report and rules.awaits_confirmation(work):
                work = rules.add_downtime(work, downtime.length)
                is_confirmed = rules.is_auto_confirmed(work, downtime.known_until)
        elif work.status == Status.OPEN:
            bids = (await store.load_bids(db, [work.id]))[work.id]
            work = rules.expire_if_due(work, bool(bids), batch.now)
            if work.status == Status.EXPIRED:
                notifications.emit(batch, WorkEventType.CLOSED, work, bids)
        else:  # Whatever changed its status has also set its next due time.
            return
        await store.save(db, [work], batch.now)
    if is_confirmed:
        _release(runtime, work)


class _Downtime(NamedTuple):
    length: timedelta
    known_until: datetime


async def _read_downtime(runtime: Runtime, work: pb.Work) -> _Downtime:
    """How long an outage of the exchange or this service kept the consumer from answering.

    Most outages stop both, so the longer of the two counts. The escrow service's figure includes
    the time for which either party was suspended.
    """
    contract, since = work.contract, moment(work.contract.completed_at)
    query = escrow_pb2.ReadDowntime(escrow_id=contract.escrow_id, since=since)
    exchange = await runtime.reader.ask("escrow", query, escrow_pb2.Downtime)
    own = await uptime.load(runtime.database, slot_of(work.id), since)
    return _Downtime(
        max(timedelta(seconds=exchange.seconds), own.downtime_since(since)),
        min(moment(exchange.until), own.until),
    )


def _release(runtime: Runtime, work: pb.Work) -> None:
    """Asks for the automatic release. Each sweep asks again until the escrow has ended.

    A dispute, a new report or a party's suspension makes it fail.
    """
    release = escrow_pb2.ReleaseEscrow(
        caller=bus_pb2.Caller(account_id=work.consumer_id),
        escrow_id=work.contract.escrow_id,
        content_hash=work.contract.content_hash,
        automatic=True,
    )
    _post(runtime, release, work.id)


def _post(runtime: Runtime, command: Message, about: str) -> None:
    sent = command.DESCRIPTOR.full_name, command.SerializeToString()
    commands.post(runtime.producer, "escrow", *sent, identity=Identity.random(about), about=about)


@contextlib.asynccontextmanager
async def _locked_work(
    runtime: Runtime, work_id: str
) -> AsyncIterator[tuple[Connection, Batch, pb.Work]]:
    async with runtime.transactions.open([slot_of(work_id)], and_earlier=True) as (db, batch):
        yield db, batch, (await store.load(db, [work_id]))[work_id]
