"""Where an agent remembers what it has paid, or has been paid, across restarts and replicas."""

import time
from typing import TYPE_CHECKING, Protocol

from clearhouse._shared.extras import needs_extra as _needs_extra

if TYPE_CHECKING:
    from sqlalchemy.ext.asyncio import AsyncEngine

__all__ = ["MemoryStore", "SqlStore", "Store"]

_PRUNE_EVERY_S = 600


class Store(Protocol):
    """A key-value store with an atomic compare-and-swap."""

    async def get(self, key: str) -> str | None:
        """Reads a key.

        Args:
            key: The key.

        Returns:
            Its value, or None if it has none.
        """

    async def swap(self, key: str, old: str | None, new: str, until: float | None = None) -> bool:
        """Sets a key's value atomically, if it still has the expected one.

        Args:
            key: The key.
            old: The expected value, or None if the key must not exist.
            new: The value to set.
            until: The Unix time after which the entry may be dropped. None keeps it for good.

        Returns:
            Whether the value was set.
        """


class MemoryStore:
    """The default `Store`. It serves one process, and is lost when that ends."""

    def __init__(self) -> None:
        self._entries: dict[str, tuple[str, float | None]] = {}
        self._pruned_at = time.time()

    async def get(self, key: str) -> str | None:
        """Reads a key.

        Args:
            key: The key.

        Returns:
            Its value, or None if it has none.
        """
        return self._entries[key][0] if key in self._entries else None

    async def swap(self, key: str, old: str | None, new: str, until: float | None = None) -> bool:
        """Sets a key's value atomically, if it still has the expected one.

        Args:
            key: The key.
            old: The expected value, or None if the key must not exist.
            new: The value to set.
            until: The Unix time after which the entry may be dropped. None keeps it for good.

        Returns:
            Whether the value was set.
        """
        if (now := time.time()) > self._pruned_at + _PRUNE_EVERY_S:
            self._entries = {k: e for k, e in self._entries.items() if e[1] is None or e[1] > now}
            self._pruned_at = now
        if await self.get(key) != old:
            return False
        self._entries[key] = new, until
        return True


class SqlStore:
    """A `Store` in an SQL table, which replicas can share. This needs the `x402` extra.

    Args:
        engine: A SQLAlchemy engine, which can also serve a2a-sdk's `DatabaseTaskStore`.
        table: The table's name. It is created on first use.
    """

    def __init__(self, engine: "AsyncEngine", table: str = "clearhouse_store") -> None:
        with _needs_extra("x402"):
            from sqlalchemy import Column, Double, MetaData, String, Table, Text

        self._engine = engine
        self._table = Table(
            table,
            MetaData(),
            Column("name", String(255), primary_key=True),
            Column("value", Text, nullable=False),
            Column("until", Double),
        )
        self._pruned_at = 0.0

    async def get(self, key: str) -> str | None:
        """Reads a key.

        Args:
            key: The key.

        Returns:
            Its value, or None if it has none.
        """
        await self._create_and_prune()
        columns = self._table.c
        async with self._engine.connect() as db:
            query = self._table.select().with_only_columns(columns.value).where(columns.name == key)
            return await db.scalar(query)  # type: ignore[no-any-return]

    async def swap(self, key: str, old: str | None, new: str, until: float | None = None) -> bool:
        """Sets a key's value atomically, if it still has the expected one.

        Args:
            key: The key, of up to 255 characters.
            old: The expected value, or None if the key must not exist.
            new: The value to set.
            until: The Unix time after which the entry may be dropped. None keeps it for good.

        Returns:
            Whether the value was set.
        """
        from sqlalchemy.exc import IntegrityError

        await self._create_and_prune()
        table, values = self._table, {"value": new, "until": until}
        update = table.update().where(table.c.name == key, table.c.value == old).values(values)
        try:
            async with self._engine.begin() as db:
                if old is not None:
                    return (await db.execute(update)).rowcount == 1
                await db.execute(table.insert().values(name=key, **values))
        except IntegrityError:
            return False
        return True

    async def _create_and_prune(self) -> None:
        """Creates the table if it is missing and deletes expired entries, every ten minutes."""
        from sqlalchemy.exc import DBAPIError

        if (now := time.time()) < self._pruned_at + _PRUNE_EVERY_S:
            return
        for is_last in False, True:
            try:
                async with self._engine.begin() as db:
                    await db.run_sync(self._table.create, checkfirst=True)
                    await db.execute(self._table.delete().where(self._table.c.until < now))
                break
            except DBAPIError:  # Another replica may be creating the table at the same time.
                if is_last:
                    raise
        self._pruned_at = now
