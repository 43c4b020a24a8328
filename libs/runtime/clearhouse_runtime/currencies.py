"""The currencies that the operator offers, with the escrow limits and minimum fee of each."""

from typing import Annotated, Self

from pydantic import ConfigDict, Field, StringConstraints, model_validator

from clearhouse_runtime.environment import PREFIX
from clearhouse_runtime.settings import FromJson, Settings

MAX_AMOUNT = 10**12
"""The most that one deposit or escrow can be. It keeps every sum far inside 64 bits."""

CurrencyCode = Annotated[
    str, StringConstraints(strip_whitespace=True, to_upper=True, pattern=r"^[A-Za-z0-9_-]{1,16}$")
]


class Bounds(Settings):
    model_config = ConfigDict(extra="forbid")

    min_escrow: int = Field(1, ge=1, le=MAX_AMOUNT)
    max_escrow: int = Field(10_000, ge=1, le=MAX_AMOUNT)
    min_fee: int = Field(1, ge=0, le=MAX_AMOUNT)

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min_escrow > self.max_escrow:
            raise ValueError(f"{PREFIX}MIN_ESCROW is above {PREFIX}MAX_ESCROW")
        return self


class CurrencySettings(Bounds):
    """All currencies. The default one takes its bounds from MIN_ESCROW, MAX_ESCROW and MIN_FEE."""

    model_config = ConfigDict(extra="ignore")

    default_currency: CurrencyCode = "ATE"
    currencies: Annotated[dict[CurrencyCode, Bounds], FromJson] = Field(default_factory=dict)

    def bounds_by_currency(self) -> dict[str, Bounds]:
        return {self.default_currency: self} | self.currencies
