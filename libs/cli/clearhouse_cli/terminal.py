"""Prints other people's text, which may hold a line break or a terminal escape."""

import sys
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime

import typer


def inert(text: str) -> str:
    shown = "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)
    encoding = sys.stdout.encoding or "ascii"
    return shown.encode(encoding, "backslashreplace").decode(encoding)


def say(line: str) -> None:
    typer.echo(inert(line))


def table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Never cut to the terminal's width, so that an id can be copied."""
    from rich.cells import cell_len

    body = list(rows)
    lines = [list(headings), *([_cell(value) for value in row] for row in body)]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    is_number = [type(value) is int for value in (body[0] if body else headings)]
    for line in lines:
        gaps = [" " * (width - cell_len(cell)) for cell, width in zip(line, widths, strict=True)]
        cells = (g + c if n else c + g for c, g, n in zip(line, gaps, is_number, strict=True))
        typer.secho("  ".join(cells).rstrip(), bold=line is lines[0])


def _cell(value: object) -> str:
    if isinstance(value, datetime):
        return f"{value.astimezone(UTC):%Y-%m-%d %H:%MZ}"
    return "-" if value is None else inert(str(value))
