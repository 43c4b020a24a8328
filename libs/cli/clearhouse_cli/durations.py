"""A length of time as it is typed: a whole number and a unit, such as 90s, 30m, 2h, 7d or 4w."""

import re
from typing import Any

import typer

_UNITS_S = {"s": 1, "m": 60, "h": 3600, "d": 86400, "w": 7 * 86400}


def seconds_in(text: str) -> int | None:
    """Returns None for anything but up to nine digits and a unit."""
    found = re.fullmatch(r"([0-9]{1,9}) ?([smhdw])", text.strip())
    return int(found[1]) * _UNITS_S[found[2]] if found else None


def option(help: str, *, default: str) -> Any:
    """An option whose value is in seconds. A number without a unit counts seconds."""
    return typer.Option(
        parser=_parse,
        metavar="DURATION",
        show_default=default,
        help=f"{help} In seconds, or as 30m, 2h or 7d.",
    )


def _parse(text: str) -> int:
    if seconds := seconds_in(text) or seconds_in(f"{text.strip().removeprefix('+')}s"):
        return seconds
    raise typer.BadParameter(
        f"{text!a:.80} is not a duration above 0. Write it as 90, 90s, 30m, 2h or 7d."
    )
