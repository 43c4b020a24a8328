"""An amount as it is typed: whole atomic units, or with a point the units of its currency."""

import re
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import typer

NOTATION = (
    "5 is 5 credits, or 5 of another currency's smallest unit. 5.00 is 5 whole units, such as $5."
)
_WITH_POINT = re.compile(r"[0-9]{1,30}\.[0-9]{0,30}|\.[0-9]{1,30}")


@dataclass(frozen=True, slots=True)
class Amount:
    value: int | Decimal
    """An `int` counts atomic units, and a `Decimal` units."""


def parse(text: str, least: int = 0) -> Amount:
    if _WITH_POINT.fullmatch(text.strip()):
        amount = Amount(Decimal(text))
    else:
        try:
            amount = Amount(int(text))
        except ValueError:
            raise typer.BadParameter(
                f"{text!a:.80} is not an amount. Write it as 5, 5.00 or 0.0004."
            ) from None
    if amount.value < 0 or (least and not amount.value):
        raise typer.BadParameter(f"must be {'more than' if least else 'at least'} 0.")
    return amount


def argument(help: str, least: int = 1) -> Any:
    return typer.Argument(parser=lambda text: parse(text, least), help=f"{help} {NOTATION}")


def option(help: str, least: int = 1) -> Any:
    return typer.Option(
        parser=lambda text: parse(text, least), metavar="AMOUNT", help=f"{help} {NOTATION}"
    )
