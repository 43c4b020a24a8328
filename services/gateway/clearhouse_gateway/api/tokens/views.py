"""Tokens as their owners see them: with what they have spent and what remains."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import UTC, datetime

from clearhouse_gateway.api.tokens import schemas
from clearhouse_gateway.tokens import budgets, scopes, store, usage
from clearhouse_gateway.tokens.budgets import Allocation, Budget, Holder, Spent, Window
from clearhouse_gateway.tokens.grants import Grant
from clearhouse_runtime.service import Runtime


async def describe(runtime: Runtime, grants: Sequence[Grant]) -> list[schemas.Token]:
    """From the escrows themselves, with one question for each account and currency."""
    groups: defaultdict[tuple[str | None, str], list[Grant]] = defaultdict(list)
    for grant in grants:
        groups[grant.account_id, grant.currency].append(grant)
    views: dict[str, schemas.Token] = {}
    for group in groups.values():
        holders = {holder for grant in group for holder in grant.holders}
        (allocations,) = await store.find_allocations(runtime.database, [holders])
        asked = [budget for grant in group for budget in (*grant.budgets, _whole_life(grant))]
        spent = await usage.spent(runtime.reader, group[0], asked, allocations)
        views |= {grant.id: _view(grant, allocations, spent) for grant in group}
    return [views[grant.id] for grant in grants]


async def tree(runtime: Runtime, top: Grant) -> schemas.TokenTree:
    below = [
        each for each in await store.active_under(runtime.database, top.id) if each.id != top.id
    ]
    grants = [top, *below]
    nodes = {
        grant.id: schemas.TokenTree(**dict(view), children=[])
        for grant, view in zip(grants, await describe(runtime, grants), strict=True)
    }
    for grant in below:
        nodes[grant.chain[-2]].children.append(nodes[grant.id])
    return nodes[top.id]


def _whole_life(grant: Grant) -> Budget:
    return Budget(
        Holder.of_token(grant.id, grant.identity.created_at), Window.SESSION, 0, grant.jti
    )


def _budgets(
    grant: Grant, allocations: Sequence[Allocation], spent: Spent
) -> dict[Window, schemas.TokenBudget]:
    nearest = list(budgets.nearest(grant.budgets).values())
    return {
        check.budget.window: schemas.TokenBudget(
            jti=check.budget.jti or grant.jti,
            limit=check.budget.limit,
            **budgets.breakdown(check, spent)._asdict(),
        )
        for check in budgets.checks(nearest, allocations)
    }


def _view(grant: Grant, allocations: Sequence[Allocation], spent: Spent) -> schemas.Token:
    status = grant.status(datetime.now(UTC))
    left = budgets.remaining(grant.budgets, allocations, spent)
    return schemas.Token(
        jti=grant.jti,
        parent_jti=grant.parent_jti,
        issuer=grant.identity.issuer or None,
        account_id=grant.account_id,
        agent_id=grant.agent_id,
        principals=list(grant.principals),
        purpose=grant.purpose,
        scope=scopes.to_string(grant.scopes),
        currency=grant.currency,
        spending_limits=grant.limits,
        spent={window: spent.get((grant.id, window), 0) for window in Window},
        remaining=left if status == "active" else dict.fromkeys(left, 0),
        budgets=_budgets(grant, allocations, spent),
        confined=grant.confined,
        counterparty_policy=grant.policy,
        transferable=grant.transferable,
        status=status,
        created_at=grant.identity.created_at,
        expires_at=grant.expires_at,
        revoked_at=grant.revoked_at,
    )
