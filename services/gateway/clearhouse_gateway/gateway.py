"""What the routes have to work with."""

from datetime import timedelta
from functools import partial
from typing import TYPE_CHECKING

from clearhouse_gateway.accounts import store
from clearhouse_gateway.auth.authenticator import Authenticator
from clearhouse_gateway.auth.keys import Keys
from clearhouse_gateway.auth.restores import Restores
from clearhouse_gateway.counters import Counters
from clearhouse_gateway.decisions.log import DecisionLog
from clearhouse_gateway.http.turns import Turns
from clearhouse_gateway.settings import GatewaySettings
from clearhouse_gateway.spending.reservations import Reservations
from clearhouse_gateway.tokens import store as tokens
from clearhouse_gateway.tokens.signing import Signer
from clearhouse_gateway.tokens.verifier import Verifier
from clearhouse_runtime.coalescer import Coalescer
from clearhouse_runtime.commands.client import CommandClient
from clearhouse_runtime.processing.local_commands import LocalCommands
from clearhouse_runtime.service import Runtime

if TYPE_CHECKING:
    from clearhouse_gateway.deposits.cashier import Cashier


class Gateway:
    def __init__(self, runtime: Runtime, settings: GatewaySettings) -> None:
        self.runtime = runtime
        self.settings = settings
        self.database = runtime.database
        self.commands = CommandClient(runtime.broker, runtime.producer)
        self.local_commands = LocalCommands(
            runtime.database, runtime.transactions, settings.cipher()
        )
        self.counters = runtime.keep(Counters(settings.redis_url.get_secret_value()))
        self.restores = Restores(runtime.database, self.counters)
        self.large_bodies = Turns()
        self.keys = Keys(settings.api_key_salt_rounds)
        self.tokens = Verifier(runtime, settings)
        operator_key = settings.operator_api_key.get_secret_value()
        self.authenticator = Authenticator(runtime.database, self.keys, self.tokens, operator_key)
        self.accounts = Coalescer(partial(store.find_accounts, runtime.database))
        self.signer = Signer(runtime.database, settings.cipher())
        self.carves = Coalescer(partial(tokens.find_carves, runtime.database))
        self.reservations = Reservations(self.counters, runtime.reader)
        retention = timedelta(days=settings.decision_retention_days)
        self.decisions = runtime.keep(DecisionLog(runtime.database, retention))
        self.cashier: Cashier | None = None
        if settings.x402_facilitator_url:
            from clearhouse_gateway.deposits import cashier

            self.cashier = runtime.keep(cashier.Cashier(runtime.database, self.commands, settings))
