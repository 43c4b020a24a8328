"""The mediator's settings."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from clearhouse_mediator.strategies.settings import StrategySettings
from clearhouse_runtime.settings import Port, ServiceSettings


class MediatorSettings(ServiceSettings, StrategySettings):
    port: Port = 3105
    mediation: Annotated[Literal["advise", "auto"], BeforeValidator(str.lower)] = "advise"
    mediation_window_seconds: float = Field(3600, ge=0, le=90 * 24 * 3600)
