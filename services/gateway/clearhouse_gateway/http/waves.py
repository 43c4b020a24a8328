"""Under load, requests go on in waves, which every later step then handles as one batch.

A round trip to PostgreSQL, Redis or Kafka costs about the same for one request as for thirty.
The wait is a small part of the time that so many requests would spend queueing anyway.
"""

import asyncio

_BUSY_FROM = 8
_WAIT_PER_REQUEST_S = 0.0002
_LONGEST_WAIT_S = 0.02


class Waves:
    def __init__(self) -> None:
        self._next: asyncio.Event | None = None

    async def join(self, in_flight: int) -> None:
        if self._next is None:
            if in_flight < _BUSY_FROM:
                return
            self._next = asyncio.Event()
            wait_s = min(in_flight * _WAIT_PER_REQUEST_S, _LONGEST_WAIT_S)
            asyncio.get_running_loop().call_later(wait_s, self._release, self._next)
        await self._next.wait()

    def _release(self, wave: asyncio.Event) -> None:
        self._next = None
        wave.set()
