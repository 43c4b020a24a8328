"""Revokes tokens: the kill switch."""

from collections.abc import Sequence

from clearhouse_contracts import tokens_pb2
from clearhouse_contracts.errors import Code, Refusal
from clearhouse_contracts.ids import OPERATOR
from clearhouse_contracts.topics import TOKEN_EVENTS, TOKEN_REVOKED
from clearhouse_gateway.auth.principal import Principal, Privilege
from clearhouse_gateway.tokens import store
from clearhouse_gateway.tokens.grants import Grant
from clearhouse_runtime.batch import Batch
from clearhouse_runtime.database import Connection


def controlled_by(principal: Principal, grants: Sequence[Grant]) -> list[Grant]:
    """Those that the caller may see and revoke. Refuses if there is none."""
    if not grants:
        raise Refusal(Code.NOT_FOUND, "No token has this jti.")
    if not (own := [grant for grant in grants if _controls(principal, grant)]):
        raise Refusal(
            Code.NOT_AUTHORIZED,
            "Only its account's key, the token itself, an ancestor or the operator may do this.",
        )
    return own


async def revoke(
    db: Connection, batch: Batch, grant: Grant, by: Principal, reason: str | None
) -> list[str]:
    """Returns the jti of each active token that ends with it."""
    if grant.revoked_at:
        return []
    ended = [each.jti for each in await store.active_under(db, grant.id) if each.id != grant.id]
    await store.revoke(db, grant.id, batch.now)
    event = tokens_pb2.TokenRevoked(
        jti=grant.jti,
        issuer=grant.identity.issuer or None,
        account_id=grant.account_id,
        agent_id=grant.agent_id,
        descendants=ended,
    )
    _announce(batch, event, by, reason)
    return ended


async def ban(db: Connection, batch: Batch, jti: str, by: Principal, reason: str | None) -> None:
    """Stops an issuer's token that has not been used yet: for the caller's account, or for all."""
    account_id = None if by.can(Privilege.REVOKE_ANY) else by.account_id
    if await store.ban(db, jti, account_id):
        _announce(batch, tokens_pb2.TokenRevoked(jti=jti, account_id=account_id), by, reason)


def _controls(principal: Principal, grant: Grant) -> bool:
    if principal.can(Privilege.READ_ALL):
        return True
    if principal.grant:
        return principal.grant.id in grant.chain
    return principal.account is not None and principal.account.id == grant.account_id


def _announce(
    batch: Batch, event: tokens_pb2.TokenRevoked, by: Principal, reason: str | None
) -> None:
    event.MergeFrom(
        tokens_pb2.TokenRevoked(revoked_by=by.label, reason=reason, revoked_at=batch.now)
    )
    key = event.account_id or OPERATOR
    batch.emit(TOKEN_EVENTS, TOKEN_REVOKED, event, key=key, subject=event.jti)
