"""Makes grants: a root, or a child that allows no more than its parent."""

from collections.abc import Sequence

from clearhouse_contracts.errors import Code, Refusal
from clearhouse_gateway.accounts.rules import comparison_key
from clearhouse_gateway.tokens import budgets, scopes
from clearhouse_gateway.tokens.budgets import Allocation, Budget, Holder, Spent, Window
from clearhouse_gateway.tokens.grants import Grant, GrantRequest, TokenIdentity
from clearhouse_gateway.tokens.scopes import Scope
from clearhouse_gateway.tokens.terms import Policy

MAX_DEPTH = 8
MAX_CHILDREN = 100
MAX_TREE = 1000
"""The last two count only tokens that are still active."""

_BEYOND_OWN_DEALINGS = scopes.PRIVILEGED | {Scope.DELIVER}
"""The scopes that are about escrows which others have made."""


def root(
    identity: TokenIdentity,
    request: GrantRequest,
    *,
    account_id: str | None,
    principals: Sequence[str],
    available: frozenset[Scope],
    default_currency: str,
    pool_id: str | None = None,
) -> Grant:
    return Grant(
        identity=identity,
        account_id=account_id,
        agent_id=request.agent_id,
        parent_jti=None,
        chain=(identity.id,),
        pools=(pool_id,) if pool_id else (),
        principals=(*principals, f"agent:{request.agent_id}"),
        scopes=_scopes_for(request, available, bool(request.confined)),
        per_transaction=request.limits.per_transaction,
        budgets=_own_budgets(identity, request, pool_id),
        currency=request.currency or default_currency,
        policy=request.policy,
        methods=request.methods,
        environment=request.environment,
        transferable=request.transferable,
        purpose=request.purpose,
        expires_at=request.expires_at,
        confined=bool(request.confined),
        counts_fees=bool(request.limits.count_fees),
    )


def child(
    identity: TokenIdentity, request: GrantRequest, parent: Grant, pool_id: str | None = None
) -> Grant:
    if any(budget.jti == identity.jti for budget in parent.budgets):
        raise denied("it has the jti of an ancestor")
    if not parent.transferable:
        raise denied("the parent token is not transferable")
    if len(parent.chain) >= MAX_DEPTH:
        raise denied(f"a chain has at most {MAX_DEPTH} tokens")
    _require_within(parent, request)
    asked, confined = request.limits.per_transaction, parent.confined or bool(request.confined)
    return Grant(
        identity=identity,
        account_id=parent.account_id,
        agent_id=request.agent_id,
        parent_jti=parent.jti,
        chain=(*parent.chain, identity.id),
        pools=(*parent.pools, pool_id) if pool_id else parent.pools,
        principals=(*parent.principals, f"agent:{request.agent_id}"),
        scopes=_scopes_for(request, parent.scopes, confined),
        per_transaction=parent.per_transaction if asked is None else asked,
        budgets=parent.budgets + _own_budgets(identity, request, pool_id),
        currency=request.currency or parent.currency,
        policy=_narrow_policy(parent.policy, request.policy),
        methods=parent.methods if request.methods is None else request.methods,
        environment=request.environment or parent.environment,
        transferable=request.transferable,
        purpose=request.purpose or parent.purpose,
        expires_at=min(request.expires_at, parent.expires_at),
        confined=confined,
        counts_fees=parent.counts_fees or bool(request.limits.count_fees),
    )


def allocations_for(grant: Grant) -> list[Allocation]:
    """Each of the grant's own budgets is allocated out of the nearest one above it.

    In a window for which it sets no limit, it shares its parent's budget.
    """
    above = budgets.nearest([each for each in grant.budgets if each.jti != grant.jti])
    return [
        Allocation(above[own.window].holder.id, own.window, own.holder, own.limit, grant.expires_at)
        for own in grant.own_budgets
        if own.window in above
    ]


def require_unallocated_budget(
    grant: Grant, parent: Grant, others: Sequence[Allocation], spent: Spent
) -> None:
    """Refuses a child whose budgets the parent has no room for.

    A refreshed token shares its hourly and daily budgets with the token before it, and needs no
    second allocation.
    """
    for allocation in allocations_for(grant):
        apart = [other for other in others if other.holder != allocation.holder]
        left = budgets.remaining(parent.budgets, apart, spent)
        if (
            allocation.amount - spent.get((allocation.holder.id, allocation.window), 0)
            > left[allocation.window]
        ):
            raise denied(
                f"the parent has {left[allocation.window]} of its {allocation.window} "
                f"left to give, not {allocation.amount}",
                limit=allocation.window,
                remaining=left[allocation.window],
            )


