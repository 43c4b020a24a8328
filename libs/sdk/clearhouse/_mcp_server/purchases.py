"""Runs purchases in the background, and keeps the recent ones in memory.

A purchase runs apart from the tool call that began it, so that a client which gives up waiting
loses nothing.
"""

import asyncio
import logging
import uuid
from collections import OrderedDict
from collections.abc import Callable, Coroutine
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from clearhouse._mcp_server.refusals import Refusal
from clearhouse.errors import ClearhouseError

MAX_RUNNING_PER_CALLER = 20
MAX_RUNNING = 1000
MAX_KEPT_PER_CALLER = 100
MAX_KEPT = 10_000
MAX_KEPT_BYTES = 256 * 2**20
RETURNED = "refunded", "expired"
OPEN = "held", "disputed", "partially_released"

_log = logging.getLogger("clearhouse.mcp")


def as_id(text: str) -> str | None:
    """Returns the usual spelling of an account's or an escrow's id, or None for other text."""
    try:
        return str(uuid.UUID(text.strip()))
    except ValueError:
        return None


@dataclass(kw_only=True)
class Purchase:
    """What only this process knows of a purchase."""

    work: asyncio.Task[None] | None = None
    failure: Exception | None = None
    size_bytes: int = 0

    def measure_bytes(self) -> int:
        """Returns about how much memory the other side's answers take."""
        return 0

    @property
    def is_running(self) -> bool:
        return self.work is not None and not self.work.done()

    async def wait(self, seconds: float | None) -> None:
        if self.work:
            await asyncio.wait([self.work], timeout=seconds)

    async def stop(self) -> None:
        if self.work:
            self.work.cancel()
            await self.wait(None)


P = TypeVar("P", bound=Purchase)


class Purchases(Generic[P]):
    """The purchases that are under way, and those that were used last. Each has an owner."""

    def __init__(self) -> None:
        self._known: OrderedDict[tuple[str, str], P] = OrderedDict()

    def get(self, owner: str, name: str) -> P | None:
        if (owner, name) in self._known:
            self._known.move_to_end((owner, name))
        return self._known.get((owner, name))

    def keep(self, owner: str, name: str, purchase: P) -> P:
        """Stores and returns the purchase. If one with this name is running, returns that one."""
        if (known := self.get(owner, name)) and known.is_running:
            return known
        self._known[owner, name] = purchase
        self._make_room(owner, purchase)
        return purchase

    def run(self, owner: str, purchase: P, work: Callable[[], Coroutine[Any, Any, object]]) -> None:
        """Starts a purchase's work, unless some is running. A failure is kept in the purchase."""
        if purchase.is_running:
            return
        owners = [key[0] for key, each in self._known.items() if each.is_running]
        if owners.count(owner) >= MAX_RUNNING_PER_CALLER or len(owners) >= MAX_RUNNING:
            raise Refusal("TOO_MANY_JOBS", "Too many purchases are under way.")

        async def keeping_failure() -> None:
            try:
                await work()
            except Exception as error:
                purchase.failure = error
                if not isinstance(error, ClearhouseError):
                    _log.warning("A purchase has failed: %a", error)
            self._make_room(owner, purchase)

        purchase.failure = None
        purchase.work = asyncio.create_task(keeping_failure())

    async def aclose(self) -> None:
        await asyncio.gather(*(each.stop() for each in self._known.values()))

    def _make_room(self, owner: str, purchase: P) -> None:
        """Forgets what was used longest ago, and the owner's own purchases before anyone else's."""
        purchase.size_bytes = purchase.measure_bytes()
        idle = [
            k for k, each in self._known.items() if each is not purchase and not each.is_running
        ]
        own = [key for key in idle if key[0] == owner]
        excess_bytes = sum(each.size_bytes for each in self._known.values()) - MAX_KEPT_BYTES
        for place, key in enumerate([*own, *(key for key in idle if key[0] != owner)]):
            has_too_many = len(own) - place >= MAX_KEPT_PER_CALLER or len(self._known) > MAX_KEPT
            if not has_too_many and excess_bytes <= 0:
                break
            excess_bytes -= self._known.pop(key).size_bytes
