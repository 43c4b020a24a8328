"""Issues a token of ours."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta
from typing import Any

from clearhouse_contracts.errors import Code, Refusal
from clearhouse_contracts.ids import IdSource
from clearhouse_gateway.accounts import store as accounts
from clearhouse_gateway.accounts.rules import Account
from clearhouse_gateway.http.call import Call
from clearhouse_gateway.settings import GatewaySettings
from clearhouse_gateway.tokens import delegation, registry, schemas, scopes
from clearhouse_gateway.tokens.claims import NAMESPACE, digest_of
from clearhouse_gateway.tokens.grants import OURS, Birth, Grant, Wish
from clearhouse_gateway.tokens.scopes import Scope
from clearhouse_gateway.tokens.terms import Limits, Policy
from clearhouse_runtime.batch import Batch
from clearhouse_runtime.database import Connection

_DEFAULT_LIFETIME = timedelta(hours=1)
_MAX_CHARACTERS = 16_000


async def issue(call: Call, request: schemas.NewToken) -> schemas.IssuedToken:
    now, parent = datetime.now(UTC), call.who.grant
    # An issuer's tokens share their keys, and a weak one must not replay a strong one's child.
    if parent:
        call.identity = call.identity.within(parent.id)
    token_id = IdSource(now).new()
    birth = Birth(id=token_id, issuer=OURS, jti=token_id, created_at=now)
    wish = _wish(call, request, parent, now)
    account = await _account(call, request)
    grant = delegation.child(birth, wish, parent) if parent else _root(call, birth, wish, account)
    token = await call.gateway.signer.sign(_claims(grant, account, call.gateway.settings), "at+jwt")
    if len(token) > _MAX_CHARACTERS:
        raise delegation.denied(f"the token would be longer than {_MAX_CHARACTERS} characters")
    grant = replace(grant, birth=replace(birth, digest=digest_of(token)))
    enter = await registry.prepare(call.gateway.runtime, grant, parent)

    async def effect(db: Connection, batch: Batch) -> schemas.IssuedToken:
        if call.who.key_id and not await accounts.is_current_key(db, call.who.key_id):
            raise Refusal(Code.NOT_AUTHORIZED, "This key has been replaced. Use the new one.")
        await enter(db, batch)
        return schemas.IssuedToken(
            access_token=token,
            jti=grant.jti,
            expires_in=int((grant.expires_at - now).total_seconds()),
            scope=scopes.spell(grant.scopes),
        )

    return await call.once_in([registry.stream_for(grant)], schemas.IssuedToken, effect)


async def _account(call: Call, request: schemas.NewToken) -> Account | None:
    if call.who.is_operator:
        return await call.find_account(request.account_id) if request.account_id else None
    if request.account_id not in (None, call.who.account and call.who.account.id):
        raise Refusal(Code.NOT_AUTHORIZED, "Only the operator may name another account_id.")
    return call.who.account


def _wish(call: Call, request: schemas.NewToken, parent: Grant | None, now: datetime) -> Wish:
    lifetime = timedelta(seconds=request.expires_in) if request.expires_in else None
    # Asking for as long as the parent got means "until it ends". Asking for more is widening.
    if (
        parent
        and lifetime
        and lifetime > parent.expires_at - parent.birth.created_at + timedelta(minutes=1)
    ):
        raise delegation.denied("expires_in goes beyond the parent's lifetime")
    inherited = parent.expires_at if parent else now + _DEFAULT_LIFETIME
    methods = request.settlement_methods
    return Wish(
        agent_id=request.agent_id or (parent.agent_id if parent else "agent"),
        scopes=request.scope,
        limits=request.spending_limits or Limits(),
        currency=request.currency and call.currency(request.currency),
        policy=request.counterparty_policy or Policy(),
        methods=None if methods is None else tuple(each.lower() for each in methods),
        environment=request.environment and request.environment.lower(),
        transferable=bool(request.transferable),
        purpose=request.purpose,
        expires_at=now + lifetime if lifetime else inherited,
    )


def _root(call: Call, birth: Birth, wish: Wish, account: Account | None) -> Grant:
    owners = [f"developer:{account.developer_id}", f"account:{account.id}"] if account else []
    return delegation.root(
        birth,
        wish,
        account_id=account.id if account else None,
        principals=["operator", *owners] if call.who.is_operator else owners,
        available=frozenset(Scope) if call.who.is_operator else scopes.ORDINARY,
        default_currency=call.gateway.settings.default_currency,
    )


def _claims(grant: Grant, account: Account | None, settings: GatewaySettings) -> dict[str, Any]:
    """For others to read, in the shape of the settlement claims. We go by the stored grant."""
    issued_at = grant.birth.created_at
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
    }
    return {
        "iss": settings.token_issuer_name,
        "sub": f"agent:{grant.agent_id}",
        "aud": settings.settlement_auth_audience,
        "iat": int(issued_at.timestamp()),
        "exp": int(grant.expires_at.timestamp()),
        "jti": grant.jti,
        "scope": scopes.spell(grant.scopes),
        NAMESPACE: {name: value for name, value in settlement.items() if value is not None},
    }
