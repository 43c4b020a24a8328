"""The gateway's settings."""

import re
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, Field, IPvAnyNetwork, SecretStr

from clearhouse_gateway.auth.rate_limits import Rate
from clearhouse_gateway.funding.settings import DepositSettings
from clearhouse_gateway.http.settings import HttpSettings
from clearhouse_gateway.operators.settings import OperatorSettings
from clearhouse_gateway.redis_store import connection
from clearhouse_gateway.redis_store import url as redis_url
from clearhouse_gateway.tokens.settings import TokenSettings
from clearhouse_runtime.currencies import MAX_AMOUNT
from clearhouse_runtime.settings import CommaSeparated, FromJson, Port, ServiceSettings

_SECONDS = {"second": 1, "minute": 60, "hour": 3600, "day": 86400}
_RATE = re.compile(r"(\d+)\s*(?:/|per)\s*([1-9]\d*)?\s*(second|minute|hour|day)s?")


def _rate(text: str) -> Rate:
    if text == "0":
        return Rate(0, 1)
    if not (match := _RATE.fullmatch(text.lower())):
        raise ValueError("must be like 60/minute (or /second, /hour, /day), or 0 for no limit")
    return Rate(int(match[1]), int(match[2] or 1) * _SECONDS[match[3]])


def _operator_key(key: SecretStr) -> SecretStr:
    if not re.fullmatch(r"ate_[!-~]{16,}", key.get_secret_value()):
        raise ValueError("must be ate_ and then at least 16 ASCII characters, without spaces")
    return key


def _redis_url(url: SecretStr) -> SecretStr:
    plain = redis_url.normalize(url.get_secret_value())
    connection.client_for(plain)
    return SecretStr(plain)


_Network = Annotated[IPvAnyNetwork, BeforeValidator(lambda text: re.sub(r"[][]", "", str(text)))]


class GatewaySettings(
    ServiceSettings, DepositSettings, TokenSettings, OperatorSettings, HttpSettings
):
    port: Port = 3000
    internal_port: Port = 3100
    redis_url: Annotated[SecretStr, AfterValidator(_redis_url)]
    trusted_proxies: Annotated[tuple[_Network, ...], CommaSeparated] = ()

    operator_api_key: Annotated[SecretStr, AfterValidator(_operator_key)]
    api_key_salt_rounds: int = Field(10, ge=4, le=16)
    key_rotation_grace_minutes: int = Field(5, ge=0, le=90 * 24 * 60)
    require_signatures: bool = False
    signature_max_age: int = Field(300, ge=1)

    rate_limit: Annotated[Rate, BeforeValidator(_rate)] = Rate(60, 60)
    rate_limit_public: Annotated[Rate, BeforeValidator(_rate)] = Rate(120, 60)
    register_rate_limit_hour: int = Field(5, ge=0)
    register_rate_limit_day: int = Field(20, ge=0)

    invite_code: SecretStr | None = None
    developer_invite_codes: Annotated[dict[str, SecretStr], FromJson] = Field(default_factory=dict)
    starter_tokens: int = Field(100, ge=0, le=MAX_AMOUNT)
    open_deposits: bool = False
    public_activity: bool = False
    contract_token_issuer: str = "aex"

    def port_for_reads(self) -> int:
        return self.internal_port
