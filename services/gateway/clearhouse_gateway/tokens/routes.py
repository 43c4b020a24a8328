"""Issuing, reading and revoking tokens, and the keys that sign ours."""

from typing import Annotated

from fastapi import Query

from clearhouse_contracts.errors import Code, Refusal
from clearhouse_contracts.ids import STREAMS
from clearhouse_gateway.http.call import Call
from clearhouse_gateway.http.errors import refuses
from clearhouse_gateway.http.route import feature_router
from clearhouse_gateway.tokens import issuing, revoking, schemas, scopes, store, views
from clearhouse_runtime.batch import Batch
from clearhouse_runtime.database import Connection

router = feature_router("Tokens", prefix="")


@router.post("/v1/auth/tokens", status_code=201, openapi_extra=refuses(Code.ACCOUNT_NOT_FOUND))
async def issue_token(call: Call, body: schemas.NewToken) -> schemas.IssuedToken:
    """Issues a token that allows no more than the caller may. What is left out is inherited."""
    return await issuing.issue(call, body)


@router.get("/v1/auth/me")
async def get_caller(call: Call) -> schemas.Caller:
    """Who the key or token is, and what it may do."""
    who = call.who
    return schemas.Caller(
        account_id=who.account.id if who.account else None,
        bot_name=who.account.bot_name if who.account else None,
        scope=scopes.spell(who.grant.scopes) if who.grant else None,
        administers=who.administers,
        mediates=call.caller.mediates,
        currencies=list(call.gateway.settings.bounds_by_currency()),
    )


@router.get("/v1/auth/tokens")
async def list_tokens(call: Call, query: Annotated[schemas.TokensQuery, Query()]) -> schemas.Tokens:
    """The account's tokens. A token sees itself and its descendants."""
    account_id, under = call.token_reach(query.account_id)
    grants = await store.list_tokens(call.gateway.database, account_id, under, query.page())
    tokens = await views.describe(call.gateway.runtime, grants)
    return schemas.Tokens(tokens=tokens, next_cursor=query.cursor_after(grants))


@router.get("/v1/auth/tokens/{jti:path}", openapi_extra=refuses(Code.NOT_FOUND))
async def get_token(call: Call, jti: str) -> schemas.TokenTree:
    """One token, with the tree of its active descendants."""
    found = await store.with_jti(call.gateway.database, _well_formed(jti))
    return await views.tree(call.gateway.runtime, revoking.controlled_by(call.who, found)[0])


@router.post("/v1/auth/tokens/{jti:path}/revoke", openapi_extra=refuses(Code.NOT_FOUND))
async def revoke_token(call: Call, jti: str, body: schemas.Revocation) -> schemas.Revoked:
    """Stops the token and all its descendants, on every replica by the next request."""
    who, jti = call.who, _well_formed(jti)
    may_ban = bool(call.gateway.tokens.issuers) and (who.administers or who.grant is None)

    async def revoke(db: Connection, batch: Batch) -> schemas.Revoked:
        found = await store.with_jti(db, jti)
        if not found and may_ban:
            await revoking.ban(db, batch, jti, who, body.reason)
            return schemas.Revoked(jti=jti, known=False, descendants=[])
        ended = []
        for grant in revoking.controlled_by(who, found):
            ended += await revoking.revoke(db, batch, grant, who, body.reason)
        return schemas.Revoked(jti=jti, known=True, descendants=ended)

    # With every stream held, no child can be entered beside the revocation and be missed by it.
    return await call.withdraw(range(STREAMS), schemas.Revoked, revoke, jti)


@router.post("/v1/auth/keys/rotate")
async def rotate_signing_key(call: Call, body: schemas.KeyRotation) -> schemas.SigningKey:
    """Starts signing with a new key. Tokens that were issued stay valid."""

    async def rotate(db: Connection, _: Batch) -> schemas.SigningKey:
        return schemas.SigningKey(
            kid=await call.gateway.signer.rotate(db, bool(body.withdraw_earlier))
        )

    return await call.withdraw((), schemas.SigningKey, rotate, "signing key")


@router.get("/.well-known/jwks.json")
async def get_signing_keys(call: Call) -> schemas.KeySet:
    """The public keys for what this exchange signs."""
    return schemas.KeySet(keys=await call.gateway.signer.published())


def _well_formed(jti: str) -> str:
    if not 0 < len(jti) <= 255 or not jti.isprintable():
        raise Refusal(Code.NOT_FOUND, "No token has this jti.")
    return jti
