"""What makes two requests the same command."""

import hashlib
import json
import uuid
from dataclasses import dataclass, replace
from typing import Self

from clearhouse_contracts.ids import dashed

KEYED_KEEP_S = 24 * 3600
UNKEYED_KEEP_S = 300
"""Nobody can repeat a random id but the gateway itself, and that only until the deadline."""


@dataclass(frozen=True, slots=True)
class Identity:
    id: str
    fingerprint: bytes
    keep_s: int
    request_id: str = ""

    @property
    def is_keyed(self) -> bool:
        return bool(self.fingerprint)

    def within(self, scope: str) -> Self:
        """The same, but apart from that of any other scope."""
        return replace(self, id=dashed(hashlib.sha256(f"{self.id} {scope}".encode()).hexdigest()))

    @classmethod
    def keyed(cls, *scope: str, body: bytes, request_id: str, keep_s: int = KEYED_KEEP_S) -> Self:
        """The same for the same `scope`: caller, route and Idempotency-Key."""
        digits = hashlib.sha256(json.dumps(scope).encode()).hexdigest()
        return cls(dashed(digits), hashlib.sha256(body).digest()[:16], keep_s, request_id)

    @classmethod
    def random(cls, request_id: str = "") -> Self:
        return cls(str(uuid.uuid4()), b"", UNKEYED_KEEP_S, request_id)
