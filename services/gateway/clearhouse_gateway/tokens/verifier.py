"""Turns a JWT into its grant. Whether that still holds is read on every request."""

import hmac
import time
from datetime import UTC, datetime
from functools import partial
from typing import NamedTuple

import jwt

from clearhouse_contracts import ids
from clearhouse_gateway.accounts import store as accounts
from clearhouse_gateway.settings import GatewaySettings
from clearhouse_gateway.tokens import delegation, grants, registry, scopes, store
from clearhouse_gateway.tokens.claims import Claimed, digest_of
from clearhouse_gateway.tokens.grants import OURS, Birth, Grant, invalid_token
from clearhouse_gateway.tokens.issuers import Issuer, Issuers
from clearhouse_gateway.tokens.signing import KID_PREFIX
from clearhouse_gateway.tokens.store import Held
from clearhouse_runtime.coalescer import Coalescer
from clearhouse_runtime.service import Runtime

MAX_TOKEN_CHARACTERS = 32_000
_MAX_REMEMBERED = 5000
_REMEMBER_S = 60
"""So long may a token outlive the key that its issuer has withdrawn, beyond the next fetch."""


class _Read(NamedTuple):
    """All that the token's text can tell."""

    name: tuple[str, str]
    digest: str
    until: float
    outside: tuple[Issuer, Claimed] | None = None


class Verifier:
    def __init__(self, runtime: Runtime, settings: GatewaySettings) -> None:
        self.issuers = Issuers(settings)
        self._runtime = runtime
        self._default_currency = settings.default_currency
        self._held = Coalescer(partial(store.find, runtime.database))
        self._remembered: dict[str, _Read] = {}

    async def identify(self, token: str) -> Held:
        read = await self._recall(token)
        held = await self._held.submit(read.name)
        if held is None and read.outside:
            await self._enrol(*read.outside)
            held = await self._held.submit(read.name)
        if held is None or not hmac.compare_digest(held.grant.birth.digest, read.digest):
            cause = "another token had its jti" if read.outside else "we have not issued it"
            raise invalid_token(cause)
        if read.outside:
            issuer, claimed = read.outside
            if held.account:
                issuer.require_reach(held.account, claimed.org_id)
            if claimed.wish.expires_at < held.grant.expires_at:
                _require_unexpired(claimed)
        return held

    async def _recall(self, token: str) -> _Read:
        digest = digest_of(token)
        read = self._remembered.get(digest)
        if read is None or read.until < time.monotonic():
            read = self._remembered[digest] = await self._read(token, digest)
            if len(self._remembered) > _MAX_REMEMBERED:
                del self._remembered[next(iter(self._remembered))]
        return read

    async def _read(self, token: str, digest: str) -> _Read:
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
            time.monotonic() + _REMEMBER_S,
        )
        if header.get("kid", "").startswith(KID_PREFIX):
            # Ours must be the very text that we issued, so even our own key cannot forge one.
            return _Read((OURS, ids.parse(str(payload.get("jti"))) or ""), digest, until)
        issuer = self.issuers.named(payload.get("iss"))
        if issuer is None:
            raise invalid_token("this exchange does not know its issuer (iss)")
        claimed = await issuer.verify(token, header)
        return _Read((claimed.issuer, claimed.jti), claimed.digest, until, (issuer, claimed))

    async def _enrol(self, issuer: Issuer, claimed: Claimed) -> None:
        now = _require_unexpired(claimed)
        birth = Birth(
            id=ids.IdSource(now).new(),
            issuer=claimed.issuer,
            jti=claimed.jti,
            created_at=now,
            digest=claimed.digest,
        )
        parent = await self._parent(issuer, claimed.parent_jti, now) if claimed.parent_jti else None
        grant = (
            delegation.child(
                birth, claimed.wish, parent, _pool_of(*parent.pools[-1:], claimed.wish.agent_id)
            )
            if parent
            else await self._root(issuer, birth, claimed)
        )
        enter = await registry.prepare(self._runtime, grant, parent)
        async with self._runtime.transactions.open([registry.stream_for(grant)]) as (db, batch):
            await enter(db, batch)

    async def _parent(self, issuer: Issuer, jti: str, now: datetime) -> Grant:
        for grant in await store.with_jti(self._runtime.database, jti):
            if grant.birth.issuer != OURS and self.issuers.named(grant.birth.issuer) is issuer:
                grants.require_active(grant, now)
                return grant
        raise invalid_token("its parent_jti names no token of its issuer that has been used here")

    async def _root(self, issuer: Issuer, birth: Birth, claimed: Claimed) -> Grant:
        account = await accounts.find_by_id_or_name(self._runtime.database, claimed.wish.agent_id)
        granted = claimed.wish.scopes or frozenset()
        if account:
            issuer.require_reach(account, claimed.org_id)
        elif not granted & scopes.PRIVILEGED:
            raise invalid_token("its agent_id is no account's id or bot_name")
        return delegation.root(
            birth,
            claimed.wish,
            account_id=account.id if account else None,
            principals=claimed.principals,
            available=granted,
            default_currency=self._default_currency,
            pool_id=_pool_of(account.id, claimed.issuer) if account else None,
        )


def _pool_of(*owner: str) -> str:
    return ids.dashed(digest_of(" ".join(owner)))


def _require_unexpired(claimed: Claimed) -> datetime:
    if (now := datetime.now(UTC)) >= claimed.wish.expires_at:
        raise grants.expired(claimed.wish.expires_at)
    return now
