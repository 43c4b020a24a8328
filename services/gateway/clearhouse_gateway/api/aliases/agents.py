"""Accounts as the reference shows them: with their money, their record and their counterparties."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from datetime import UTC, datetime, timedelta
from typing import Any

from clearhouse_contracts import bus_pb2, escrow_pb2, ledger_pb2
from clearhouse_contracts.fields import optional
from clearhouse_contracts.reputation_pb2 import Score
from clearhouse_gateway.accounts import store
from clearhouse_gateway.accounts.limits import UNLIMITED
from clearhouse_gateway.accounts.rules import Account, AccountStatus, comparison_key
from clearhouse_gateway.api.aliases import schemas
from clearhouse_gateway.api.aliases.queries import MAX_FILTERED, AgentsQuery
from clearhouse_gateway.context.call import Call
from clearhouse_gateway.http.fields import canonical
from clearhouse_gateway.operations.scores import read_provider_scores, rounded, scores_if_available
from clearhouse_gateway.tokens import store as tokens
from clearhouse_gateway.tokens import usage
from clearhouse_gateway.tokens.budgets import Holder, Window
from clearhouse_gateway.tokens.grants import Grant

_DIVERSITY_WINDOW = timedelta(days=90)
_MAX_COUNTERPARTIES = 10
_MAX_TOKENS = 100


async def page(call: Call, query: AgentsQuery) -> schemas.DashboardAgents:
    """All accounts for an operator. An account finds only itself."""
    database, currency = call.gateway.database, call.currency(query.currency)
    status = AccountStatus(query.status) if query.status else None
    if call.by_admin and not (query.search or query.org or _is_by_reputation(query)):
        shown, complete = await store.search(database, None, status, query.page()), True
        total, active = await store.count(database)
        total = {None: total, "active": active, "suspended": total - active}[query.status]
    else:
        candidates = await _candidates(call, query, status) if call.by_admin else [call.account]
        found, complete = await _matching(call, query, candidates), len(candidates) < MAX_FILTERED
        shown, total = found[query.offset :][: query.limit], len(found)
    return schemas.DashboardAgents(
        agents=await _summaries(call, shown, currency),
        total=total,
        complete=complete,
        next_cursor=query.cursor_after(shown),
    )


async def detail(call: Call, account: Account, currency: str) -> schemas.DashboardAgentDetail:
    (summary,) = await _summaries(call, [account], currency)
    found = await _counterparties(call, account, currency, only_sales=False)
    top = found.counterparties[:_MAX_COUNTERPARTIES]
    scores = await scores_if_available(call.gateway, [each.account_id for each in top])
    spending = await _daily_spending(call, account, currency)
    active = await tokens.newest_active_of(call.gateway.database, account.id, _MAX_TOKENS)
    return schemas.DashboardAgentDetail(
        **asdict(account)
        | dict(summary)
        | _spread(found)
        | {"daily_spend_limit": spending and spending.daily_limit},
        spending_limits=spending,
        delegation_chain=[
            {"id": account.developer_id, "type": "principal", "name": account.developer_name},
            {"id": account.id, "type": "agent", "name": account.bot_name},
        ],
        tokens=list(map(_token, active)),
        counterparties=[
            schemas.Counterparty(
                agent_id=each.account_id,
                transaction_count=each.escrows,
                total_volume=each.volume,
                reputation=_reputation(scores, each.account_id),
            )
            for each in top
        ],
    )


async def diversity(call: Call, account: Account) -> schemas.CounterpartyDiversity:
    """Others see only its record as a provider, as they do in its reputation."""
    grant = call.who.grant
    is_own = call.who.account_id == account.id and (grant is None or grant.is_whole_account)
    only_sales = not (call.by_admin or is_own) or bool(grant and grant.confined)
    found = await _counterparties(call, account, call.currency(None), only_sales=only_sales)
    return schemas.CounterpartyDiversity(
        agent_id=account.id, only_sales=only_sales, **_spread(found)
    )


def _is_by_reputation(query: AgentsQuery) -> bool:
    return query.min_reputation is not None or query.max_reputation is not None


async def _candidates(
    call: Call, query: AgentsQuery, status: AccountStatus | None
) -> list[Account]:
    """The newest accounts, and those of any age that an index finds by id or by start of name."""
    window = bus_pb2.Page(limit=MAX_FILTERED, before_id=query.cursor)
    found: dict[str, Account] = {}
    for text in {None, query.search}:
        accounts = await store.search(call.gateway.database, text, status, window)
        found |= {account.id: account for account in accounts}
    return [found[each] for each in sorted(found, reverse=True)]


async def _matching(call: Call, query: AgentsQuery, accounts: Sequence[Account]) -> list[Account]:
    search, org = query.search or "", comparison_key(query.org or "")
    text, whole_id = comparison_key(search), canonical(search)
    found = [
        each
        for each in accounts
        if query.status in (None, each.status)
        and (query.cursor is None or each.id < query.cursor)
        and org in ("", comparison_key(each.developer_id))
        and (each.id == whole_id or _has_text(each, text))
    ]
    if not _is_by_reputation(query):
        return found
    least, most = query.min_reputation or 0, query.max_reputation
    scores = await read_provider_scores(
        call.gateway, [each.id for each in found], needs_trust=False
    )
    return [
        each
        for each in found
        if least <= (scores[each.id].reputation or 0) <= (1 if most is None else most)
    ]


def _has_text(account: Account, key: str) -> bool:
    return any(
        key in comparison_key(name) for name in (account.id, account.bot_name, account.developer_id)
    )


async def _summaries(
    call: Call, accounts: Sequence[Account], currency: str
) -> list[schemas.DashboardAgent]:
    account_ids = [account.id for account in accounts]
    of_accounts = ledger_pb2.ReadBalancesOfAccounts(account_ids=account_ids, currency=currency)
    balances = (await call.read("ledger", of_accounts, ledger_pb2.Balances)).balances
    read = escrow_pb2.ReadDealings(account_ids=account_ids)
    dealings = (await call.read("escrow", read, escrow_pb2.Dealings)).accounts
    scores = await scores_if_available(call.gateway, account_ids)
    return [
        schemas.DashboardAgent(
            id=account.id,
            bot_name=account.bot_name,
            org_id=account.developer_id,
            balance=balance.available,
            currency=currency,
            reputation=_reputation(scores, account.id),
            total_transactions=dealings[account.id].escrows,
            status=account.status,
            last_active=optional(dealings[account.id], "latest_at") or account.created_at,
            created_at=account.created_at,
            environment=call.gateway.settings.environment,
        )
        for account, balance in zip(accounts, balances, strict=True)
    ]


async def _daily_spending(
    call: Call, account: Account, currency: str
) -> schemas.DailySpending | None:
    limits = account.all_limits(call.gateway.settings.default_currency).get(currency, UNLIMITED)
    if limits.daily_spend_limit is None:
        return None
    found = await usage.read(
        call.gateway.runtime.reader,
        account.id,
        currency,
        [Holder(account.id, None)],
        account_counts_fees=limits.count_fees,
    )
    read = ledger_pb2.ReadBalance(account_id=account.id, currency=currency)
    return schemas.DailySpending(
        daily_limit=limits.daily_spend_limit,
        daily_used=usage.by_window(found).get((account.id, Window.DAY), 0),
        session_used=(await call.read("ledger", read, ledger_pb2.Balance)).spent,
    )


async def _counterparties(
    call: Call, account: Account, currency: str, *, only_sales: bool
) -> escrow_pb2.Counterparties:
    read = escrow_pb2.ReadCounterparties(
        account_id=account.id,
        created_from=datetime.now(UTC) - _DIVERSITY_WINDOW,
        only_sales=only_sales,
        currency=currency,
    )
    return await call.read("escrow", read, escrow_pb2.Counterparties)


def _spread(found: escrow_pb2.Counterparties) -> dict[str, Any]:
    counts = [each.escrows for each in found.counterparties]
    hhi = sum(count**2 for count in counts) / sum(counts) ** 2 if counts else None
    return {
        "unique_counterparties_90d": len(counts),
        "counterparty_hhi": hhi and rounded(hhi),
        "diversity_score": hhi and rounded(1 - hhi),
        "complete": found.complete,
    }


def _token(grant: Grant) -> schemas.DashboardToken:
    return schemas.DashboardToken(
        jti=grant.jti,
        scopes=sorted(grant.scopes),
        spending_limit=grant.limits.per_transaction,
        daily_limit=grant.limits.per_day,
        session_limit=grant.limits.per_session,
        expires_at=grant.expires_at,
    )


def _reputation(scores: Mapping[str, Score], account_id: str) -> float | None:
    return rounded(scores[account_id].score) if account_id in scores else None
