"""Queues a delivery for each party that wants an event, and queues old ones again when asked."""

from functools import partial

from clearhouse_contracts import ids, tokens_pb2
from clearhouse_contracts import webhooks_pb2 as pb
from clearhouse_contracts.errors import Code, Refusal
from clearhouse_contracts.escrow_pb2 import EscrowEvent
from clearhouse_contracts.fields import moment
from clearhouse_contracts.ledger_pb2 import LedgerEvent
from clearhouse_contracts.marketplace_pb2 import WorkEvent
from clearhouse_contracts.topics import ESCROW_EVENTS, LEDGER_EVENTS, TOKEN_EVENTS, WORK_EVENTS
from clearhouse_runtime.batch import Batch
from clearhouse_runtime.database import Connection
from clearhouse_runtime.tasks import Wakeup
from clearhouse_webhook_dispatcher import endpoint_store, health_store, rules, store


async def handle(sender: Wakeup, db: Connection, batch: Batch) -> None:
    queued = await _enqueue(db, batch)
    await _resend(db, batch)
    if queued or batch.commands:
        batch.after_commit.append(sender.wake)


async def _enqueue(db: Connection, batch: Batch) -> bool:
    events = [(event, batch.trace) for event in batch.read(ESCROW_EVENTS, EscrowEvent)]
    has_disputes = any(rules.is_for_mediators(event) for event, _ in events)
    mediators = await endpoint_store.mediator_ids(db) if has_disputes else set()
    addressed: list[tuple[str, EscrowEvent | WorkEvent | LedgerEvent, str]] = [
        (party, event, trace)
        for event, trace in events
        for party in rules.recipients_of(event).union(
            mediators if rules.is_for_mediators(event) else ()
        )
    ]
    addressed += [
        (party, event, batch.trace)
        for event in batch.read(WORK_EVENTS, WorkEvent)
        for party in event.provider_ids
    ]
    addressed += [
        (event.account_id, event, batch.trace) for event in batch.read(LEDGER_EVENTS, LedgerEvent)
    ]
    subscriptions = await endpoint_store.load_subscriptions(
        db, {ids.OPERATOR, *(party for party, *_ in addressed)}
    )
    deliveries = [
        store.NewDelivery(batch.ids.new(party), party, rules.notification_of(event), trace)
        for party, event, trace in addressed
        if party in subscriptions
        and subscriptions[party].wants(event.type, moment(event.occurred_at))
    ]
    if ids.OPERATOR in subscriptions:
        operator = ids.OPERATOR
        deliveries += [
            store.NewDelivery(
                batch.ids.new(operator),
                operator,
                rules.notification_of_revocation(event),
                batch.trace,
            )
            for event in batch.read(TOKEN_EVENTS, tokens_pb2.TokenRevoked)
        ]
    if deliveries:
        disabled = {d.account_id for d in deliveries if subscriptions[d.account_id].is_disabled}
        disabled = disabled and await health_store.lock_disabled(db, disabled)
        await store.enqueue(db, deliveries, disabled, batch.now)
    return bool(deliveries)


async def _resend(db: Connection, batch: Batch) -> None:
    if not batch.commands:
        return
    requests = [command.expect(pb.ResendWebhookDelivery) for command in batch.commands]
    wanted = [[(owner, each.delivery_id) for owner in rules.owners_in(each)] for each in requests]
    requeued = await store.requeue(db, [key for keys in wanted for key in keys], batch.now)
    for command, keys in zip(batch.commands, wanted, strict=True):
        found = next((requeued[key] for key in keys if key in requeued), None)
        batch.decide(command, partial(_require_found, found))


def _require_found(delivery: pb.WebhookDelivery | None) -> pb.WebhookDelivery:
    if delivery is None:
        raise Refusal(
            Code.NOT_FOUND, "This account has no such delivery, or no webhook to send it to."
        )
    return delivery
