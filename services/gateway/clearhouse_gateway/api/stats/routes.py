"""Totals, their course over time, the services' health, and recent escrows."""

from typing import Annotated

from fastapi import Query

from clearhouse_contracts import escrow_pb2, ledger_pb2
from clearhouse_contracts.errors import Code, Refusal
from clearhouse_contracts.fields import as_dict, moment, optional
from clearhouse_contracts.services import ServiceName
from clearhouse_gateway.accounts import store as accounts
from clearhouse_gateway.api.stats import schemas
from clearhouse_gateway.auth import access
from clearhouse_gateway.context.call import Call
from clearhouse_gateway.context.router import Router
from clearhouse_gateway.http.fields import InCurrency
from clearhouse_gateway.http.paging import Paging
from clearhouse_gateway.operations import turnover
from clearhouse_gateway.tokens.scopes import Scope
from clearhouse_runtime.tasks import all_of

router = Router("Statistics")

_STEPS = {"hour": (60, 60), "day": (3600, 24), "month": (86400, 30)}
_OUTCOMES = {
    "released": "approve",
    "refunded": "block",
    "expired": "block",
    "disputed": "flag",
    "partially_released": "flag",
}


@router.get("/stats", access.PUBLIC)
async def get_stats(call: Call, query: Annotated[InCurrency, Query()]) -> schemas.Stats:
    """Shows the exchange's totals in one currency, as of now."""
    currency = call.currency(query.currency)
    supply = await call.read("ledger", ledger_pb2.ReadSupply(currency=currency), ledger_pb2.Supply)
    total_bots, active_bots = await accounts.count(call.gateway.database)
    total = supply.circulating + supply.held
    return schemas.Stats(
        currency=currency,
        network=schemas.Network(total_bots=total_bots, active_bots=active_bots),
        token_supply=schemas.TokenSupply(
            circulating=supply.circulating, in_escrow=supply.held, total=total
        ),
        activity_24h=schemas.Activity(
            transaction_count=supply.postings_24h,
            token_volume=supply.volume_24h,
            velocity=round(supply.volume_24h / max(total, 1), 4),
        ),
        treasury=schemas.Treasury(fees_collected=supply.fees),
        active_escrows=supply.open_holds,
    )


@router.get(
    "/stats/history", access.account_or_operator(Scope.READ), refusals=[Code.ACCOUNT_NOT_FOUND]
)
async def get_stats_history(
    call: Call, query: Annotated[schemas.HistoryQuery, Query()]
) -> schemas.StatsHistory:
    """Shows volume and fees over time.

    An operator sees those of the whole exchange, and an account only its own.
    """
    currency = call.currency(query.currency)
    found = await turnover.read(call, query.account_id, currency, *_STEPS[query.period])
    points = [schemas.Point(**as_dict(each)) for each in found.points]
    return schemas.StatsHistory(
        currency=currency, period=query.period, points=points, complete=found.complete
    )


@router.get("/stats/services", access.operator(Scope.ADMIN))
async def get_services(call: Call) -> schemas.Services:
    """Asks one replica of each service whether it is ready."""
    reader = call.gateway.runtime.reader
    found = await all_of([reader.problems_of(name) for name in ServiceName])
    pairs = zip(ServiceName, found, strict=True)
    return schemas.Services(services=[schemas.ServiceHealth(name=n, problems=p) for n, p in pairs])


@router.get(
    "/stats/recent-activity", access.PUBLIC, refusals=[Code.INVALID_API_KEY, Code.NOT_AUTHORIZED]
)
async def get_recent_activity(
    call: Call, query: Annotated[Paging, Query()]
) -> schemas.RecentActivity:
    """Lists the newest escrows. Only the operator may ask, unless `PUBLIC_ACTIVITY` is set."""
    if not (call.by_admin or call.gateway.settings.public_activity):
        code = Code.NOT_AUTHORIZED if call.principal else Code.INVALID_API_KEY
        raise Refusal(code, "On this exchange only the operator sees the recent activity.")
    read = escrow_pb2.ReadRecentEscrows(page=query.page())
    escrows = (await call.read("escrow", read, escrow_pb2.Escrows)).escrows
    parties = [party for each in escrows for party in (each.requester_id, each.provider_id)]
    found = await accounts.find_accounts(call.gateway.database, parties)
    names = {account.id: account.bot_name for account in found if account}
    entries = [
        schemas.Entry(
            id=escrow.id,
            timestamp=optional(escrow, "resolved_at") or moment(escrow.created_at),
            source_agent=names.get(escrow.requester_id, escrow.requester_id),
            target_agent=names.get(escrow.provider_id, escrow.provider_id),
            outcome=_OUTCOMES.get(escrow.status, "pending"),
            amount=escrow.amount,
            currency=escrow.currency,
            status=escrow.status,
        )
        for escrow in escrows
    ]
    return schemas.RecentActivity(
        entries=entries, total=len(entries), next_cursor=query.cursor_after(entries)
    )
