"""What the routes have to work with."""

from functools import partial

from clearhouse_gateway.accounts import store
from clearhouse_gateway.auth.authenticator import Authenticator
from clearhouse_gateway.auth.keys import Keys
from clearhouse_gateway.counters import Counters
from clearhouse_gateway.settings import GatewaySettings
from clearhouse_runtime.batcher import Batcher
from clearhouse_runtime.commands.client import CommandClient
from clearhouse_runtime.commands.local import LocalCommands
from clearhouse_runtime.service import Runtime


class Gateway:
    def __init__(self, runtime: Runtime, settings: GatewaySettings) -> None:
        self.runtime = runtime
        self.settings = settings
        self.database = runtime.database
        self.commands = CommandClient(runtime.broker, runtime.producer)
        self.local_commands = LocalCommands(runtime.database, settings.sealer())
        self.counters = runtime.keep(Counters(settings.redis_url.get_secret_value()))
        self.keys = Keys(settings.api_key_salt_rounds)
        operator_key = settings.operator_api_key.get_secret_value()
        self.authenticator = Authenticator(runtime.database, self.keys, operator_key)
        self.accounts = Batcher(partial(store.find_accounts, runtime.database))
