"""Finds the grant of a JWT. The grant is read on every request, so a revocation acts at once."""

import hmac
import time
from datetime import UTC, datetime
from functools import partial
from typing import NamedTuple

import jwt

from clearhouse_contracts import ids
from clearhouse_gateway.accounts import store as accounts
from clearhouse_gateway.tokens import delegation, grants, registration, scopes, store
from clearhouse_gateway.tokens.claims import IssuerClaims, digest_of
from clearhouse_gateway.tokens.grants import OURS, Grant, TokenIdentity, invalid_token
from clearhouse_gateway.tokens.issuers import Issuer, Issuers
from clearhouse_gateway.tokens.settings import TokenSettings
from clearhouse_gateway.tokens.signing import KID_PREFIX
from clearhouse_gateway.tokens.store import StoredToken
from clearhouse_runtime.coalescer import Coalescer
from clearhouse_runtime.recent import Recent
from clearhouse_runtime.service import Runtime

MAX_TOKEN_CHARACTERS = 32_000
_MAX_CACHED = 5000
_CACHE_S = 60
"""A verified token is cached this long, so it may work this long after its key is unpublished."""


class _Parsed(NamedTuple):
    """What the token's text says, without a look at the database."""

    name: tuple[str, str]
    digest: str
    until: float
    outside: tuple[Issuer, IssuerClaims] | None = None


class Verifier:
    def __init__(self, runtime: Runtime, settings: TokenSettings, default_currency: str) -> None:
        self.issuers = Issuers(settings)
        self._runtime = runtime
        self._default_currency = default_currency
        self._stored = Coalescer(partial(store.find, runtime.database))
        self._cache: Recent[str, _Parsed] = Recent(_MAX_CACHED)

    async def identify(self, token: str) -> StoredToken:
        parsed = await self._parse_cached(token)
        stored = await self._stored.submit(parsed.name)
        if stored is None and parsed.outside:
            await self._register(*parsed.outside)
            stored = await self._stored.submit(parsed.name)
        if stored is None or not hmac.compare_digest(stored.grant.identity.digest, parsed.digest):
            cause = "another token had its jti" if parsed.outside else "we have not issued it"
            raise invalid_token(cause)
        if parsed.outside:
            issuer, claimed = parsed.outside
            if stored.account:
                issuer.require_developer(stored.account, claimed.org_id)
            if claimed.request.expires_at < stored.grant.expires_at:
                _require_unexpired(claimed)
        return stored

    async def find_ours(self, jti: str) -> StoredToken:
        """A token of the exchange's own, for a caller that has proved earlier that it holds it."""
        if (stored := await self._stored.submit((OURS, jti))) is None:
            raise invalid_token("we have not issued it")
        return stored

    async def _parse_cached(self, token: str) -> _Parsed:
        digest = digest_of(token)
        parsed = self._cache.get(digest)
        if parsed is None or parsed.until < time.monotonic():
            parsed = await self._parse(token, digest)
            self._cache.add([(digest, parsed)])
        return parsed

    async def _parse(self, token: str, digest: str) -> _Parsed:
        if len(token) > MAX_TOKEN_CHARACTERS:
            raise invalid_token(f"it is longer than {MAX_TOKEN_CHARACTERS} characters")
        try:
            unverified = jwt.decode_complete(token, options={"verify_signature": False})
        except (jwt.PyJWTError, ValueError, RecursionError):
            raise invalid_token(
                "it is neither a JWT nor an API key, which starts with ate_"
            ) from None
        header, payload, until = (
            unverified["header"],
            unverified["payload"],
            time.monotonic() + _CACHE_S,
        )
        if header.get("kid", "").startswith(KID_PREFIX):
            # Its text must equal the one that was issued, so a leaked key cannot forge one.
            return _Parsed((OURS, ids.parse(str(payload.get("jti"))) or ""), digest, until)
        issuer = self.issuers.named(payload.get("iss"))
        if issuer is None:
            raise invalid_token("this exchange does not know its issuer (iss)")
        claimed = await issuer.verify(token, header)
        return _Parsed((claimed.issuer, claimed.jti), claimed.digest, until, (issuer, claimed))

    async def _register(self, issuer: Issuer, claimed: IssuerClaims) -> None:
        now = _require_unexpired(claimed)
        identity = TokenIdentity(
            id=ids.IdSource(now).new(),
            issuer=claimed.issuer,
            jti=claimed.jti,
            created_at=now,
            digest=claimed.digest,
        )
        parent = await self._parent(issuer, claimed.parent_jti, now) if claimed.parent_jti else None
        grant = (
            delegation.child(
                identity,
                claimed.request,
                parent,
                _pool_of(*parent.pools[-1:], claimed.request.agent_id),
            )
            if parent
            else await self._root(issuer, identity, claimed)
        )
        # Also before the lock, since a refused agent may go on calling and is never stored.
        await registration.require_not_barred(self._runtime.database, grant)
        register = await registration.prepare(self._runtime, grant, parent)
        async with self._runtime.transactions.open([registration.slot_for(grant)]) as (db, batch):
            await register(db, batch)

    async def _parent(self, issuer: Issuer, jti: str, now: datetime) -> Grant:
        for grant in await store.with_jti(self._runtime.database, jti):
            if (
                grant.identity.issuer != OURS
                and self.issuers.named(grant.identity.issuer) is issuer
            ):
                grants.require_active(grant, now)
                return grant
        raise invalid_token("its parent_jti names no token of its issuer that has been used here")

    async def _root(self, issuer: Issuer, identity: TokenIdentity, claimed: IssuerClaims) -> Grant:
        account = await accounts.find_by_id_or_name(
            self._runtime.database, claimed.request.agent_id
        )
        granted = claimed.request.scopes or frozenset()
        if account:
            issuer.require_developer(account, claimed.org_id)
        elif not granted & scopes.PRIVILEGED:
            raise invalid_token("its agent_id is no account's id or bot_name")
        return delegation.root(
            identity,
            claimed.request,
            account_id=account.id if account else None,
            principals=claimed.principals,
            available=granted,
            default_currency=self._default_currency,
            pool_id=_pool_of(account.id, claimed.issuer) if account else None,
        )


def _pool_of(*owner: str) -> str:
    return ids.dashed(digest_of(" ".join(owner)))


def _require_unexpired(claimed: IssuerClaims) -> datetime:
    if (now := datetime.now(UTC)) >= claimed.request.expires_at:
        raise grants.expired(claimed.request.expires_at)
    return now
