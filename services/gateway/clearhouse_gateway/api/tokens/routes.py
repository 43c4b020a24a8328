"""Issuing, reading and revoking tokens, and the keys that sign ours."""

from datetime import UTC, datetime, timedelta
from typing import Annotated

from fastapi import Query

from clearhouse_contracts.errors import Code, Refusal
from clearhouse_contracts.ids import SLOTS
from clearhouse_gateway.api.tokens import schemas, views
from clearhouse_gateway.auth import access
from clearhouse_gateway.auth.principal import Privilege
from clearhouse_gateway.context.call import Call
from clearhouse_gateway.context.router import Router
from clearhouse_gateway.operations import token_access, token_issuance, token_revocation
from clearhouse_gateway.operators.rules import Role
from clearhouse_gateway.tokens import agent_bans, delegation, scopes, store
from clearhouse_gateway.tokens.grants import GrantRequest
from clearhouse_gateway.tokens.scopes import Scope
from clearhouse_gateway.tokens.terms import Limits, Policy
from clearhouse_runtime.batch import Batch
from clearhouse_runtime.database import Connection

router = Router("Tokens", prefix="")

_DEFAULT_LIFETIME = timedelta(hours=1)


@router.post(
    "/v1/auth/tokens",
    access.any_credential(role=Role.ADMIN),
    status=201,
    refusals=[Code.ACCOUNT_NOT_FOUND, Code.ACCOUNT_CLOSED],
    moves_money=True,  # A misspelt `spending_limits` would give a token without any.
)
async def issue_token(call: Call, body: schemas.NewToken) -> schemas.IssuedToken:
    """Issues a token, which can never allow more than the caller itself may do.

    When a token issues a child token, the child inherits each limit that the request leaves out.
    """
    now = datetime.now(UTC)
    token = await token_issuance.sign(call, _grant_request(call, body, now), body.account_id, now)
    issued = schemas.IssuedToken(
        access_token=token.text,
        jti=token.grant.jti,
        expires_in=int((token.grant.expires_at - now).total_seconds()),
        scope=scopes.to_string(token.grant.scopes),
    )
    return await token_issuance.store(call, token.grant, issued)


@router.get("/v1/auth/me", access.any_credential())
async def get_caller(call: Call) -> schemas.Caller:
    """Shows whom the caller's key or token belongs to, and what it may do."""
    who = call.who
    return schemas.Caller(
        account_id=who.account_id,
        bot_name=who.account.bot_name if who.account else None,
        scope=scopes.to_string(who.grant.scopes) if who.grant else None,
        administers=call.by_admin,
        mediates=who.can(Privilege.MEDIATE),
        operator=who.name if who.roles else None,
        roles=sorted(who.roles),
        jti=who.grant.jti if who.grant else None,
        currencies=list(call.gateway.settings.bounds_by_currency()),
    )


@router.get("/v1/auth/tokens", access.any_credential())
async def list_tokens(call: Call, query: Annotated[schemas.TokensQuery, Query()]) -> schemas.Tokens:
    """Lists the account's tokens. A token sees itself and its descendants."""
    account_id, under = call.visibility(query.account_id)
    grants = await store.list_tokens(call.gateway.database, account_id, under, query.page())
    tokens = await views.describe(call.gateway.runtime, grants)
    return schemas.Tokens(tokens=tokens, next_cursor=query.cursor_after(grants))


@router.get("/v1/auth/tokens/{jti:path}", access.any_credential(), refusals=[Code.NOT_FOUND])
async def get_token(call: Call, jti: str) -> schemas.TokenTree:
    """Shows one token, with the tree of its active descendants."""
    found = await token_access.find_controlled(call, token_access.checked_jti(jti))
    return await views.tree(call.gateway.runtime, found[0])


@router.post(
    "/v1/auth/tokens/{jti:path}/revoke", token_revocation.ACCESS, refusals=[Code.NOT_FOUND]
)
async def revoke_token(call: Call, jti: str, body: schemas.Revocation) -> schemas.Revoked:
    """Revokes a token and all its descendants. Their next request is refused.

    `whole_agent` also bans the token's agent. That needs the account's key or an operator, and a
    token that this exchange has issued or seen before.
    """
    if body.whole_agent:
        return await _revoke_agent(call, token_access.checked_jti(jti), body.reason)
    return schemas.Revoked(**dict(await token_revocation.revoke_named(call, jti, body.reason)))


