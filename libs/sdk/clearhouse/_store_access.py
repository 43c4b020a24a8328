"""How the SDK names its entries in a `Store`, and writes an entry only once."""

import hashlib
import json

from clearhouse.stores import Store


def store_key(kind: str, *parts: object) -> str:
    """Builds a key of fixed length and plain ASCII, whatever the parts contain."""
    return f"{kind}:{hashlib.sha256(json.dumps(parts).encode()).hexdigest()}"


async def get_or_set(store: Store, key: str, value: str, until: float | None = None) -> str:
    """Stores the value unless the key has one, atomically, and returns the key's value."""
    while not await store.swap(key, None, value, until):
        if (earlier := await store.get(key)) is not None:
            return earlier
    return value
