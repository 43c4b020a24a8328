"""Finds how far each stream of events has been published, and applied by all who read it."""

import asyncio
import time

import typer

from clearhouse_cli.failure import Failure
from clearhouse_cli.ops.archive.exchange import Exchange
from clearhouse_cli.services import declaration_of
from clearhouse_contracts import bus_pb2
from clearhouse_runtime.events import store as events
from clearhouse_runtime.events.chain import StreamId

Numbers = dict[StreamId, int]

_POLL_INTERVAL_S = 0.2
_PUBLISHING_S = 3
"""How long to wait for a topic's owner to record its progress, which it does periodically."""


async def finished_events(exchange: Exchange, patience_s: float) -> Numbers:
    """Returns, for each stream, the number of the last event that may be archived.

    It first waits until each consumer has applied all events so far. After that, no consumer has a
    reason to ask about an escrow that has already ended.
    """
    written = {stream: last for stream, (_, last) in (await _progress(exchange)).items()}
    started = time.monotonic()
    while behind := await _behind(exchange, written):
        if time.monotonic() > started + patience_s:
            raise Failure(
                f"{behind}. Nothing was archived. Start it, or give it more --patience. "
                "clearhouse audit says if it has stopped."
            )
        await asyncio.sleep(_POLL_INTERVAL_S)
    while (finished := await _finished(exchange, written)) != written:
        if time.monotonic() > started + min(patience_s, _PUBLISHING_S):
            for topic in sorted({s.topic for s in written if finished[s] < written[s]}):
                typer.echo(f"Some events of {topic} stay: they are not yet published or counted.")
            break
        await asyncio.sleep(_POLL_INTERVAL_S)
    return finished


async def _progress(exchange: Exchange) -> dict[StreamId, tuple[int, int]]:
    found: dict[StreamId, tuple[int, int]] = {}
    for store in exchange.stores.values():
        found |= await events.read_progress(store.database)
    return found


async def _behind(exchange: Exchange, written: Numbers) -> str | None:
    for service, store in exchange.stores.items():
        for topic in declaration_of(service).consumes:
            heads = await events.read_heads(store.database, bus_pb2.ReadHeads(topic=topic.name))
            applied = {head.stream: head.number for head in heads.heads}
            for (name, stream), last in written.items():
                if name == topic.name and (number := applied.get(stream, 0)) < last:
                    missing = f"events {number + 1} to {last} of {name}/{stream}"
                    return f"{service} has not applied {missing}"
    return None


async def _finished(exchange: Exchange, written: Numbers) -> Numbers:
    limits = [{stream: done for stream, (done, _) in (await _progress(exchange)).items()}]
    for service, store in exchange.stores.items():
        if needs := declaration_of(service).archiving.needs_events_after:
            limits.append(dict(await needs(store.database)))
    return {s: min(last, *(each.get(s, last) for each in limits)) for s, last in written.items()}
