"""Wires the webhook dispatcher."""

from datetime import timedelta
from functools import partial

from clearhouse_contracts import webhooks_pb2 as pb
from clearhouse_contracts.topics import ESCROW_EVENTS, LEDGER_EVENTS, TOKEN_EVENTS, WORK_EVENTS
from clearhouse_runtime.encryption import EncryptedColumn
from clearhouse_runtime.outbound import Outbound
from clearhouse_runtime.service import Runtime, Service, Wiring
from clearhouse_runtime.tasks import repeat
from clearhouse_webhook_dispatcher import endpoint_store, handlers, health_store, reads, store
from clearhouse_webhook_dispatcher.endpoints import Endpoints
from clearhouse_webhook_dispatcher.mediators import MediatorCredentials
from clearhouse_webhook_dispatcher.metrics import GAUGES
from clearhouse_webhook_dispatcher.sender import Sender
from clearhouse_webhook_dispatcher.settings import DispatcherSettings


def wire(runtime: Runtime, settings: DispatcherSettings) -> Wiring:
    database = runtime.database
    outbound = runtime.close_on_stop(Outbound(settings.allow_private_urls, settings))
    trusted = runtime.close_on_stop(Outbound(allow_private=True, settings=settings))
    mediators = MediatorCredentials(database, runtime.reader, settings.cipher())
    sender = Sender(database, outbound, trusted, mediators, settings)
    endpoints = Endpoints(database, outbound, mediators, settings)
    return Wiring(
        handle=partial(handlers.handle, sender.wakeup),
        reads={
            pb.SetEndpoint: endpoints.set_for_account,
            pb.SetMediatorEndpoint: endpoints.set_for_mediator,
            pb.ReadEndpoint: endpoints.read,
            pb.RotateEndpointSecret: endpoints.rotate_secret,
            pb.EnableEndpoint: endpoints.enable,
            pb.RemoveEndpoint: endpoints.remove,
            pb.EraseEndpoint: endpoints.erase,
            pb.ReadWebhookDeliveries: partial(reads.deliveries, database),
            pb.ReadWebhookDelivery: partial(reads.delivery, database),
        },
        prepare=endpoints.set_for_revocations,
        jobs=[
            repeat(
                partial(store.prune, database, timedelta(days=settings.webhook_retention_days)), 600
            ),
            repeat(partial(endpoint_store.erase_expired_secrets, database), 600),
            repeat(partial(health_store.catch_up, database), 2),
        ],
        lifespan=sender.running(),
    )


SERVICE = Service(
    "webhook-dispatcher",
    DispatcherSettings,
    wire,
    takes_commands=True,
    consumes=[ESCROW_EVENTS, LEDGER_EVENTS, TOKEN_EVENTS, WORK_EVENTS],
    linger_s=0.5,
    gauges=GAUGES,
    encrypted=[
        EncryptedColumn("endpoints", each, "account_id")
        for each in ("sealed_url", "sealed_secret", "sealed_earlier_secrets", "sealed_credential")
    ],
)
