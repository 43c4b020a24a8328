"""The clients, stores and settings that every route can use."""

from datetime import timedelta
from functools import partial
from typing import TYPE_CHECKING

from clearhouse_contracts.errors import Code, Refusal
from clearhouse_gateway.accounts.keys import Keys
from clearhouse_gateway.accounts.lookups import Lookups
from clearhouse_gateway.audit.action_log import ActionLog
from clearhouse_gateway.audit.decision_log import DecisionLog
from clearhouse_gateway.auth.authenticator import Authenticator
from clearhouse_gateway.auth.restores import RestoreGuard
from clearhouse_gateway.http.concurrency import ConcurrencyLimiter
from clearhouse_gateway.http.uploads import UploadLimiter
from clearhouse_gateway.operators.oidc import OidcSignIn
from clearhouse_gateway.redis_store.scripts import RedisScripts
from clearhouse_gateway.settings import GatewaySettings
from clearhouse_gateway.spending.reservations import Reservations
from clearhouse_gateway.tokens import store as tokens
from clearhouse_gateway.tokens.signing import Signer
from clearhouse_gateway.tokens.verifier import Verifier
from clearhouse_gateway.vouchers import store as vouchers
from clearhouse_gateway.vouchers.network import Network
from clearhouse_runtime.coalescer import Coalescer
from clearhouse_runtime.commands.client import CommandClient
from clearhouse_runtime.processing.local_commands import LocalCommands
from clearhouse_runtime.reads.short_ids import Records, ShortIds
from clearhouse_runtime.service import Runtime

if TYPE_CHECKING:
    from clearhouse_gateway.funding.x402_processor import X402Processor

_FOUND_BY_SHORT_ID = [
    Records("account", "accounts", own="id = $2", under_token="true"),
    Records("token", "tokens", own="account_id = $2", under_token="$3 = ANY(chain)", text_id="jti"),
    Records(
        "target",
        "action_log",
        text_id="entry::jsonb ->> 'target'",
        order="number",
        max_scanned=20_000,  # Each entry must be parsed.
    ),
]


def _too_many_searches() -> Refusal:
    message = "Too many searches by id are running. Try again in 1 s."
    return Refusal(Code.RATE_LIMITED, message, {"retry_after": 1})


class Gateway:
    def __init__(self, runtime: Runtime, settings: GatewaySettings) -> None:
        self.runtime = runtime
        self.settings = settings
        self.database = runtime.database
        self.commands = CommandClient(runtime.broker, runtime.producer)
        self.local_commands = LocalCommands(
            runtime.database, runtime.transactions, settings.cipher()
        )
        self.redis = runtime.close_on_stop(RedisScripts(settings.redis_url.get_secret_value()))
        self.restores = RestoreGuard(runtime.database, self.redis)
        self.uploads = UploadLimiter()
        self.keys = Keys(settings.api_key_salt_rounds)
        self.tokens = Verifier(runtime, settings, settings.default_currency)
        operator_key = settings.operator_api_key.get_secret_value()
        sign_in = OidcSignIn(runtime.database, settings) if settings.operator_oidc_issuer else None
        self.lookups = Lookups(runtime.database)
        self.authenticator = Authenticator(
            runtime.database, self.lookups, self.keys, self.tokens, operator_key, sign_in
        )
        self.actions = ActionLog(runtime.database, runtime.reader)
        self.short_ids = ShortIds(runtime.database, *_FOUND_BY_SHORT_ID)
        # Each search holds one of the few connections to each service.
        self.id_searches = ConcurrencyLimiter(
            at_once=4, per_account=1, longest_wait_s=3, refusal=_too_many_searches
        )
        self.signer = Signer(runtime.database, settings.cipher())
        self.allocations = Coalescer(partial(tokens.find_allocations, runtime.database))
        self.reservations = Reservations(self.redis, runtime.reader)
        self.network = Network(runtime.database)
        self.voucher_keys = Coalescer(partial(vouchers.find, runtime.database))
        retention = timedelta(days=settings.decision_retention_days)
        self.decisions = runtime.close_on_stop(DecisionLog(runtime.database, retention))
        self.x402: X402Processor | None = None
        if settings.x402_facilitator_url:
            from clearhouse_gateway.funding import x402_processor

            self.x402 = runtime.close_on_stop(
                x402_processor.X402Processor(runtime.database, self.commands, settings)
            )
