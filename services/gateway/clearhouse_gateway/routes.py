"""All of the gateway's routes."""

from functools import cache

from fastapi.routing import APIRoute

from clearhouse_gateway import root
from clearhouse_gateway.accounts import admin
from clearhouse_gateway.accounts import routes as accounts
from clearhouse_gateway.bundles import routes as bundles
from clearhouse_gateway.console import routes as console
from clearhouse_gateway.decisions import routes as decisions
from clearhouse_gateway.deposits import routes as deposits
from clearhouse_gateway.disputes import routes as disputes
from clearhouse_gateway.escrows import routes as escrows
from clearhouse_gateway.http.route import Route
from clearhouse_gateway.market import routes as market
from clearhouse_gateway.money import routes as money
from clearhouse_gateway.providers import routes as providers
from clearhouse_gateway.reputation import routes as reputation
from clearhouse_gateway.stats import routes as stats
from clearhouse_gateway.tokens import routes as tokens
from clearhouse_gateway.webhooks import routes as webhooks
from clearhouse_gateway.withdrawals import routes as withdrawals
from clearhouse_gateway.work import routes as work


@cache
def all_routes() -> list[Route]:
    features = (
        accounts,
        deposits,
        money,
        withdrawals,
        escrows,
        work,
        bundles,
        disputes,
        providers,
        market,
        tokens,
        decisions,
        webhooks,
        reputation,
        stats,
        admin,
        console,
        root,
    )
    routers = [*(feature.router for feature in features), root.document_router(all_routes)]
    return [
        Route(each) for router in routers for each in router.routes if isinstance(each, APIRoute)
    ]
