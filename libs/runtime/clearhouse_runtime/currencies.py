"""The currencies that the operator offers, with the decimals, limits and minimum fee of each."""

from typing import Annotated, Self

from pydantic import ConfigDict, Field, StringConstraints, model_validator

from clearhouse._shared.amounts import MAX_DECIMALS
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
    decimals: int = Field(0, ge=0, le=MAX_DECIMALS)
    """Only for showing amounts. The bounds, like all amounts, are whole atomic units."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min_escrow > self.max_escrow:
            raise ValueError(f"{PREFIX}MIN_ESCROW is above {PREFIX}MAX_ESCROW")
        return self


class CurrencySettings(Bounds):
    """All currencies. MIN_ESCROW, MAX_ESCROW, MIN_FEE and DECIMALS are for the default one.

    An entry for the default currency in CURRENCIES replaces all four.
    """

    model_config = ConfigDict(extra="ignore")

    default_currency: CurrencyCode = "ATE"
    currencies: Annotated[dict[CurrencyCode, Bounds], FromJson] = Field(default_factory=dict)

    def bounds_by_currency(self) -> dict[str, Bounds]:
        return {self.default_currency: self} | self.currencies

    @model_validator(mode="after")
    def _decimals_agree(self) -> Self:
        """Ignoring one of two settings would show every amount wrong by a power of ten."""
        listed = self.currencies.get(self.default_currency)
        if listed and "decimals" in self.model_fields_set and listed.decimals != self.decimals:
            raise ValueError(
                f"{PREFIX}DECIMALS differs from the decimals that {PREFIX}CURRENCIES gives "
                "the default currency"
            )
        return self
