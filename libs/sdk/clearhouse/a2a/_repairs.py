"""Repairs the flaws for which a2a-sdk would refuse an answer whose meaning is plain.

Agents that are written without an SDK leave out ids and time zones, and some gateways stream
lines of JSON in place of server-sent events. The content of an answer is never changed.
"""

import json
from collections.abc import AsyncIterator
from datetime import UTC, datetime

import httpx
from a2a.client.transports.http_helpers import parse_sse_stream

from clearhouse.a2a._redirects import SameOriginClient
from clearhouse.a2a._wire import Json

_EVENTS, _LINES = "text/event-stream", "application/x-ndjson"
_WRAPPERS = "result", "task", "statusUpdate"


class RepairingClient(SameOriginClient):
    """Gives a2a-sdk each successful answer with its flaws repaired."""

    async def send(self, request: httpx.Request, *, stream: bool = False) -> httpx.Response:
        response = await super().send(request, stream=stream)
        if not response.is_success:
            return response
        if stream and _media_type(response) in (_EVENTS, _LINES):
            headers, events = {"Content-Type": _EVENTS}, _RepairedEvents(response)
            return httpx.Response(200, headers=headers, stream=events, request=request)
        try:
            return httpx.Response(200, content=_repaired(await response.aread()), request=request)
        finally:
            await response.aclose()


class _RepairedEvents(httpx.AsyncByteStream):
    def __init__(self, response: httpx.Response) -> None:
        self._response = response

    async def __aiter__(self) -> AsyncIterator[bytes]:
        is_sse = _media_type(self._response) == _EVENTS
        async for name, data in (parse_sse_stream if is_sse else _parse_lines)(self._response):
            if data.strip() not in ("", "[DONE]"):
                lines = _repaired(data.encode()).replace(b"\n", b"\ndata: ")
                yield b"event: %b\ndata: %b\n\n" % (name.encode(), lines)

    async def aclose(self) -> None:
        await self._response.aclose()


async def _parse_lines(response: httpx.Response) -> AsyncIterator[tuple[str, str]]:
    """httpx's `aiter_lines` would also split at characters that JSON allows within a string."""
    pending: list[str] = []
    async for text in response.aiter_text():
        *ended, rest = text.split("\n")
        for line in ended:
            yield "message", "".join([*pending, line])
            pending.clear()
        pending.append(rest)
    yield "message", "".join(pending)


def _media_type(response: httpx.Response) -> str:
    return str(response.headers.get("Content-Type", "")).partition(";")[0].strip().lower()


def _repaired(body: bytes) -> bytes:
    """A body that is not JSON stays as it is, for a2a-sdk to refuse."""
    try:
        _repair(answer := json.loads(body))
        return json.dumps(answer).encode()
    except (ValueError, RecursionError):
        return body


def _repair(event: object) -> None:
    """Repairs a task, a message or an update in place, within whatever wraps it."""
    if not isinstance(event, dict):
        return
    for name in _WRAPPERS:
        _repair(event.get(name))
    status = event.get("status")
    if isinstance(status, dict):
        if "timestamp" in status:
            status["timestamp"] = _in_utc(status["timestamp"])
        if isinstance(state := status.get("state"), str) and state.islower():  # A2A 0.3
            status["state"] = state.replace("_", "-").replace("cancelled", "canceled")
            _repair_legacy_task(event)
            _repair_legacy_message(status.get("message"))
    elif isinstance(artifact := event.get("artifact"), dict):
        _fill(event, kind="artifact-update", taskId=event.get("id"), contextId="")
        _fill(artifact, artifactId="")
    elif "parts" in event:
        _repair_legacy_message(event)


def _repair_legacy_task(event: Json) -> None:
    """Repairs a task or a status update."""
    _fill(event, contextId="")
    if event.get("kind") == "status-update" or "taskId" in event or "final" in event:
        _fill(event, kind="status-update", taskId=event.get("id"), final=False)
    for position, artifact in enumerate(_objects(event.get("artifacts"))):
        _fill(artifact, artifactId=str(position))
    for message in _objects(event.get("history")):
        _repair_legacy_message(message)


def _repair_legacy_message(message: object) -> None:
    if isinstance(message, dict):
        _fill(message, messageId="", role="agent")
        if message["role"] == "assistant":
            message["role"] = "agent"


def _in_utc(timestamp: object) -> str | None:
    """Returns a time as protobuf takes it, or None. One without a zone counts as UTC."""
    try:
        moment = datetime.fromisoformat(str(timestamp))
        return moment.replace(tzinfo=moment.tzinfo or UTC).astimezone(UTC).isoformat()
    except (ValueError, OverflowError):
        return None


def _fill(fields: Json, **defaults: object) -> None:
    fields.update({name: value for name, value in defaults.items() if fields.get(name) is None})


def _objects(items: object) -> list[Json]:
    return [each for each in items if isinstance(each, dict)] if isinstance(items, list) else []
