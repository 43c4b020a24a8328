"""Reads the keys and accounts that concurrent requests need, in one query."""

import asyncio
import re
from typing import Any

from clearhouse_gateway.accounts import store
from clearhouse_gateway.accounts.rules import Account
from clearhouse_runtime.coalescer import Coalescer
from clearhouse_runtime.database import Database

_PROVIDER = re.compile(rb'"provider_id": ?"([0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12})"')
_SEARCHED_BYTES = 1024

Prefetched = dict[str, asyncio.Future[Account | None]]


class Lookups:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._queries: Coalescer[tuple[bool, str], Any] = Coalescer(self._find)

    def key(self, key_id: str) -> asyncio.Future[store.StoredKey | None]:
        return self._queries.submit((True, key_id))

    def account(self, account_id: str) -> asyncio.Future[Account | None]:
        return self._queries.submit((False, account_id))

    def prefetch_provider(self, body: bytes) -> Prefetched:
        """Starts to read the provider that a body seems to name, so that it comes with the key.

        It is only a guess, made before the body is parsed. A wrong one costs one row.
        """
        if (found := _PROVIDER.search(body, 0, _SEARCHED_BYTES)) is None:
            return {}
        account_id = found[1].decode()
        return {account_id: self._queries.prefetch((False, account_id))}

    async def _find(self, wanted: list[tuple[bool, str]]) -> list[Any]:
        keys, accounts = await store.find_keys_and_accounts(
            self._database,
            {each for is_key, each in wanted if is_key},
            {each for is_key, each in wanted if not is_key},
        )
        return [keys.get(each) if is_key else accounts.get(each) for is_key, each in wanted]
