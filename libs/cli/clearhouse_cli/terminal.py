"""Prints text safely, although other people's may hold a line break or a terminal escape."""

import sys
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime

import typer


class Figure(str):
    """An amount with decimals. Like a number, it is aligned right and is false if it is 0."""

    def __bool__(self) -> bool:
        return bool(self.strip("0."))


def escape_unprintable(text: str) -> str:
    """Escapes the characters that are not printable, or that the terminal's encoding lacks."""
    shown = "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)
    encoding = sys.stdout.encoding or "ascii"
    return shown.encode(encoding, "backslashreplace").decode(encoding)


def echo(line: str) -> None:
    typer.echo(escape_unprintable(line))


def warn(line: str) -> None:
    """Prints a note on standard error, where it does not disturb a script."""
    typer.secho(escape_unprintable(line), fg="yellow", err=True)


def quote(heading: str, text: str) -> None:
    """Prints someone's text under a heading, with a bar before each line to set it apart."""
    echo("")
    echo(heading)
    for line in text.splitlines():
        echo(f"  | {line.expandtabs()}".rstrip())


def table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Prints a table. It is never cut to the terminal's width, so that an id can be copied."""
    from rich.cells import cell_len

    body = list(rows)
    lines = [list(headings), *([_cell(value) for value in row] for row in body)]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    is_number = [type(value) in (int, Figure) for value in (body[0] if body else headings)]
    for line in lines:
        gaps = [" " * (width - cell_len(cell)) for cell, width in zip(line, widths, strict=True)]
        cells = (g + c if n else c + g for c, g, n in zip(line, gaps, is_number, strict=True))
        typer.secho("  ".join(cells).rstrip(), bold=line is lines[0])


def moment(value: datetime) -> str:
    return f"{value.astimezone(UTC):%Y-%m-%d %H:%MZ}"


def _cell(value: object) -> str:
    if isinstance(value, datetime):
        return moment(value)
    return "-" if value is None else escape_unprintable(str(value))
