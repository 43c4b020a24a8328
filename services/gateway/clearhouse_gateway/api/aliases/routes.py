"""The reference's routes. Each write has the access of the native route that does the same."""

from typing import Annotated

from fastapi import Query

from clearhouse_contracts import escrow_pb2
from clearhouse_contracts.errors import Code
from clearhouse_gateway.accounts.rules import AccountStatus
from clearhouse_gateway.api.aliases import agents, escrow_lists, overview, queries, schemas
from clearhouse_gateway.api.escrows import settlement
from clearhouse_gateway.api.tokens.schemas import Revoked
from clearhouse_gateway.auth import access
from clearhouse_gateway.context.call import Call
from clearhouse_gateway.context.router import Router
from clearhouse_gateway.http.fields import InCurrency
from clearhouse_gateway.operations import escrows, fixed_amounts, token_revocation
from clearhouse_gateway.operations.accounts import suspensions
from clearhouse_gateway.operations.disputes import cases, rulings
from clearhouse_gateway.operators.rules import Role
from clearhouse_gateway.tokens.grants import require_unconfined
from clearhouse_gateway.tokens.scopes import Scope

router = Router("Aliases")

_READER = access.account_or_operator(Scope.READ)
_ESCROW_READER = access.account_or_operator(Scope.READ, Scope.RESOLVE)
_OWNER = access.account_or_operator(Scope.ADMIN)
_NO_REASON = schemas.Justification()
_PLAIN_REFUND = schemas.ForcedRefund()


@router.get("/dashboard/overview", _READER)
async def get_dashboard_overview(
    call: Call, query: Annotated[queries.OverviewQuery, Query()]
) -> schemas.DashboardOverview:
    """Shows totals and the latest events.

    An operator sees those of the whole exchange, and an account only its own.
    """
    return await overview.totals(call, query)


@router.get("/dashboard/spending", _READER, refusals=[Code.ACCOUNT_NOT_FOUND])
async def get_dashboard_spending(
    call: Call, query: Annotated[queries.SpendingQuery, Query()]
) -> schemas.SpendingPoints:
    """Shows the volume over time, as `/v1/stats/history` does."""
    return await overview.spending(call, query)


@router.get("/dashboard/alerts", _READER)
async def list_dashboard_alerts(call: Call) -> schemas.DashboardAlerts:
    """Lists open disputes, refused spends and low reputations, among what the caller may see."""
    return await overview.alerts(call)


@router.get("/agents", _OWNER)
async def list_agents(
    call: Call, query: Annotated[queries.AgentsQuery, Query()]
) -> schemas.DashboardAgents:
    """Lists the accounts with their balances. An account finds only itself."""
    require_unconfined(call.who.grant)
    return await agents.page(call, query)


@router.get("/agents/{agent_id}", _OWNER, refusals=[Code.ACCOUNT_NOT_FOUND])
async def get_agent(
    call: Call, agent_id: str, query: Annotated[InCurrency, Query()]
) -> schemas.DashboardAgentDetail:
    """Shows one account to its owner and the operator, with its tokens and its counterparties."""
    require_unconfined(call.who.grant)
    account = await call.target_account(agent_id)
    return await agents.detail(call, account, call.currency(query.currency))


@router.get(
    "/accounts/{account_id}/counterparty-diversity", _READER, refusals=[Code.ACCOUNT_NOT_FOUND]
)
async def get_counterparty_diversity(call: Call, account_id: str) -> schemas.CounterpartyDiversity:
    """Shows how evenly an account's paid escrows are spread over its counterparties.

    For callers other than its owner and operators, only the escrows that it sold count.
    """
    return await agents.diversity(call, await call.find_account(account_id))


@router.post(
    "/dashboard/agents/{agent_id}/suspend", suspensions.ACCESS, refusals=suspensions.REFUSALS
)
async def suspend_agent(
    call: Call, agent_id: str, body: schemas.Justification = _NO_REASON
) -> schemas.AgentStatus:
    """Does what `/v1/accounts/admin/suspend` does."""
    change = await suspensions.set_status(call, agent_id, AccountStatus.SUSPENDED, body.reason)
    return schemas.AgentStatus(agent_id=change.account_id, status=change.status)


@router.post(
    "/dashboard/agents/{agent_id}/unsuspend", suspensions.ACCESS, refusals=suspensions.REFUSALS
)
async def unsuspend_agent(
    call: Call, agent_id: str, body: schemas.Justification = _NO_REASON
) -> schemas.AgentStatus:
    """Does what `/v1/accounts/admin/reinstate` does."""
    change = await suspensions.set_status(call, agent_id, AccountStatus.ACTIVE, body.reason)
    return schemas.AgentStatus(agent_id=change.account_id, status=change.status)


@router.post(
    "/dashboard/tokens/{jti:path}/revoke", token_revocation.ACCESS, refusals=[Code.NOT_FOUND]
)
async def revoke_dashboard_token(
    call: Call, jti: str, body: schemas.Justification = _NO_REASON
) -> Revoked:
    """Revokes a token and its descendants, as `/v1/auth/tokens/{jti}/revoke` does."""
    return Revoked(**dict(await token_revocation.revoke_named(call, jti, body.reason)))


@router.get("/escrows", _ESCROW_READER)
async def list_dashboard_escrows(
    call: Call, query: Annotated[queries.EscrowsQuery, Query()]
) -> schemas.DashboardEscrows:
    """Lists the escrows that `/v1/exchange/escrows` shows to the caller."""
    return await escrow_lists.page(call, query)


@router.get("/escrows/{escrow_id}", _ESCROW_READER, refusals=[Code.ESCROW_NOT_FOUND])
async def get_dashboard_escrow(call: Call, escrow_id: str) -> schemas.DashboardEscrowDetail:
    """Shows one escrow to those who may read `/v1/exchange/escrows/{escrow_id}`."""
    read = escrow_pb2.ReadEscrow(caller=call.caller, escrow_id=escrows.checked_id(escrow_id))
    return schemas.DashboardEscrowDetail.of(await call.read("escrow", read, escrow_pb2.Escrow))


@router.post(
    "/dashboard/escrows/{escrow_id}/force-refund",
    access.operator(Scope.RESOLVE, role=Role.MEDIATOR),
    refusals=[Code.ESCROW_NOT_FOUND, Code.ESCROW_ALREADY_RESOLVED],
    moves_money=True,
    fixed_amount=fixed_amounts.FORCED_REFUND,
)
async def force_refund(
    call: Call, escrow_id: str, body: schemas.ForcedRefund = _PLAIN_REFUND
) -> settlement.Refunded:
    """Refunds all that an escrow still holds, by a ruling that penalizes neither side.

    If the escrow is not frozen yet, this call freezes it first, which also needs the role
    `support`. The escrows that depend on it fail, as after any refund.
    """
    reason = (body.reason or "").strip() or "An operator forced a refund"
    return settlement.Refunded.of(await rulings.force_refund(call, escrow_id, reason))


@router.post(
    "/disputes/{dispute_id}/resolve",
    rulings.ACCESS,
    refusals=rulings.REFUSALS,
    moves_money=True,
    fixed_amount=fixed_amounts.RULING_ON_CASE,
)
async def resolve_dispute(
    call: Call, dispute_id: str, body: settlement.Verdict
) -> settlement.Resolved:
    """Does what `/v1/exchange/resolve` does. The id is that of the case or of its escrow."""
    escrow_id = await cases.escrow_id_of(call, dispute_id)
    return body.answer(await rulings.rule(call, escrow_id, body.as_command()))
