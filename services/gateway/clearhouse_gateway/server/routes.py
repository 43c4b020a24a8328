"""All of the gateway's routes, in the order of the OpenAPI document."""

from clearhouse_gateway.api.accounts import operator_routes
from clearhouse_gateway.api.accounts import routes as accounts
from clearhouse_gateway.api.aliases import routes as aliases
from clearhouse_gateway.api.approvals import routes as approvals
from clearhouse_gateway.api.bundles import routes as bundles
from clearhouse_gateway.api.decisions import routes as decisions
from clearhouse_gateway.api.deliveries import routes as deliveries
from clearhouse_gateway.api.disputes import routes as disputes
from clearhouse_gateway.api.escrows import routes as escrows
from clearhouse_gateway.api.ledger.balances import routes as balances
from clearhouse_gateway.api.ledger.currencies import routes as currencies
from clearhouse_gateway.api.ledger.deposits import routes as deposits
from clearhouse_gateway.api.ledger.statements import routes as statements
from clearhouse_gateway.api.ledger.treasury import routes as treasury
from clearhouse_gateway.api.ledger.withdrawals import routes as withdrawals
from clearhouse_gateway.api.limits import routes as limits
from clearhouse_gateway.api.marketplace.providers import routes as providers
from clearhouse_gateway.api.marketplace.work import routes as work
from clearhouse_gateway.api.open_items import routes as open_items
from clearhouse_gateway.api.operators import routes as operators
from clearhouse_gateway.api.payments import routes as payments
from clearhouse_gateway.api.reputation import routes as reputation
from clearhouse_gateway.api.short_ids import routes as short_ids
from clearhouse_gateway.api.stats import routes as stats
from clearhouse_gateway.api.tokens import routes as tokens
from clearhouse_gateway.api.webhooks import routes as webhooks
from clearhouse_gateway.api.x402 import routes as x402
from clearhouse_gateway.console import routes as console
from clearhouse_gateway.server import health

_MODULES = (
    accounts,
    limits,
    open_items,
    short_ids,
    deposits,
    balances,
    currencies,
    withdrawals,
    treasury,
    statements,
    escrows,
    deliveries,
    payments,
    x402,
    bundles,
    disputes,
    providers,
    work,
    tokens,
    decisions,
    webhooks,
    reputation,
    stats,
    operator_routes,
    operators,
    approvals,
    aliases,
    console,
    health,
)
API_ROUTES = [route for module in _MODULES for route in module.router.routes]
