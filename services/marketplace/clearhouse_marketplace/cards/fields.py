"""Reads a card's fields leniently, and warns of each mistake that it tolerates and each loss."""

import re
from collections.abc import Iterable, Sequence
from typing import Any, TypeVar

from clearhouse._shared.endpoints import plain
from clearhouse_marketplace.cards.text import Json, UnusableCard

MAX_ITEMS = 100
_MAX_WORD = 255
_MAX_NAMED = 8

T = TypeVar("T")

Warnings = dict[str, None]
"""A set that keeps its order."""


def listed(names: Sequence[str]) -> str:
    """Names some of a provider's own keys, in a warning of bounded length."""
    more = f" and {len(names) - _MAX_NAMED} more" if len(names) > _MAX_NAMED else ""
    return ", ".join(each[:40] for each in names[:_MAX_NAMED]) + more


class Fields:
    def __init__(self, given: object, warnings: Warnings, path: str = "") -> None:
        self._given: Json = given if isinstance(given, dict) else {}
        self._keys = {plain(key): key for key in reversed(self._given)}
        self._read: set[str] = set()
        self._warnings = warnings
        self._path = path
        self.is_unofficial = False
        """It stands where A2A has no such object, so no card is refused for what is in it."""
        self.key = ""
        """Its key, if it stands in an object where a list was due."""

    def __bool__(self) -> bool:
        return bool(self._given)

    @property
    def as_written(self) -> Json:
        return self._given

    def warn(self, name: str, problem: str) -> None:
        self._warnings[f"{self._path}{name[:_MAX_WORD]} {problem}."] = None

    def warn_of_unread(self, ignored: Iterable[str]) -> None:
        """Names the fields that nothing has read, apart from those in `ignored`."""
        known = set(map(plain, ignored))
        if unread := [e for e in self._given if e not in self._read and plain(e) not in known]:
            whose = self._path.rstrip(".") or "The card"
            self._warnings[f"{whose} has fields that were left out: {listed(unread)}."] = None

    def unusable(self, name: str, problem: str) -> UnusableCard:
        return UnusableCard(self._path + name, problem)

    def peek(self, name: str) -> Any:
        """Looks at a field without reading it."""
        return self._given.get(self._key_of(name))

    def get(self, name: str, *aliases: str) -> Any:
        """Reads the field, or else the first of its other names that the card has."""
        keys = [self._key_of(each) for each in (name, *aliases)]
        key = next((each for each in keys if self._given.get(each) not in (None, "")), keys[0])
        self._read.add(key)
        if key != name:
            self.warn(key, f"was read as {name}")
        return self._given.get(key)

    def within(self, name: str) -> "Fields":
        if not isinstance(value := self.get(name), dict) and value not in (None, "", []):
            self.warn(name, "is not an object, and was left out")
        return self.child(name, value)

    def if_object(self, name: str) -> "Fields":
        """Reads a field that A2A does not have, if it is an object."""
        return self.child(name, self.get(name) if isinstance(self.peek(name), dict) else None)

    def child(self, name: str, given: object) -> "Fields":
        child = Fields(given, self._warnings, f"{self._path}{name[:_MAX_WORD]}.")
        child.is_unofficial = self.is_unofficial
        return child

    def lift(self, name: str) -> None:
        """Moves the fields of an inner object into this one, apart from those that it has."""
        inner = self.if_object(name)
        lifted = {key: e for key, e in inner._given.items() if self.peek(key) in (None, "")}
        inner._read.update(lifted)
        inner.warn_of_unread([])
        self._given = self._given | lifted
        self._keys |= {plain(key): key for key in lifted}

    def is_official(self, name: str) -> bool:
        """Whether the field is there, in the place and the spelling that A2A gives it."""
        return not self.is_unofficial and self._given.get(name) is not None

    def members(self, name: str) -> dict[str, "Fields"]:
        """Reads the members of an object whose keys the provider has chosen."""
        found = self.within(name)._given
        return {key: self.child(f"{name}.{key}", found[key]) for key in found}

    def items(self, name: str, *aliases: str) -> list[Any]:
        value = self.get(name, *aliases)
        if value is None and self._key_of(name) in self._given:
            self.warn(name, "is null, and was read as empty")
        if isinstance(value, str):
            self.warn(name, "is text, and was read as a list")
            value = re.split("[,\uff0c\u3001]", value)
        is_standard = self.is_official(name)
        if not isinstance(value, list | None):
            if is_standard:
                raise self.unusable(name, "must be a list")
            self.warn(name, "is not a list, and was left out")
            return []
        if is_standard and len(value or ()) > MAX_ITEMS:
            raise self.unusable(name, f"has more than {MAX_ITEMS} items")
        return self.cut(name, value or [], MAX_ITEMS)

    def each(self, name: str, plain_as: str) -> list["Fields"]:
        """An item that is only text stands for an object with that one field.

        So does the key of an object that holds objects, where a list was due.
        """
        value = self.peek(name)
        if value and isinstance(value, dict) and all(isinstance(e, dict) for e in value.values()):
            self.warn(name, "is an object, and was read as a list")
            found = [{plain_as: key} | each for key, each in self.get(name).items()]
            objects = self._objects(name, found, is_unofficial=True)
            for each, key in zip(objects, value, strict=False):
                each.key = key.strip()[:_MAX_WORD]
            return objects
        found = [{plain_as: e} if isinstance(e, str) else e for e in self.items(name)]
        return self._objects(name, found, is_unofficial=not self.is_official(name))

    def each_unofficial(self, name: str, plain_as: str) -> list["Fields"]:
        """Like `each`, for a list where A2A has none. No card is refused for such a one."""
        found = self.get(name) if isinstance(self.peek(name), list) else []
        found = [{plain_as: e} if isinstance(e, str) else e for e in found]
        return self._objects(name, found, is_unofficial=True)

    def words(self, name: str, *aliases: str) -> list[str]:
        items = self.items(name, *aliases)
        if not all(isinstance(each, str) for each in items):
            self.warn(name, "has items that are not text, which were left out")
        found = (self.shortened(name, each) for each in items if isinstance(each, str))
        return list(dict.fromkeys(filter(None, found)))

    def text(self, name: str, *aliases: str, limit: int = _MAX_WORD) -> str:
        value = self.get(name, *aliases)
        if type(value) in (str, int, float):
            return self.shortened(name, str(value), limit)
        if value is not None:
            self.warn(name, "is not text, and was left out")
        return ""

    def prose(self, name: str, *aliases: str, limit: int = _MAX_WORD) -> str:
        """Reads text that may also be given as a list of lines, or once for each language."""
        value = self.get(name, *aliases)
        parts = list(value.values()) if isinstance(value, dict) else value
        if not (parts and isinstance(parts, list) and all(isinstance(e, str) for e in parts)):
            return self.text(name, *aliases, limit=limit)
        self.warn(name, "has several texts, which were joined")
        return self.shortened(name, (" / " if isinstance(value, dict) else " ").join(parts), limit)

    def flag(self, name: str, *aliases: str) -> bool:
        if isinstance(value := self.get(name, *aliases), str):
            self.warn(name, "is text, and was read as true or false")
            return value.strip().lower() in ("true", "yes", "1")
        if value not in (None, True, False):
            self.warn(name, "is neither true nor false, and was read as false")
        return bool(value == 1)

    def shortened(self, name: str, text: str, limit: int = _MAX_WORD) -> str:
        if len(text := text.strip()) > limit:
            self.warn(name, f"was cut to {limit} characters")
        return text[:limit]

    def cut(self, name: str, items: list[T], limit: int) -> list[T]:
        if len(items) > limit:
            self.warn(name, f"was cut to the first {limit} items")
        return items[:limit]

    def _objects(self, name: str, found: list[Any], *, is_unofficial: bool) -> list["Fields"]:
        if not all(isinstance(each, dict) for each in found):
            self.warn(name, "has items that are not objects, which were left out")
        objects = [
            self.child(f"{name}.{n}", each)
            for n, each in enumerate(self.cut(name, found, MAX_ITEMS))
            if isinstance(each, dict)
        ]
        for each in objects:
            each.is_unofficial |= is_unofficial
        return objects

    def _key_of(self, name: str) -> str:
        return name if name in self._given else self._keys.get(plain(name), name)
