"""The webhook dispatcher's settings."""

from typing import Annotated

from pydantic import Field

from clearhouse_runtime.outbound import OutboundSettings
from clearhouse_runtime.sealing import SealingSettings
from clearhouse_runtime.settings import CommaSeparated, Port, ServiceSettings

_Delay = Annotated[float, Field(gt=0, le=24 * 3600)]


class DispatcherSettings(ServiceSettings, SealingSettings, OutboundSettings):
    port: Port = 3104
    webhook_timeout: float = Field(10, gt=0, le=120)
    webhook_retry_seconds: Annotated[tuple[_Delay, ...], CommaSeparated] = Field(
        (5, 25, 125, 625, 3600), min_length=1
    )
    webhook_max_retries: int | None = Field(None, ge=0)
