"""Totals and recent escrows."""

from typing import Annotated

from fastapi import Query

from clearhouse_contracts import escrow_pb2, ledger_pb2
from clearhouse_contracts.errors import Code, Refusal
from clearhouse_contracts.fields import moment, optional
from clearhouse_gateway.accounts import store as accounts
from clearhouse_gateway.http.call import Call
from clearhouse_gateway.http.errors import refuses
from clearhouse_gateway.http.fields import InCurrency
from clearhouse_gateway.http.paging import Paging
from clearhouse_gateway.http.route import feature_router
from clearhouse_gateway.stats import schemas

router = feature_router("Statistics")

_OUTCOMES = {
    "released": "approve",
    "refunded": "block",
    "expired": "block",
    "disputed": "flag",
    "partially_released": "flag",
}


@router.get("/stats")
async def get_stats(call: Call, query: Annotated[InCurrency, Query()]) -> schemas.Stats:
    """The exchange's totals in one currency, as of now."""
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
    "/stats/recent-activity", openapi_extra=refuses(Code.INVALID_API_KEY, Code.NOT_AUTHORIZED)
)
async def get_recent_activity(
    call: Call, query: Annotated[Paging, Query()]
) -> schemas.RecentActivity:
    """The newest escrows, with the parties' names. For the operator, unless made public."""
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
