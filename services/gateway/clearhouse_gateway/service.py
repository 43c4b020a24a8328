"""Wires the gateway."""

from functools import partial

from clearhouse_contracts.topics import TOKEN_EVENTS
from clearhouse_gateway.accounts import starter
from clearhouse_gateway.gateway import Gateway
from clearhouse_gateway.http import server
from clearhouse_gateway.http.app import App
from clearhouse_gateway.metrics import GAUGES
from clearhouse_gateway.routes import all_routes
from clearhouse_gateway.settings import GatewaySettings
from clearhouse_runtime.encryption import EncryptedColumn
from clearhouse_runtime.service import Runtime, Service, Wiring
from clearhouse_runtime.tasks import repeat

_WRITE = "return redis.call('SET', KEYS[1], 1, 'EX', 1)"  # A replica or a full server only reads.


def wire(runtime: Runtime, settings: GatewaySettings) -> Wiring:
    gateway = Gateway(runtime, settings)
    runtime.consumers.append(gateway.commands.replies)
    runtime.checks["Redis"] = partial(gateway.counters.run, _WRITE, ["ready"])
    return Wiring(
        jobs=[
            gateway.commands.run(),
            repeat(partial(starter.sweep, gateway), starter.INTERVAL_S),
            gateway.restores.run(),
            gateway.decisions.run(),
            repeat(gateway.decisions.prune, 600),
            *([gateway.cashier.run()] if gateway.cashier else []),
        ],
        around=server.serving(App(gateway, all_routes()), settings),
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
    ],
)
