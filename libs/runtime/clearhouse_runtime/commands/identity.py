"""The id and fingerprint by which a repeated request is recognized as the same command."""

import hashlib
import json
import uuid
from dataclasses import dataclass, replace
from typing import Self

from clearhouse_contracts.bus_pb2 import OperatorAction
from clearhouse_contracts.ids import dashed

KEYED_KEEP_S = 24 * 3600
UNKEYED_KEEP_S = 300
"""Short, since only the gateway repeats a command with a random id, and only until its deadline."""


@dataclass(frozen=True, slots=True)
class Identity:
    """A command's id, the hash of its request's body, and how long its result is stored."""

    id: str
    fingerprint: bytes
    keep_s: int
    request_id: str = ""
    action: OperatorAction | None = None
    """Set if an operator asked for the command."""

    @property
    def is_keyed(self) -> bool:
        """Whether it comes from an idempotency key, so that the caller can repeat it."""
        return bool(self.fingerprint)

    def scoped_to(self, scope: str) -> Self:
        """Derives an identity whose id is the same for the same `scope`, and differs for others."""
        return replace(self, id=dashed(hashlib.sha256(f"{self.id} {scope}".encode()).hexdigest()))

    @classmethod
    def keyed(cls, *scope: str, body: bytes, request_id: str, keep_s: int = KEYED_KEEP_S) -> Self:
        """Derives the id from `scope`: the caller, the route and the Idempotency-Key."""
        digits = hashlib.sha256(json.dumps(scope).encode()).hexdigest()
        return cls(dashed(digits), hashlib.sha256(body).digest()[:16], keep_s, request_id)

    @classmethod
    def random(cls, request_id: str = "") -> Self:
        return cls(str(uuid.uuid4()), b"", UNKEYED_KEEP_S, request_id)
