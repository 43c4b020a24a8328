"""API keys: `ate_`, a public id to look the key up by, and a secret that is stored by bcrypt."""

import asyncio
import hashlib
import hmac
import re
import secrets
import weakref
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import bcrypt

from clearhouse_runtime.recent import Recent

PREFIX = "ate_"
_SHAPE = re.compile(rf"{PREFIX}([0-9a-f]{{16}})[0-9a-f]{{48}}")
_MAX_REMEMBERED = 100_000


class NewKey(NamedTuple):
    id: str
    text: str
    hash: bytes


def id_of(key: str) -> str | None:
    match = _SHAPE.fullmatch(key)
    return match[1] if match else None


class Keys:
    """Makes and checks API keys. bcrypt runs once per key, in a thread. Then a digest is cached.

    The cache says only that the secret is right. Whether the key is valid is read on every request.
    """

    def __init__(self, salt_rounds: int) -> None:
        self._salt_rounds = salt_rounds
        self._digests: Recent[str, bytes] = Recent(_MAX_REMEMBERED)
        self._locks: weakref.WeakValueDictionary[str, asyncio.Lock] = weakref.WeakValueDictionary()
        # Separate pools, so that a burst of registrations cannot keep anyone from signing in.
        self._makers = ThreadPoolExecutor(2, "bcrypt-make")
        self._checkers = ThreadPoolExecutor(2, "bcrypt-check")

    async def make(self) -> NewKey:
        key_id = secrets.token_hex(8)
        text = f"{PREFIX}{key_id}{secrets.token_hex(24)}"
        stored = await asyncio.get_running_loop().run_in_executor(
            self._makers, bcrypt.hashpw, text.encode(), bcrypt.gensalt(self._salt_rounds)
        )
        self._remember(key_id, text)
        return NewKey(key_id, text, stored)

    async def matches(self, key_id: str, text: str, stored: bytes) -> bool:
        if key_id not in self._digests:
            # One at a time, so that guesses at one key occupy one thread at most.
            async with self._locks.setdefault(key_id, asyncio.Lock()):
                if key_id not in self._digests and await asyncio.get_running_loop().run_in_executor(
                    self._checkers, bcrypt.checkpw, text.encode(), stored
                ):
                    self._remember(key_id, text)
        return hmac.compare_digest(self._digests.get(key_id, b""), _digest(text))

    def _remember(self, key_id: str, text: str) -> None:
        self._digests.add([(key_id, _digest(text))])


def _digest(text: str) -> bytes:
    return hashlib.sha256(text.encode()).digest()