@router.get("/v1/auth/agent-bans", access.account_or_operator(Scope.ADMIN))
async def list_agent_bans(
    call: Call, query: Annotated[schemas.TokensQuery, Query()]
) -> schemas.AgentBans:
    """Lists the banned agents. A revocation with `whole_agent` bans an agent."""
    account_id = call.visible_account_id(query.account_id)
    bans = await agent_bans.list_bans(call.gateway.database, account_id, query.page())
    return schemas.AgentBans(
        bans=[schemas.AgentBan.of(ban) for ban in bans], next_cursor=query.cursor_after(bans)
    )


@router.post(
    "/v1/auth/agent-bans/{ban_id}/lift",
    access.account_or_operator(Scope.ADMIN, role=Role.SUPPORT),
    refusals=[Code.NOT_FOUND],
)
async def lift_agent_ban(call: Call, ban_id: str) -> schemas.LiftedBan:
    """Lifts a ban, so that the agent's new tokens work. Its revoked tokens stay revoked."""

    async def lift(db: Connection, _: Batch) -> schemas.LiftedBan:
        await call.require_current_key(db)
        ban = await agent_bans.lift(db, ban_id, call.visible_account_id(None))
        return schemas.LiftedBan.of(ban)

    return await call.run_once(schemas.LiftedBan, lift)


@router.post("/v1/auth/keys/rotate", access.operator(role=Role.ADMIN))
async def rotate_signing_key(call: Call, body: schemas.KeyRotation) -> schemas.SigningKey:
    """Replaces the key with which the exchange signs. Tokens that were issued stay valid."""

    async def rotate(db: Connection, _: Batch) -> schemas.SigningKey:
        return schemas.SigningKey(
            kid=await call.gateway.signer.rotate(db, bool(body.withdraw_earlier))
        )

    return await call.change_authority(schemas.SigningKey, rotate, "signing key")


@router.get("/.well-known/jwks.json", access.PUBLIC)
async def get_signing_keys(call: Call) -> schemas.KeySet:
    """Lists the public keys that verify what this exchange signs."""
    return schemas.KeySet(keys=await call.gateway.signer.published())


async def _revoke_agent(call: Call, jti: str, reason: str | None) -> schemas.Revoked:
    token_access.require_owner(call.who, "revoke a whole agent")
    if not (found := await store.with_jti(call.gateway.database, jti)):
        cause = "No token with this jti has been used here, so its agent is not known."
        raise Refusal(Code.NOT_FOUND, f"{cause} Name one that has, or leave out whole_agent.")
    accounts = {
        grant.id: await call.find_account(grant.account_id) if grant.account_id else None
        for grant in token_access.controlled_by(call.who, found)
    }

    async def revoke(db: Connection, batch: Batch) -> schemas.Revoked:
        answer = schemas.Revoked(jti=jti, known=True, descendants=[])
        for grant in await store.with_jti(db, jti):
            if grant.id in accounts:
                ban, ended = await token_revocation.revoke_agent(
                    db, batch, grant, accounts[grant.id], call.who, reason
                )
                answer.ban = schemas.AgentBan.of(ban)
                answer.descendants += [each for each in ended if each != grant.jti]
        return answer

    return await call.change_authority(schemas.Revoked, revoke, jti, SLOTS)


def _grant_request(call: Call, request: schemas.NewToken, now: datetime) -> GrantRequest:
    parent = call.who.grant
    lifetime = timedelta(seconds=request.expires_in) if request.expires_in else None
    # Asking for as long as the parent got means "until it ends". Asking for more is widening.
    if (
        parent
        and lifetime
        and lifetime > parent.expires_at - parent.identity.created_at + timedelta(minutes=1)
    ):
        raise delegation.denied("expires_in goes beyond the parent's lifetime")
    inherited = parent.expires_at if parent else now + _DEFAULT_LIFETIME
    methods = request.settlement_methods
    return GrantRequest(
        agent_id=request.agent_id or (parent.agent_id if parent else "agent"),
        scopes=request.scope,
        limits=request.spending_limits or Limits(),
        currency=request.currency and call.currency(request.currency),
        policy=request.counterparty_policy or Policy(),
        methods=None if methods is None else tuple(each.lower() for each in methods),
        environment=request.environment and request.environment.lower(),
        transferable=bool(request.transferable),
        confined=request.confined,
        purpose=request.purpose,
        expires_at=now + lifetime if lifetime else inherited,
    )
