"""Verifies the tokens of the issuers that the operator has configured."""

import warnings
from typing import Any

import jwt

from clearhouse_gateway.accounts.rules import Account, comparison_key
from clearhouse_gateway.tokens import claims, decoding
from clearhouse_gateway.tokens.claims import IssuerClaims
from clearhouse_gateway.tokens.grants import invalid_token
from clearhouse_gateway.tokens.jwks import Jwks
from clearhouse_gateway.tokens.settings import IssuerSettings, TokenSettings
from clearhouse_gateway.tokens.verifying_keys import Key, static_key

# The expiry is judged by the grant, without leeway. A subject or an id may be a number.
_OPTIONS: Any = {"verify_exp": False, "verify_sub": False, "verify_jti": False}

# The key's length is the operator's choice, and no reason to write a line for each token.
warnings.filterwarnings("once", category=jwt.InsecureKeyLengthWarning)


class Issuer:
    def __init__(self, settings: IssuerSettings, shared: TokenSettings) -> None:
        self._settings = settings
        self._audience = settings.audience or shared.settlement_auth_audience
        self._static = [static_key(settings.key.get_secret_value())] if settings.key else []
        self._jwks = Jwks(settings, shared) if settings.jwks_url or not settings.key else None

    async def verify(self, token: str, header: dict[str, Any]) -> IssuerClaims:
        keys = await self._keys_for(header)
        with decoding.refusing_malformed():
            try:
                payload = decoding.decode(token, keys, _OPTIONS, self._audience)
            except jwt.InvalidAudienceError:
                wanted = " or ".join(self._audience)
                raise invalid_token(f"its audience (aud) is not {wanted}") from None
            if payload is not None:
                signed_part = token.rpartition(".")[0]
                return claims.read(payload, signed_part, self._settings.privileged_scopes)
        raise invalid_token("its signature is wrong" if keys else "no key fits its alg and kid")

    def require_developer(self, account: Account, org_id: str | None) -> None:
        """Refuses an account whose developer is not among the issuer's `developer_ids`."""
        confined, developer = self._settings.developer_ids, comparison_key(account.developer_id)
        if confined is None:
            return
        if developer not in map(comparison_key, confined):
            raise invalid_token("its issuer may not speak for this account's developer")
        if org_id and comparison_key(org_id) != developer:
            raise invalid_token("its org_id is not the account's developer_id")

    async def _keys_for(self, header: dict[str, Any]) -> list[Key]:
        algorithm = header.get("alg")
        keys = [key for key in self._static if algorithm in key.algorithms]
        if self._jwks and not str(algorithm).lower().startswith(("hs", "none")):
            keys += [
                k for k in await self._jwks.keys(header.get("kid")) if algorithm in k.algorithms
            ]
        return keys


class Issuers:
    def __init__(self, settings: TokenSettings) -> None:
        self._by_name = {
            (each.issuer or "").rstrip("/"): Issuer(each, settings) for each in settings.issuers()
        }

    def __bool__(self) -> bool:
        return bool(self._by_name)

    def named(self, name: object) -> Issuer | None:
        """The issuer with this name, or else the one that was configured without a name."""
        return self._by_name.get(str(name).rstrip("/")) or self._by_name.get("")
