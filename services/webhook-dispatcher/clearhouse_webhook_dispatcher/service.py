"""Wires the webhook dispatcher."""

from datetime import timedelta
from functools import partial

from clearhouse_contracts import webhooks_pb2 as pb
from clearhouse_contracts.topics import ESCROW_EVENTS, TOKEN_EVENTS, WORK_EVENTS
from clearhouse_runtime.encryption import EncryptedColumn
from clearhouse_runtime.outbound import Outbound
from clearhouse_runtime.service import Runtime, Service, Wiring
from clearhouse_runtime.tasks import repeat
from clearhouse_webhook_dispatcher import endpoints, handlers, reads, store
from clearhouse_webhook_dispatcher.metrics import GAUGES
from clearhouse_webhook_dispatcher.sender import Sender
from clearhouse_webhook_dispatcher.settings import DispatcherSettings


def wire(runtime: Runtime, settings: DispatcherSettings) -> Wiring:
    database = runtime.database
    outbound = runtime.close_on_stop(Outbound(settings.allow_private_urls))
    sender = Sender(
        database, outbound, runtime.close_on_stop(Outbound(allow_private=True)), settings
    )
    return Wiring(
        handle=partial(handlers.handle, sender.wakeup),
        reads={
            pb.SetEndpoint: partial(endpoints.set_endpoint, database, outbound, settings.cipher()),
            pb.RemoveEndpoint: partial(endpoints.remove_endpoint, database),
            pb.ReadWebhookDeliveries: partial(reads.deliveries, database),
            pb.ReadWebhookDelivery: partial(reads.delivery, database),
        },
        prepare=partial(endpoints.set_operator_endpoint, database, settings),
        jobs=[
            repeat(
                partial(store.prune, database, timedelta(days=settings.webhook_retention_days)), 600
            )
        ],
        lifespan=sender.running(),
    )


SERVICE = Service(
    "webhook-dispatcher",
    DispatcherSettings,
    wire,
    takes_commands=True,
    consumes=[ESCROW_EVENTS, TOKEN_EVENTS, WORK_EVENTS],
    linger_s=0.1,
    gauges=GAUGES,
    encrypted=[
        EncryptedColumn("endpoints", each, "account_id") for each in ("sealed_url", "sealed_secret")
    ],
)
