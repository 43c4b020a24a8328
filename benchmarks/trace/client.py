"""A client that times each request, and asks for a trace of every second lifecycle."""

import asyncio
import secrets
import time
from typing import Any, NamedTuple

import aiohttp

from clearhouse_cli.bench.exchange import Exchange, Request

CREATE, RELEASE = "/exchange/escrow", "/exchange/release"


class Timed(NamedTuple):
    path: str
    trace_id: str
    """Empty if the request was not traced."""
    sent_ns: int
    answered_ns: int
    """Both times are by the wall clock, as those of spans are."""

    @property
    def duration_ms(self) -> float:
        return (self.answered_ns - self.sent_ns) / 1e6


class TimingExchange(Exchange):
    """For one client at a time, since it keeps the `traceparent` in the session's headers."""

    def __init__(self, url: str, session: aiohttp.ClientSession) -> None:
        super().__init__(url, session)
        self.timed: list[Timed] = []
        self.pause_s = 0.0
        self._is_tracing = False

    async def send(self, request: Request) -> Any:
        await asyncio.sleep(self.pause_s)
        if request.path == CREATE:
            self._is_tracing = not self._is_tracing
        trace_id = secrets.token_hex(16) if self._is_tracing else ""
        self._session.headers.pop("traceparent", None)
        if trace_id:
            self._session.headers["traceparent"] = f"00-{trace_id}-{secrets.token_hex(8)}-01"
        sent_ns = time.time_ns()
        answer = await super().send(request)
        self.timed.append(Timed(request.path, trace_id, sent_ns, time.time_ns()))
        return answer
