"""Turns an access token of the operators' identity provider into a named operator."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

import jwt

from clearhouse_contracts.errors import Code, Refusal
from clearhouse_contracts.ids import IdSource
from clearhouse_gateway.operators import rules, store
from clearhouse_gateway.operators.rules import OperatorRecord, Role
from clearhouse_gateway.operators.settings import OperatorSettings
from clearhouse_gateway.tokens import decoding
from clearhouse_gateway.tokens.claims import NAMESPACE
from clearhouse_gateway.tokens.grants import invalid_token
from clearhouse_gateway.tokens.jwks import Jwks
from clearhouse_gateway.tokens.settings import IssuerSettings
from clearhouse_gateway.tokens.verifier import MAX_TOKEN_CHARACTERS
from clearhouse_runtime.database import Database

_OPTIONS: Any = {"require": ["exp", "sub"], "verify_aud": False, "verify_exp": False}
_PREFIXED = {f"clearhouse{joint}{role}": role for role in Role for joint in "-:._"}


def roles_in(
    claims: Mapping[str, Any], client_id: str, mapped: Mapping[str, Role]
) -> frozenset[Role]:
    """The roles that the claims give.

    A bare name such as `admin` counts only as a role of our own client. Elsewhere in the token it
    may have been given for another application.
    """
    own = _names(claims, "resource_access", client_id, "roles")
    shared = _names(claims, "realm_access", "roles") | _names(claims, "roles")
    groups = _names(claims, "groups")
    named = own | shared | groups | {each.removeprefix("/") for each in groups}
    known = _PREFIXED | dict(mapped)
    return frozenset(
        {known[each] for each in named if each in known} | {role for role in Role if role in own}
    )


def name_in(claims: Mapping[str, Any]) -> str:
    """The first of the usual claims that can stand in the action log."""
    for claim in "preferred_username", "upn", "email", "sub":
        name = claims.get(claim)
        if isinstance(name, str) and rules.problem_with_name(name) is None:
            return name.strip()[: rules.MAX_NAME_CHARACTERS]
    raise invalid_token("it has no preferred_username, email or sub that can name an operator")


def _names(claims: Any, *path: str) -> set[str]:
    for step in path:
        claims = claims.get(step) if isinstance(claims, Mapping) else None
    if isinstance(claims, str):
        return set(claims.split())
    return {each for each in claims if isinstance(each, str)} if isinstance(claims, list) else set()


class OidcSignIn:
    def __init__(self, database: Database, settings: OperatorSettings) -> None:
        self._database = database
        self._settings = settings
        self._issuer = settings.operator_oidc_issuer
        self._client_id = settings.operator_oidc_client_id or ""
        source = IssuerSettings(issuer=self._issuer, jwks_url=settings.operator_oidc_jwks_url)
        self._jwks = Jwks(source, settings)

    def recognizes(self, token: str) -> bool:
        """Whether the token says that it is an operator's. The issuer may serve agents too."""
        if len(token) > MAX_TOKEN_CHARACTERS:
            return False
        try:
            claims = jwt.decode(token, options={"verify_signature": False})
        except decoding.MALFORMED:
            return False
        return str(claims.get("iss")).rstrip("/") == self._issuer and NAMESPACE not in claims

    async def identify(self, token: str) -> OperatorRecord:
        """Verifies the token and returns its operator, with the roles that this token gives."""
        now = datetime.now(UTC)
        claims = await self._verified(token)
        self._require_current_and_ours(claims, now)
        roles = roles_in(claims, self._client_id, self._settings.operator_oidc_roles)
        if not roles:
            message = "The identity provider has given this user no role of the exchange."
            raise Refusal(Code.NOT_AUTHORIZED, message, {"roles": list(Role)})
        subject = claims["sub"]
        if not (0 < len(subject) <= 255 and subject.isprintable()):
            raise invalid_token("its subject (sub) is not 1 to 255 printable characters")
        seen = OperatorRecord(IdSource(now).new(), name_in(claims), roles, now, issuer=self._issuer)
        return replace(await store.sign_in(self._database, seen, subject), roles=roles)

    async def _verified(self, token: str) -> dict[str, Any]:
        with decoding.refusing_malformed():
            header = jwt.get_unverified_header(token)
            published = await self._jwks.keys(header.get("kid"))
            keys = [each for each in published if header.get("alg") in each.algorithms]
            claims = decoding.decode(token, keys, _OPTIONS)
        if claims is None:
            raise invalid_token("its signature fits no key of the identity provider")
        return claims

    def _require_current_and_ours(self, claims: Mapping[str, Any], now: datetime) -> None:
        if not (isinstance(claims["exp"], int | float) and claims["exp"] > now.timestamp()):
            raise Refusal(Code.TOKEN_EXPIRED, "The sign-in has expired. Sign in again.")
        if claims.get("typ") in ("ID", "Logout") or "at_hash" in claims:
            raise invalid_token("it is an ID token, and the access token is needed")
        audiences = _names(claims, "aud")
        if wanted := self._settings.operator_oidc_audience:
            if audiences.isdisjoint(wanted):
                raise invalid_token(f"its audience (aud) is not {' or '.join(wanted)}")
        # Keycloak names the client in `azp` alone, unless an audience mapper is added.
        elif self._client_id not in audiences | _names(claims, "azp"):
            raise invalid_token(f"it was not issued to the client {self._client_id}")
