"""The settings for operators: how they sign in, and when a second one must approve."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from clearhouse_gateway.operators.rules import Role
from clearhouse_gateway.tokens.settings import Audiences
from clearhouse_runtime.currencies import CurrencyCode
from clearhouse_runtime.environment import PREFIX
from clearhouse_runtime.settings import BaseUrl, CommaSeparated, FromJson, ProxySettings

_Threshold = Annotated[int, Field(ge=0, le=2**62)]


class OperatorSettings(ProxySettings):
    operator_oidc_issuer: BaseUrl | None = None
    operator_oidc_client_id: str | None = None
    operator_oidc_audience: Annotated[Audiences, CommaSeparated] | None = None
    """The console asks the provider for the first."""
    operator_oidc_scope: str = "openid profile"
    operator_oidc_jwks_url: BaseUrl | None = None
    operator_oidc_roles: Annotated[dict[str, Role], FromJson] = Field(default_factory=dict)

    approval_threshold: _Threshold | None = None
    approval_thresholds: Annotated[dict[CurrencyCode, _Threshold], FromJson] = Field(
        default_factory=dict
    )

    @model_validator(mode="after")
    def _whole_sign_in(self) -> Self:
        needed = self.operator_oidc_issuer, self.operator_oidc_client_id
        others = self.operator_oidc_audience, self.operator_oidc_jwks_url, self.operator_oidc_roles
        if any([*needed, *others]) and not all(needed):
            name = f"{PREFIX}OPERATOR_OIDC"
            raise ValueError(f"Signing in needs both {name}_ISSUER and {name}_CLIENT_ID")
        return self

    def threshold_for(self, currency: str) -> int | None:
        return self.approval_thresholds.get(currency, self.approval_threshold)
