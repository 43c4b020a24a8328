"""A task's result as the exchange records it. Both sides use these, so they agree on its hash."""

import hashlib
import json
import re

_MAX_DELIVERY_BYTES = 5 * 2**20
_NOTHING = re.compile(r'(?:[\s\0\u200b-\u200f\u2060\ufeff{}\[\]",]|null)*+')


def as_delivery(result: str) -> str:
    """Returns the result as the exchange can store it: without NUL, or its hash if too large."""
    encoded = result.replace("\0", "\ufffd").encode()
    if len(encoded) <= _MAX_DELIVERY_BYTES:
        return encoded.decode()
    return f"The result went to the requester alone: {len(encoded)} bytes, sha256:{hash_of(result)}"


def hash_of(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def is_empty(result: str) -> bool:
    """Whether it is whitespace, or JSON with no name or value, such as `{}`, `[]` or `null`.

    This is narrower than the exchange's `is_blank`: `{"errors": []}` is a result here.
    """
    return _NOTHING.fullmatch(result) is not None


def is_same(result: str, delivery: str) -> bool:
    """Whether they differ at most in the space around them, or in the layout of their JSON."""
    if as_delivery(result).strip() == delivery.strip():
        return True
    try:
        return bool(json.loads(result) == json.loads(delivery))
    except (ValueError, RecursionError):
        return False
