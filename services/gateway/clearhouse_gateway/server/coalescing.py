"""Under load, holds requests for a moment and lets them go on together.

Every later step then handles them as one batch, and a round trip to PostgreSQL, Redis or Kafka
costs about the same for one request as for thirty. A group is about half of the requests in flight,
so that the services work on one group while the gateway answers the other.
"""

import asyncio
import math
import time

_BUSY_FROM = 4
_SHARE = 0.6
"""A group is released at this share of the average. That makes it just under half of the requests
in flight, since the average is taken on arrival, while a group is still filling."""
_WAIT_PER_REQUEST_S = 0.001
_LONGEST_WAIT_S = 0.05
_MIN_AVERAGED = 16
_FORGET_AFTER_S = 0.25


class RequestCoalescer:
    def __init__(self) -> None:
        self._usually_in_flight = 0.0
        """A moving average of what each arriving request found, itself included."""
        self._last_arrival_s = -math.inf
        self._group: list[asyncio.Future[None]] = []
        self._timer: asyncio.TimerHandle | None = None

    async def join(self, in_flight: int) -> None:
        """Returns at once on a quiet gateway, and otherwise when the waiting group is let go."""
        usual = self._average_with(in_flight)
        if usual < _BUSY_FROM and not self._group:
            return
        loop = asyncio.get_running_loop()
        self._group.append(let_go := loop.create_future())
        if len(self._group) >= usual * _SHARE:
            self._release()
        elif self._timer is None:
            wait_s = min(usual * _WAIT_PER_REQUEST_S, _LONGEST_WAIT_S)
            self._timer = loop.call_later(wait_s, self._release)
        await let_go

    def _average_with(self, in_flight: int) -> float:
        now_s, usual = time.monotonic(), self._usually_in_flight
        if now_s - self._last_arrival_s > _FORGET_AFTER_S:
            usual = in_flight
        else:  # Over at least one whole group, within which the count only rises.
            usual += (in_flight - usual) / max(usual, _MIN_AVERAGED)
        self._last_arrival_s, self._usually_in_flight = now_s, usual
        return usual

    def _release(self) -> None:
        if self._timer:
            self._timer.cancel()
        group, self._group, self._timer = self._group, [], None
        for each in group:
            if not each.done():
                each.set_result(None)
