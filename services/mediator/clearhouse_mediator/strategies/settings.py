"""Which strategies assess a case. Evaluating them needs no other setting."""

from typing import Annotated, Self

from pydantic import Field, SecretStr, field_validator, model_validator

from clearhouse_mediator.strategies.opinion import RULES
from clearhouse_runtime.environment import PREFIX
from clearhouse_runtime.settings import BaseUrl, CommaSeparated, ProxySettings

MODEL = "model"


class StrategySettings(ProxySettings):
    mediation_strategies: Annotated[list[str], CommaSeparated] = Field(list(RULES))
    # Above 0, because a confidence of 0 marks a verdict that must never be carried out.
    mediation_threshold: float = Field(0.8, gt=0, le=1)
    mediation_model_url: BaseUrl | None = None
    mediation_model: str | None = None
    mediation_model_key: SecretStr | None = None
    mediation_timeout: float = Field(30, gt=0, le=3600)

    @model_validator(mode="before")
    @classmethod
    def _end_with_a_configured_model(cls, values: object) -> object:
        if isinstance(values, dict) and values.get("mediation_model_url"):
            return {"mediation_strategies": [*RULES, MODEL], **values}
        return values

    @field_validator("mediation_strategies")
    @classmethod
    def _name_each_once(cls, names: list[str]) -> list[str]:
        if len(set(names)) < len(names):
            raise ValueError("names a strategy twice")
        return names

    @model_validator(mode="after")
    def _require_a_whole_model(self) -> Self:
        wanted = MODEL in self.mediation_strategies
        if wanted and not (self.mediation_model_url and self.mediation_model):
            raise ValueError(
                f"The strategy '{MODEL}' needs both {PREFIX}MEDIATION_MODEL_URL "
                f"and {PREFIX}MEDIATION_MODEL."
            )
        return self
