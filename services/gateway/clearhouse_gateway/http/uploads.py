"""Limits how many large bodies are in memory at once. The others wait unread, in their sockets."""

from functools import partial

from clearhouse_contracts.errors import unavailable
from clearhouse_gateway.http.concurrency import ConcurrencyLimiter

_AT_ONCE = 8
_PER_ACCOUNT = 2
"""So that one slow sender does not hold up the others."""
_LONGEST_WAIT_S = 10


class UploadLimiter(ConcurrencyLimiter):
    def __init__(self) -> None:
        refusal = partial(unavailable, "Too many large bodies are arriving")
        super().__init__(_AT_ONCE, _PER_ACCOUNT, _LONGEST_WAIT_S, refusal)
