"""What the SDK does with a store."""

import hashlib
import json

from clearhouse.stores import Store


def store_key(kind: str, *parts: object) -> str:
    """Short and plain, whatever the parts hold."""
    return f"{kind}:{hashlib.sha256(json.dumps(parts).encode()).hexdigest()}"


async def get_or_set(store: Store, key: str, value: str, until: float | None = None) -> str:
    """The value that was there, or else this one, which then is."""
    while not await store.swap(key, None, value, until):
        if (earlier := await store.get(key)) is not None:
            return earlier
    return value
