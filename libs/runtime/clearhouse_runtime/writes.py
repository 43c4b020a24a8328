"""A batch's writes, which go to the database as one statement."""

import re
from functools import cache
from typing import NamedTuple

_PARAMETER = re.compile(r"\$(\d+)")


class _Part(NamedTuple):
    name: str
    sql: str
    width: int


class Writes:
    """Collects SQL statements as the parts of one WITH query.

    The parts do not see each other's changes, so no two of them may write the same row.
    """

    def __init__(self) -> None:
        self._parts: list[_Part] = []
        self._arguments: list[object] = []
        self.requirements: list[str] = []
        """The parts that the main query must read, since only then do they run."""

    def add(self, name: str, sql: str, *arguments: object) -> None:
        """`sql` numbers its parameters from $1. Later parts can read its result as `name`."""
        self._parts.append(_Part(name, sql, len(arguments)))
        self._arguments += arguments

    def require(self, name: str, condition: str, *arguments: object) -> None:
        """Fails the statement unless the SQL condition held before any of its writes."""
        self.add(name, f"SELECT require_alone({condition}) AS {name}", *arguments)
        self.requirements.append(name)

    def statement(self, select: str) -> tuple[str, list[object]]:
        return _compose(tuple(self._parts), select), self._arguments


@cache
def _compose(parts: tuple[_Part, ...], select: str) -> str:
    clauses, before = [], 0
    for name, sql, width in parts:
        clauses.append(f"{name} AS ({_renumber(sql, before)})")
        before += width
    return f"WITH {', '.join(clauses)} {select}"


def _renumber(sql: str, before: int) -> str:
    return _PARAMETER.sub(lambda found: f"${int(found[1]) + before}", sql)
