"""Signed requests: an HMAC over time, method, path and body, keyed with the API key."""

import hmac
import re
from collections.abc import Collection
from typing import NamedTuple

from clearhouse_contracts.errors import Code, Refusal


class Signed(NamedTuple):
    signature: str | None
    timestamp: str | None
    method: str
    paths: Collection[str]
    """Each path that the caller may have sent."""
    body: bytes


def verify(request: Signed, key: str, now_s: float, max_age_s: int) -> None:
    signature, timestamp, method, paths, body = request
    if signature is None or timestamp is None:
        raise _refusal("Sign the request: send both X-A2A-Timestamp and X-A2A-Signature.")
    if not re.fullmatch(r"[0-9]{1,12}(\.[0-9]{1,9})?", timestamp):
        raise _refusal("X-A2A-Timestamp must be seconds since 1970.")
    if abs(now_s - float(timestamp)) > max_age_s:
        raise _refusal(f"X-A2A-Timestamp is more than {max_age_s} s from now. Check the clock.")
    messages = (f"{timestamp}{method}{path}".encode() + body for path in paths)
    expected = (hmac.digest(key.encode(), each, "sha256").hex().encode() for each in messages)
    if not any(hmac.compare_digest(each, signature.lower().encode()) for each in expected):
        raise _refusal(
            "X-A2A-Signature is not the hex HMAC-SHA256 of timestamp, method, path and body."
        )


def _refusal(message: str) -> Refusal:
    return Refusal(Code.INVALID_SIGNATURE, message)
