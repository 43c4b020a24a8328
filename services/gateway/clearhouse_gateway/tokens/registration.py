"""Stores a new grant: when we issue its token, or when an outside issuer's token is first used."""

from collections.abc import Awaitable, Callable
from dataclasses import replace

from clearhouse_contracts.errors import Code, Refusal
from clearhouse_contracts.ids import slot_of
from clearhouse_gateway.accounts import store as accounts
from clearhouse_gateway.accounts.rules import require_open
from clearhouse_gateway.tokens import agent_bans, delegation, store, usage
from clearhouse_gateway.tokens.budgets import Spent
from clearhouse_gateway.tokens.grants import OURS, Grant
from clearhouse_runtime.batch import Batch
from clearhouse_runtime.database import Connection, Database
from clearhouse_runtime.service import Runtime


def slot_for(grant: Grant) -> int:
    """The slot to lock. An account's tokens share one, so a budget is never allocated twice."""
    return slot_of(grant.account_id or grant.chain[0])


async def require_not_barred(db: Connection | Database, grant: Grant) -> None:
    """Refuses a new token of a closed account or of a banned agent."""
    (account,) = (
        await accounts.find_accounts(db, [grant.account_id]) if grant.account_id else [None]
    )
    if account:
        require_open(account)
    await agent_bans.require_none(db, grant, account)


async def prepare(
    runtime: Runtime, grant: Grant, parent: Grant | None
) -> Callable[[Connection, Batch], Awaitable[None]]:
    """Reads what the parent has spent, and returns the step that stores the grant under lock."""
    allocations = delegation.allocations_for(grant)
    spent: Spent = {}
    if parent and allocations:
        (others,) = await store.find_allocations(runtime.database, [parent.holders])
        spent = await usage.spent(runtime.reader, parent, grant.budgets, others)

    async def register(db: Connection, batch: Batch) -> None:
        await require_not_barred(db, grant)
        if grant.identity.issuer != OURS:
            if any(
                each.identity.issuer == grant.identity.issuer
                for each in await store.with_jti(db, grant.jti)
            ):
                return  # A concurrent request has stored it.
            if await store.is_banned(db, grant):
                await store.insert(db, replace(grant, revoked_at=batch.now), [])
                return
        if parent:
            is_active, children, tree_size = await store.count_family(db, parent)
            if not is_active:
                raise Refusal(Code.TOKEN_REVOKED, "The parent token has ended.")
            delegation.require_within_tree_limits(children, tree_size)
            (current,) = await store.find_allocations(db, [parent.holders])
            delegation.require_unallocated_budget(grant, parent, current, spent)
        await store.insert(db, grant, allocations)

    return register
