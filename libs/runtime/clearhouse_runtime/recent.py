"""A mapping that keeps only its newest entries."""

from collections import OrderedDict
from collections.abc import Iterable
from typing import TypeVar

K = TypeVar("K")
V = TypeVar("V")


class Recent(OrderedDict[K, V]):
    def __init__(self, limit: int) -> None:
        super().__init__()
        self._limit = limit

    def add(self, entries: Iterable[tuple[K, V]]) -> None:
        self.update(entries)
        for _ in range(len(self) - self._limit):
            self.popitem(last=False)
