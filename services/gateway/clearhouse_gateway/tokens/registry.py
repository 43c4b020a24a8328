"""Enters a new grant in the books, whether we issue its token or first see an issuer's."""

from collections.abc import Awaitable, Callable
from dataclasses import replace

from clearhouse_contracts.errors import Code, Refusal
from clearhouse_contracts.ids import stream_of
from clearhouse_gateway.spending import usage
from clearhouse_gateway.spending.budgets import Spent
from clearhouse_gateway.tokens import delegation, store
from clearhouse_gateway.tokens.grants import OURS, Grant
from clearhouse_runtime.batch import Batch
from clearhouse_runtime.database import Connection
from clearhouse_runtime.service import Runtime


def stream_for(grant: Grant) -> int:
    """All of an account's tokens share one, so no two can carve the same budget at once."""
    return stream_of(grant.account_id or grant.chain[0])


async def prepare(
    runtime: Runtime, grant: Grant, parent: Grant | None
) -> Callable[[Connection, Batch], Awaitable[None]]:
    """Asks the escrow service now, and returns the step to take while holding the stream."""
    carves = delegation.carves_for(grant)
    spent: Spent = {}
    if parent and carves:
        (others,) = await store.find_carves(runtime.database, [parent.holders])
        spent = await usage.spent(runtime.reader, parent, grant.budgets, others)

    async def enter(db: Connection, batch: Batch) -> None:
        if grant.birth.issuer != OURS:
            if any(
                each.birth.issuer == grant.birth.issuer
                for each in await store.with_jti(db, grant.jti)
            ):
                return  # A request beside this one was first.
            if await store.is_banned(db, grant):
                await store.insert(db, replace(grant, revoked_at=batch.now), [])
                return
        if parent:
            is_active, children, tree_size = await store.count_family(db, parent)
            if not is_active:
                raise Refusal(Code.TOKEN_REVOKED, "The parent token has ended.")
            delegation.require_place(children, tree_size)
            (current,) = await store.find_carves(db, [parent.holders])
            delegation.require_room(grant, parent, current, spent)
        await store.insert(db, grant, carves)

    return enter
