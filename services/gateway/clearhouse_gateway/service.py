"""Wires the gateway."""

from functools import partial

from clearhouse_contracts.topics import TOKEN_EVENTS
from clearhouse_contracts.webhooks_pb2 import CheckMediator
from clearhouse_gateway.accounts import limit_store
from clearhouse_gateway.audit import action_log
from clearhouse_gateway.context.gateway import Gateway
from clearhouse_gateway.metrics import GAUGES
from clearhouse_gateway.operations import approvals, heartbeat
from clearhouse_gateway.operations.accounts import closing, starter_credit, suspension_sync
from clearhouse_gateway.operations.disputes import mediators
from clearhouse_gateway.server import listener, reference
from clearhouse_gateway.server.app import App
from clearhouse_gateway.server.routes import API_ROUTES
from clearhouse_gateway.settings import GatewaySettings
from clearhouse_gateway.vouchers import store as vouchers
from clearhouse_runtime.encryption import EncryptedColumn
from clearhouse_runtime.service import Runtime, Service, Wiring
from clearhouse_runtime.tasks import repeat

_WRITE = "return redis.call('SET', KEYS[1], 1, 'EX', 1)"
"""Readiness is tested by a write, since a replica or a full server would still answer a read."""


def wire(runtime: Runtime, settings: GatewaySettings) -> Wiring:
    gateway = Gateway(runtime, settings)
    runtime.consumers.append(gateway.commands.replies)
    runtime.checks["Redis"] = partial(gateway.redis.run, _WRITE, ["ready"])
    return Wiring(
        reads={CheckMediator: partial(mediators.check, gateway)},
        jobs=[
            gateway.commands.run(),
            repeat(partial(starter_credit.sweep, gateway), starter_credit.INTERVAL_S),
            repeat(partial(heartbeat.send, gateway), heartbeat.INTERVAL_S),
            repeat(partial(heartbeat.follow_streams, gateway), heartbeat.FOLLOW_INTERVAL_S),
            repeat(gateway.actions.complete, action_log.INTERVAL_S),
            repeat(partial(approvals.sweep, gateway), approvals.INTERVAL_S),
            repeat(
                partial(limit_store.apply_due, runtime.database, settings.default_currency),
                limit_store.INTERVAL_S,
            ),
            *suspension_sync.jobs(gateway),
            repeat(partial(closing.sweep, gateway), closing.INTERVAL_S),
            gateway.restores.run(),
            gateway.decisions.run(),
            repeat(gateway.decisions.prune, 600),
            repeat(partial(vouchers.forget_ended_tokens, runtime.database), 600),
            *([gateway.x402.run()] if gateway.x402 else []),
        ],
        lifespan=listener.serving(App(gateway, [*API_ROUTES, *reference.router.routes]), settings),
    )


SERVICE = Service(
    "gateway",
    GatewaySettings,
    wire,
    commands=["ledger", "escrow", "webhook-dispatcher", "marketplace"],
    awaits_replies=True,
    publishes=[TOKEN_EVENTS],
    gauges=GAUGES,
    encrypted=[
        EncryptedColumn("commands", "result"),
        EncryptedColumn("signing_keys", "sealed_private_key"),
        EncryptedColumn("payments", "sealed_payload"),
        EncryptedColumn("voucher_keys", "sealed_token"),
    ],
)
