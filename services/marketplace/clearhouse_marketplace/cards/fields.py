"""Reads a card's fields leniently, and records a warning for each mistake that it tolerates."""

import re
from typing import Any

from clearhouse_marketplace.cards.text import Json, UnusableCard

MAX_ITEMS = 100
_MAX_WORD = 255


def snake(name: str) -> str:
    return re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", name).lower().replace("-", "_")


class Fields:
    def __init__(self, given: object, warnings: list[str], path: str = "") -> None:
        self._given: Json = given if isinstance(given, dict) else {}
        self._warnings = warnings
        self._path = path

    def __bool__(self) -> bool:
        return bool(self._given)

    def warn(self, name: str, problem: str) -> None:
        if (warning := f"{self._path}{name} {problem}.") not in self._warnings:
            self._warnings.append(warning)

    def unusable(self, name: str, problem: str) -> UnusableCard:
        return UnusableCard(self._path + name, problem)

    def get(self, name: str) -> Any:
        if name not in self._given and snake(name) in self._given:
            self.warn(snake(name), f"was read as {name}")
            return self._given[snake(name)]
        return self._given.get(name)

    def within(self, name: str) -> "Fields":
        return Fields(self.get(name), self._warnings, f"{self._path}{name}.")

    def members(self, name: str) -> dict[str, "Fields"]:
        """Reads the members of an object whose keys the provider has chosen."""
        found = self.within(name)._given
        return {key: Fields(found[key], self._warnings, f"{self._path}{name}.") for key in found}

    def items(self, name: str) -> list[Any]:
        value = self.get(name)
        if value is None and name in self._given:
            self.warn(name, "is null, and was read as empty")
        if isinstance(value, str):
            self.warn(name, "is text, and was read as a list")
            value = value.split(",")
        if not isinstance(value, list | None):
            raise self.unusable(name, "must be a list")
        if len(value or ()) > MAX_ITEMS:
            raise self.unusable(name, f"has more than {MAX_ITEMS} items")
        return value or []

    def each(self, name: str, plain_as: str) -> list["Fields"]:
        """An item that is only text stands for an object with that one field."""
        objects = ({plain_as: e} if isinstance(e, str) else e for e in self.items(name))
        return [
            Fields(e, self._warnings, f"{self._path}{name}.{n}.") for n, e in enumerate(objects)
        ]

    def words(self, name: str) -> list[str]:
        if not all(isinstance(each, str) for each in self.items(name)):
            self.warn(name, "has items that are not text, which were left out")
        found = (each.strip()[:_MAX_WORD] for each in self.items(name) if isinstance(each, str))
        return list(dict.fromkeys(filter(None, found)))

    def text(self, name: str, limit: int = _MAX_WORD) -> str:
        value = self.get(name)
        return str(value).strip()[:limit] if type(value) in (str, int, float) else ""

    def flag(self, name: str) -> bool:
        if isinstance(value := self.get(name), str):
            self.warn(name, "is text, and was read as true or false")
            return value.strip().lower() in ("true", "yes", "1")
        return value is True or value == 1
