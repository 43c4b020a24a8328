"""The settings for tokens and limits: whose tokens we accept, and what ours say."""

from typing import Annotated, Self

from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field, SecretStr, model_validator

from clearhouse_gateway.tokens.scopes import PRIVILEGED, Scope
from clearhouse_gateway.tokens.verifying_keys import static_key
from clearhouse_runtime.environment import PREFIX
from clearhouse_runtime.settings import CommaSeparated, FromJson, HttpUrl, ProxySettings, Settings

MAX_AUDIENCES = 20


def _usable(key: SecretStr) -> SecretStr:
    static_key(key.get_secret_value())
    return key


def _privileged(scopes: frozenset[Scope]) -> frozenset[Scope]:
    if not scopes <= PRIVILEGED:
        raise ValueError(f"may only name {' and '.join(sorted(PRIVILEGED))}")
    return scopes


def _is_url(name: str) -> bool:
    return name.startswith(("https://", "http://"))


def _listed(value: object) -> object:
    return ([value] if value else None) if isinstance(value, str) else value


_Key = Annotated[SecretStr, AfterValidator(_usable)]
Audiences = Annotated[
    tuple[Annotated[str, Field(min_length=1)], ...], Field(min_length=1, max_length=MAX_AUDIENCES)
]
_Privileges = Annotated[frozenset[Scope], CommaSeparated, AfterValidator(_privileged)]


class IssuerSettings(Settings):
    """With neither `key` nor `jwks_url`, the keys are found by OIDC discovery."""

    model_config = ConfigDict(extra="forbid")

    issuer: str | None = None
    audience: Annotated[Audiences | None, BeforeValidator(_listed)] = None
    key: _Key | None = None
    jwks_url: HttpUrl | None = None
    developer_ids: Annotated[frozenset[str], CommaSeparated] | None = None
    privileged_scopes: _Privileges = frozenset()

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if not (self.key or self.jwks_url or _is_url(self.issuer or "")):
            raise ValueError(
                "an issuer needs a key, a JWKS URL, or a URL as its name for discovery"
            )
        if self.developer_ids is not None and self.privileged_scopes:
            raise ValueError("privileged scopes reach every account, so developer_ids cannot hold")
        return self


class TokenSettings(ProxySettings):
    settlement_auth_issuer: str | None = None
    settlement_auth_audience: Annotated[Audiences, CommaSeparated] = (
        "https://exchange.a2a-settlement.org",
    )
    """Our own tokens name the first."""
    settlement_auth_key: _Key | None = None
    settlement_auth_jwks_url: HttpUrl | None = None
    settlement_auth_privileged_scopes: _Privileges = frozenset()
    token_issuers: Annotated[tuple[IssuerSettings, ...], FromJson] = ()
    token_issuer_name: str = "clearhouse"
    environment: Annotated[str, BeforeValidator(str.lower)] = "production"
    decision_retention_days: int = Field(90, ge=1, le=36500)
    limit_raise_wait_seconds: int = Field(24 * 3600, ge=0, le=90 * 24 * 3600)

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        name = self.settlement_auth_issuer
        if name and not (
            self.settlement_auth_key or self.settlement_auth_jwks_url or _is_url(name)
        ):
            raise ValueError(
                f"{PREFIX}SETTLEMENT_AUTH_ISSUER: must be a URL for discovery, unless "
                "SETTLEMENT_AUTH_KEY or SETTLEMENT_AUTH_JWKS_URL is set"
            )
        names = [(each.issuer or "").rstrip("/") for each in self.issuers()]
        if len(set(names)) < len(names):
            raise ValueError(f"{PREFIX}TOKEN_ISSUERS: each issuer needs a name of its own")
        return self

    def issuers(self) -> list[IssuerSettings]:
        plain = {
            "issuer": self.settlement_auth_issuer,
            "key": self.settlement_auth_key,
            "jwks_url": self.settlement_auth_jwks_url,
        }
        if not any(plain.values()):
            return list(self.token_issuers)
        privileges = {"privileged_scopes": self.settlement_auth_privileged_scopes}
        return [*self.token_issuers, IssuerSettings.model_validate(plain | privileges)]
