"""Issues a token that this exchange signs."""

from dataclasses import replace
from datetime import datetime
from typing import Any, NamedTuple

from clearhouse_contracts.errors import Code, Refusal
from clearhouse_contracts.ids import IdSource
from clearhouse_gateway.accounts.rules import Account
from clearhouse_gateway.auth.principal import Privilege
from clearhouse_gateway.context.call import Call, Model
from clearhouse_gateway.tokens import delegation, registration, scopes
from clearhouse_gateway.tokens.claims import NAMESPACE, digest_of
from clearhouse_gateway.tokens.grants import OURS, Grant, GrantRequest, TokenIdentity
from clearhouse_gateway.tokens.scopes import Scope
from clearhouse_gateway.tokens.settings import TokenSettings
from clearhouse_runtime.batch import Batch
from clearhouse_runtime.database import Connection

_MAX_CHARACTERS = 16_000


class SignedToken(NamedTuple):
    text: str
    grant: Grant


async def sign(
    call: Call, request: GrantRequest, account_id: str | None, now: datetime
) -> SignedToken:
    """Makes a token that allows no more than the caller may. It is valid only once stored."""
    token_id, parent = IdSource(now).new(), call.who.grant
    identity = TokenIdentity(id=token_id, issuer=OURS, jti=token_id, created_at=now)
    account = await _account(call, account_id)
    grant = (
        delegation.child(identity, request, parent)
        if parent
        else _root(call, identity, request, account)
    )
    text = await call.gateway.signer.sign(_claims(grant, account, call.gateway.settings), "at+jwt")
    if len(text) > _MAX_CHARACTERS:
        raise delegation.denied(f"the token would be longer than {_MAX_CHARACTERS} characters")
    return SignedToken(text, replace(grant, identity=replace(identity, digest=digest_of(text))))


async def store(call: Call, grant: Grant, answer: Model) -> Model:
    """Stores the grant and returns `answer`, or the first answer for this Idempotency-Key."""
    if parent := call.who.grant:
        # An issuer's tokens share their Idempotency-Keys. A token with less authority must not
        # get another one's child by replaying its key.
        call.identity = call.identity.scoped_to(parent.id)
    register = await registration.prepare(call.gateway.runtime, grant, parent)

    async def effect(db: Connection, batch: Batch) -> Model:
        # Disabling an operator revokes its tokens, and would miss one that is stored just after.
        await call.require_current_key(db)
        await register(db, batch)
        return answer

    return await call.run_once(type(answer), effect, [registration.slot_for(grant)])


async def _account(call: Call, account_id: str | None) -> Account | None:
    if call.who.can(Privilege.ISSUE_ANY_TOKEN):
        return await call.find_account(account_id) if account_id else None
    if account_id not in (None, call.who.account_id):
        raise Refusal(Code.NOT_AUTHORIZED, "Only the operator may name another account_id.")
    return call.who.account


def _root(
    call: Call, identity: TokenIdentity, request: GrantRequest, account: Account | None
) -> Grant:
    owners = [f"developer:{account.developer_id}", f"account:{account.id}"] if account else []
    is_privileged = call.who.can(Privilege.ISSUE_ANY_TOKEN)
    return delegation.root(
        identity,
        request,
        account_id=account.id if account else None,
        principals=[call.who.label, *owners] if is_privileged else owners,
        available=frozenset(Scope) if is_privileged else scopes.ORDINARY,
        default_currency=call.gateway.settings.default_currency,
    )


def _claims(grant: Grant, account: Account | None, settings: TokenSettings) -> dict[str, Any]:
    """The token's claims. They are only for others to read: the exchange uses the stored grant."""
    issued_at = grant.identity.created_at
    chain = [
        {"principal": each, "delegated_at": issued_at.isoformat()} for each in grant.principals[:-1]
    ]
    settlement = {
        "agent_id": grant.agent_id,
        "account_id": grant.account_id,
        "org_id": account.developer_id if account else "operator",
        "spending_limits": grant.limits.model_dump(exclude_none=True),
        "currency": grant.currency,
        "counterparty_policy": grant.policy.model_dump(exclude_none=True),
        "settlement_methods": grant.methods,
        "environment": grant.environment,
        "delegation": {"chain": chain, "transferable": grant.transferable},
        "parent_jti": grant.parent_jti,
        "confined": grant.confined or None,
    }
    return {
        "iss": settings.token_issuer_name,
        "sub": f"agent:{grant.agent_id}",
        "aud": settings.settlement_auth_audience[0],
        "iat": int(issued_at.timestamp()),
        "exp": int(grant.expires_at.timestamp()),
        "jti": grant.jti,
        "scope": scopes.to_string(grant.scopes),
        NAMESPACE: {name: value for name, value in settlement.items() if value is not None},
    }
