"""Writes reports as CSV, after RFC 4180."""

import csv
import io
import re
from collections.abc import Iterable
from datetime import datetime
from decimal import Decimal

from starlette.responses import Response

from clearhouse_contracts.fields import iso_format

_FORMULA_START = re.compile(r'(?:^|(?<=[;\t\r\n]))(?=[\s"]*[-=+@\uff1d\uff0b\uff0d\uff20])')


def rows(table: Iterable[Iterable[object]]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows(map(_cell, row) for row in table)
    return text.getvalue()


def download(name: str, content: str) -> Response:
    """`name` must hold no text of a user."""
    headers = {"Content-Disposition": f'attachment; filename="{name}.csv"'}
    return Response(content, media_type="text/csv", headers=headers)


def _cell(value: object) -> object:
    if isinstance(value, datetime):
        return iso_format(value)
    if isinstance(value, Decimal):
        return f"{value:f}"
    return _as_text(value) if isinstance(value, str) else value


def _as_text(text: str) -> str:
    """Puts an apostrophe wherever a spreadsheet could begin a formula.

    That is also after a semicolon or a tab, at which spreadsheets of some locales split a row.
    """
    return _FORMULA_START.sub("'", text)
