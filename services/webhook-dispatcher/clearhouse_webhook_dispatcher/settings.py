"""The webhook dispatcher's settings."""

import re
from typing import Annotated

from pydantic import AfterValidator, Field, SecretStr

from clearhouse_runtime.encryption import EncryptionSettings
from clearhouse_runtime.outbound import OutboundSettings, parse_url
from clearhouse_runtime.settings import CommaSeparated, Port, ServiceSettings

_Delay = Annotated[float, Field(gt=0, le=24 * 3600)]


def _url(url: SecretStr) -> SecretStr:
    parse_url(url.get_secret_value(), allow_private=True)
    return url


def _secret(secret: SecretStr) -> SecretStr:
    if not re.fullmatch(
        r"whsec_(?:[A-Za-z0-9+/]{4}){6,}(?:[A-Za-z0-9+/]{2}[A-Za-z0-9+/=]=)?",
        secret.get_secret_value(),
    ):
        raise ValueError("must be whsec_ and then at least 24 characters of base64")
    return secret


class DispatcherSettings(ServiceSettings, EncryptionSettings, OutboundSettings):
    port: Port = 3104
    webhook_timeout: float = Field(10, gt=0, le=120)
    webhook_retry_seconds: Annotated[tuple[_Delay, ...], CommaSeparated] = Field(
        (5, 25, 125, 625, 3600), min_length=1
    )
    webhook_max_retries: int | None = Field(None, ge=0)
    webhook_disable_after_days: float = Field(3, ge=0, le=3650)
    webhook_retention_days: int = Field(30, ge=1, le=3650)
    revoke_webhook_url: Annotated[SecretStr, AfterValidator(_url)] | None = None
    revoke_webhook_secret: Annotated[SecretStr, AfterValidator(_secret)] | None = None
