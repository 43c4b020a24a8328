"""Under load, holds requests for a moment and lets them go on together.

Every later step then handles them as one batch, and a round trip to PostgreSQL, Redis or Kafka
costs about the same for one request as for thirty. The wait is a small part of the time that so
many requests would spend queueing anyway.
"""

import asyncio

_BUSY_FROM = 8
_WAIT_PER_REQUEST_S = 0.0002
_LONGEST_WAIT_S = 0.02


class RequestCoalescer:
    def __init__(self) -> None:
        self._group: asyncio.Event | None = None

    async def join(self, in_flight: int) -> None:
        """Returns at once on a quiet gateway, and otherwise when the waiting group is let go."""
        if self._group is None:
            if in_flight < _BUSY_FROM:
                return
            self._group = asyncio.Event()
            wait_s = min(in_flight * _WAIT_PER_REQUEST_S, _LONGEST_WAIT_S)
            asyncio.get_running_loop().call_later(wait_s, self._release, self._group)
        await self._group.wait()

    def _release(self, group: asyncio.Event) -> None:
        self._group = None
        group.set()
