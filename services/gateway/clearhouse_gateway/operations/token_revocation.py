"""Revokes tokens: the kill switch."""

from collections.abc import Sequence

from pydantic import BaseModel

from clearhouse_contracts import tokens_pb2
from clearhouse_contracts.ids import OPERATOR, SLOTS
from clearhouse_contracts.topics import TOKEN_EVENTS, TOKEN_REVOKED
from clearhouse_gateway.accounts.rules import Account
from clearhouse_gateway.auth import access
from clearhouse_gateway.auth.principal import Principal, Privilege
from clearhouse_gateway.context.call import Call
from clearhouse_gateway.operations.token_access import checked_jti, controlled_by
from clearhouse_gateway.operators.rules import Role
from clearhouse_gateway.tokens import agent_bans, store
from clearhouse_gateway.tokens.agent_bans import AgentBan
from clearhouse_gateway.tokens.grants import Grant
from clearhouse_runtime.batch import Batch
from clearhouse_runtime.database import Connection

ACCESS = access.any_credential(role=Role.SUPPORT, urgent=True)


class EndedToken(BaseModel):
    """The stored answer. Keep its fields: a replica of an earlier release may answer a retry."""

    jti: str
    known: bool
    descendants: list[str]


async def revoke_named(call: Call, jti: str, reason: str | None) -> EndedToken:
    """Ends the token with this jti and its descendants, if the caller controls it."""
    who, jti = call.who, checked_jti(jti)
    may_ban = bool(call.gateway.tokens.issuers) and (call.by_admin or who.grant is None)

    async def end(db: Connection, batch: Batch) -> EndedToken:
        found = await store.with_jti(db, jti)
        if not found and may_ban:
            await ban(db, batch, jti, who, reason)
            return EndedToken(jti=jti, known=False, descendants=[])
        ended = []
        for grant in controlled_by(who, found):
            ended += await revoke(db, batch, grant, who, reason)
        return EndedToken(jti=jti, known=True, descendants=ended)

    # With every stream held, no child can be stored during the revocation and escape it.
    return await call.change_authority(EndedToken, end, jti, SLOTS)


async def revoke(
    db: Connection, batch: Batch, grant: Grant, by: Principal, reason: str | None
) -> list[str]:
    """Revokes the token, and returns the jti of each active descendant that is revoked with it."""
    return [jti for jti in await revoke_each(db, batch, [grant], by, reason) if jti != grant.jti]


async def revoke_each(
    db: Connection, batch: Batch, grants: Sequence[Grant], by: Principal, reason: str | None
) -> list[str]:
    """Revokes the tokens and their descendants, and returns the jti of each.

    Only the topmost token of each branch gets an event, which lists its descendants.
    """
    chosen = {grant.id: grant for grant in grants if not grant.revoked_at}
    tops = [grant for grant in chosen.values() if chosen.keys().isdisjoint(grant.chain[:-1])]
    descendants = await store.revoke(db, tops, batch.now)
    for grant in tops:
        event = tokens_pb2.TokenRevoked(
            jti=grant.jti,
            issuer=grant.identity.issuer or None,
            account_id=grant.account_id,
            agent_id=grant.agent_id,
            descendants=descendants[grant.id],
        )
        _announce(batch, event, by, reason)
    return [jti for grant in tops for jti in (grant.jti, *descendants[grant.id])]


async def revoke_all(
    db: Connection, batch: Batch, account_id: str, by: Principal, reason: str | None
) -> list[str]:
    """Ends every active token of the account, whoever issued it. Hold the account's stream."""
    return await revoke_each(db, batch, await store.active_of(db, account_id), by, reason)


async def revoke_issued_here(
    db: Connection, batch: Batch, account_id: str, by: Principal, reason: str
) -> list[str]:
    """Revokes the account's tokens that this exchange issued. Hold the account's stream."""
    return await revoke_each(db, batch, await store.our_active_roots(db, account_id), by, reason)


async def revoke_issued_by(
    db: Connection, batch: Batch, operator: str, by: Principal, reason: str | None
) -> list[str]:
    """Ends the tokens that the operator with this label issued. Hold every stream."""
    return await revoke_each(db, batch, await store.issued_by(db, operator), by, reason)


async def revoke_agent(
    db: Connection,
    batch: Batch,
    grant: Grant,
    account: Account | None,
    by: Principal,
    reason: str | None,
) -> tuple[AgentBan, list[str]]:
    """Bans the token's agent, and returns the ban with the jti of each token that ends."""
    agent = agent_bans.agent_of(grant, account)
    new = AgentBan(batch.ids.new(), agent, grant.agent_id, grant.jti, reason, by.label, batch.now)
    active = await store.active_of(db, grant.account_id)
    held = [each for each in active if agent_bans.agent_of(each, account) == agent]
    return await agent_bans.add(db, new), await revoke_each(db, batch, [grant, *held], by, reason)


async def ban(db: Connection, batch: Batch, jti: str, by: Principal, reason: str | None) -> None:
    """Stops an issuer's token that has not been used yet: for the caller's account, or for all."""
    account_id = None if by.can(Privilege.REVOKE_ANY) else by.account_id
    if await store.ban(db, jti, account_id):
        _announce(batch, tokens_pb2.TokenRevoked(jti=jti, account_id=account_id), by, reason)


def _announce(
    batch: Batch, event: tokens_pb2.TokenRevoked, by: Principal, reason: str | None
) -> None:
    event.MergeFrom(
        tokens_pb2.TokenRevoked(revoked_by=by.label, reason=reason, revoked_at=batch.now)
    )
    key = event.account_id or OPERATOR
    batch.emit(TOKEN_EVENTS, TOKEN_REVOKED, event, key=key, subject=event.jti)
