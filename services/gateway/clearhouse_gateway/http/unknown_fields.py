"""Finds the fields of a request that its schema does not know, and what they may have meant."""

import difflib
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, NamedTuple, get_args, get_origin
from urllib.parse import quote

from pydantic import AliasChoices, BaseModel
from pydantic.fields import FieldInfo

HEADER = "Clearhouse-Ignored-Fields"
MAX_HEADER_CHARACTERS = 1000
"""Well within the 4 KiB that a proxy allows for all headers of an answer."""
MAX_COMPARED_NAMES = 100
"""The different names of one request that are searched for typing errors, which is slow."""

_MAX_NAME_CHARACTERS = 64
_MAX_SHOWN_CHARACTERS = 200
_MIN_SIMILARITY = 0.8
_SEPARATORS = re.compile(r"[\W_]+")
_MEANS_AMOUNT = re.compile(
    r"(partial|pay|release|refund|capture|bill|reverse)(ed|d)?amount|amountto[a-z]+|amount|amt"
)


@dataclass(frozen=True, slots=True, eq=False)
class Shape:
    """The names that a schema reads."""

    spellings: Mapping[str, Sequence[str]]
    """For each name, all the names of its field."""
    by_letters: Mapping[str, str]
    """The names without their case and separators."""
    nested: Mapping[str, "Shape"]
    """The fields that are objects, or lists of objects, with a schema of their own."""
    extra: str
    """What pydantic does with another name: `ignore`, `forbid` or `allow`."""


class Unknown(NamedTuple):
    name: str
    value: Any
    prefix: str
    """The path of the object that holds it, such as `escrows.0.`, or "" at the top."""
    within: Mapping[str, Any]
    shape: Shape

    @property
    def path(self) -> str:
        return self.prefix + self.name[:_MAX_NAME_CHARACTERS]


@cache
def shape_of(schema: type[BaseModel] | None) -> Shape:
    """None stands for a route that reads nothing."""
    spellings: dict[str, Sequence[str]] = {}
    nested: dict[str, Shape] = {}
    config = schema.model_config if schema else {}
    for name, field in schema.model_fields.items() if schema else ():
        names = _aliases(field)
        if not names or config.get("validate_by_name") or config.get("populate_by_name"):
            names.append(name)
        spellings |= dict.fromkeys(names, names)
        if inner := _schema_within(field.annotation):
            nested |= dict.fromkeys(names, shape_of(inner))
    by_letters = {_letters(name): name for name in reversed(spellings)}
    return Shape(spellings, by_letters, nested, config.get("extra") or "ignore")


def with_amount(shape: Shape) -> Shape:
    """A copy of the shape that also recognises misspellings of `amount`."""
    return replace(shape, by_letters={"amount": "amount", **shape.by_letters})


def find(shape: Shape, document: Mapping[str, Any], prefix: str = "") -> Iterator[Unknown]:
    """Yields each unknown field. Free-form objects, such as `metadata`, are not searched."""
    for name, value in document.items():
        if name not in shape.spellings:
            if shape.extra != "allow":
                yield Unknown(name, value, prefix, document, shape)
        elif inner := shape.nested.get(name):
            if isinstance(value, dict):
                yield from find(inner, value, f"{prefix}{name}.")
            elif isinstance(value, list):
                for index, item in enumerate(value):
                    if isinstance(item, dict):
                        yield from find(inner, item, f"{prefix}{name}.{index}.")


def near_misses(unknown: Iterable[Unknown]) -> Iterator[tuple[Unknown, str]]:
    """Yields each unknown field that resembles a missing known one, with the right spelling.

    A field that is null counts as missing.
    """
    compared: dict[tuple[Shape, str], str | None] = {}
    for each in unknown:
        if each.value is None:
            continue
        shape, letters = each.shape, _letters(each.name)
        meant = shape.by_letters.get("amount" if _MEANS_AMOUNT.fullmatch(letters) else letters)
        if meant is None:
            if (shape, letters) not in compared and len(compared) < MAX_COMPARED_NAMES:
                compared[shape, letters] = _closest(letters, shape.by_letters)
            meant = compared.get((shape, letters))
        if meant is None:
            continue
        names = shape.spellings.get(meant, [meant])
        if each.name == meant or all(each.within.get(name) is None for name in names):
            yield each, meant


def header_value(unknown: Sequence[Unknown]) -> str:
    """The paths, percent-encoded and separated by commas. `+3` at the end stands for three more."""
    shown: list[str] = []
    length = 0
    for each in unknown:
        path = quote(each.path, safe="", errors="replace") or '""'
        if len(path) > _MAX_SHOWN_CHARACTERS:
            path = re.sub(r"%.?$", "", path[:_MAX_SHOWN_CHARACTERS])
        length += len(path) + len(", ")
        if length > MAX_HEADER_CHARACTERS - len("+150000"):
            return ", ".join([*shown, f"+{len(unknown) - len(shown)}"])
        shown.append(path)
    return ", ".join(shown)


def _letters(name: str) -> str:
    return _SEPARATORS.sub("", name[:_MAX_NAME_CHARACTERS]).casefold()


def _closest(letters: str, known: Mapping[str, str]) -> str | None:
    found = difflib.get_close_matches(letters, known, n=1, cutoff=_MIN_SIMILARITY)
    return known[found[0]] if found else None


def _aliases(field: FieldInfo) -> list[str]:
    alias = field.validation_alias
    choices = alias.choices if isinstance(alias, AliasChoices) else [alias]
    return [each for each in choices if isinstance(each, str)]


def _schema_within(annotation: Any) -> type[BaseModel] | None:
    """The schema in a type such as `Annotated[list[Deliverable], ...] | None`."""
    if get_origin(annotation) is None:
        is_schema = isinstance(annotation, type) and issubclass(annotation, BaseModel)
        return annotation if is_schema else None
    if get_origin(annotation) is dict:
        return None
    return next(filter(None, map(_schema_within, get_args(annotation))), None)
