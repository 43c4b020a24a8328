"""The marketplace's settings."""

from typing import Annotated, Any

import jwt
from pydantic import AfterValidator, Field

from clearhouse_runtime.encryption import EncryptionSettings
from clearhouse_runtime.outbound import OutboundSettings
from clearhouse_runtime.settings import FromJson, Port, ServiceSettings

_DAY_S = 86400


def _public_keys(key_set: dict[str, Any]) -> dict[str, Any]:
    try:
        keys = [jwt.PyJWK(each) for each in key_set["keys"]]
    except (jwt.PyJWTError, LookupError, TypeError, ValueError, AttributeError):
        raise ValueError('must be a JSON Web Key Set: {"keys": [...]}') from None
    if any(key.key_type == "oct" for key in keys) or any("d" in each for each in key_set["keys"]):
        raise ValueError("must hold only public keys")
    return key_set


class MarketplaceSettings(ServiceSettings, EncryptionSettings, OutboundSettings):
    port: Port = 3106
    card_keys: Annotated[dict[str, Any], FromJson, AfterValidator(_public_keys)] = Field(
        {"keys": []}
    )
    card_refresh_seconds: float = Field(3600, gt=0, le=30 * _DAY_S)
    award_seconds: int = Field(_DAY_S, ge=1, le=30 * _DAY_S)
    contract_seconds: int = Field(3600, ge=1, le=30 * _DAY_S)
    confirm_seconds: int = Field(3600, ge=1, le=14 * _DAY_S)
