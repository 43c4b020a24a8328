"""An answer as a table for people, or as JSON for scripts."""

import json
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import typer

from clearhouse_cli import terminal
from clearhouse_cli.client.money import Money

if TYPE_CHECKING:
    from pydantic import BaseModel

Columns = Mapping[str, str | Callable[[Any], object]]
"""For each heading, a field or a function of the item."""


def one(
    answer: "BaseModel",
    as_json: bool,
    fields: Sequence[str] | None = None,
    money: Money | None = None,
    *,
    without: str | None = None,
) -> None:
    """With `money`, people read amounts with their decimals. JSON always has atomic units.

    `fields` chooses what people see. The field `without` is left out of JSON too.
    """
    values = plain(money.shown(answer) if money and not as_json else answer)
    if without:
        del values[without]
    if as_json:
        dump(values)
    else:
        record({name: values.get(name) for name in fields or values})


def record(values: Mapping[str, object]) -> None:
    """Prints the values that are not empty, each beside its name."""
    shown = {name: value for name, value in values.items() if value not in (None, [], {})}
    for name, value in shown.items():
        text = json.dumps(value, ensure_ascii=False) if isinstance(value, list | dict) else value
        terminal.echo(f"{name:<{max(map(len, shown))}}  {text}")


def many(
    items: Iterable["BaseModel"],
    as_json: bool,
    columns: Columns,
    if_none: str,
    money: Money | None = None,
) -> None:
    found = list(items)
    if as_json:
        dump([plain(each) for each in found])
    elif not found:
        terminal.echo(if_none)
    else:
        rows = (
            [c(each) if callable(c) else getattr(each, c) for c in columns.values()]
            for each in (map(money.shown, found) if money else found)
        )
        terminal.table(list(columns), rows)


def csv(text: str) -> None:
    """A file or a pipe gets the exchange's bytes. A terminal gets no escape that they may hold."""
    if sys.stdout.isatty():
        for line in text.splitlines():
            terminal.echo(line)
    else:
        sys.stdout.buffer.write(text.encode())


def dump(value: object) -> None:
    typer.echo(json.dumps(value))


def plain(answer: "BaseModel") -> dict[str, Any]:
    return answer.model_dump(mode="json", by_alias=True, warnings=False)