def require_within_tree_limits(children: int, tree_size: int) -> None:
    if children >= MAX_CHILDREN:
        raise denied(f"a token has at most {MAX_CHILDREN} active children")
    if tree_size >= MAX_TREE:
        raise denied(f"a tree has at most {MAX_TREE} active tokens")


def denied(cause: str, **details: object) -> Refusal:
    return Refusal(Code.DELEGATION_DENIED, f"Cannot delegate: {cause}.", details)


def _own_budgets(
    identity: TokenIdentity, request: GrantRequest, pool_id: str | None
) -> tuple[Budget, ...]:
    own = Holder.of_token(identity.id, identity.created_at)
    rolling = Holder(pool_id, None) if pool_id else own
    return tuple(
        Budget(own if window is Window.SESSION else rolling, window, limit, identity.jti)
        for window in Window
        if (limit := getattr(request.limits, window)) is not None
    )


def _scopes_for(
    request: GrantRequest, available: frozenset[Scope], confined: bool
) -> frozenset[Scope]:
    granted = _narrow_scopes(available, request.scopes)
    if not confined or not (beyond := granted & _BEYOND_OWN_DEALINGS):
        return granted
    if request.scopes or beyond == granted:
        raise denied(f"a confined token cannot have {scopes.to_string(beyond)}")
    return granted - beyond


def _narrow_scopes(available: frozenset[Scope], asked: frozenset[Scope] | None) -> frozenset[Scope]:
    """The scopes to grant. A privileged scope must be asked for, unless it is the only one."""
    if asked is None:
        return (
            scopes.ORDINARY
            if Scope.ADMIN in available
            else available - {Scope.RESOLVE} or available
        )
    if beyond := scopes.expand(asked) - scopes.expand(available):
        raise denied(f"the caller itself lacks {scopes.to_string(beyond & asked or beyond)}")
    return asked


def _require_within(parent: Grant, request: GrantRequest) -> None:
    if parent.confined and request.confined is False:
        raise denied("the parent is confined to its own dealings")
    if parent.counts_fees and request.limits.count_fees is False:
        raise denied("the parent's limits count fees", limit="count_fees")
    limits = parent.limits
    for name in "per_transaction", *Window:
        most, asked = getattr(limits, name), getattr(request.limits, name)
        if most is not None and asked is not None and asked > most:
            raise denied(f"{name} {asked} is above the parent's {most}", limit=name)
    if parent.is_limited and request.currency not in (None, parent.currency):
        raise denied(f"the parent spends only {parent.currency}")
    if parent.methods is not None and not set(request.methods or ()) <= set(parent.methods):
        raise denied("settlement_methods go beyond the parent's")
    if parent.environment and request.environment not in (None, parent.environment):
        raise denied("the environment is not the parent's")


def _narrow_policy(parent: Policy, asked: Policy) -> Policy:
    allowed = set(map(comparison_key, parent.allowed_categories or ()))
    if allowed and not set(map(comparison_key, asked.allowed_categories or ())) <= allowed:
        raise denied("allowed_categories go beyond the parent's")
    reputation = _narrow_floor(
        "require_min_reputation", parent.require_min_reputation, asked.require_min_reputation
    )
    trust = _narrow_floor("require_min_trust", parent.require_min_trust, asked.require_min_trust)
    if parent.require_certified and asked.require_certified is False:
        raise denied("the parent requires certified providers")
    try:
        return Policy(
            allowed_categories=asked.allowed_categories or parent.allowed_categories,
            blocked_agents=_joined(parent.blocked_agents, asked.blocked_agents),
            blocked_orgs=_joined(parent.blocked_orgs, asked.blocked_orgs),
            require_min_reputation=reputation,
            require_min_trust=trust,
            require_certified=asked.require_certified or parent.require_certified,
        )
    except ValueError:
        raise denied("with the parent's, a block list would be too long") from None


def _narrow_floor(name: str, parent: float | None, asked: float | None) -> float | None:
    if asked is not None and asked < (parent or 0):
        raise denied(f"{name} is below the parent's")
    return parent if asked is None else asked


def _joined(first: Sequence[str] | None, second: Sequence[str] | None) -> list[str] | None:
    return list(dict.fromkeys([*(first or ()), *(second or ())])) or None
