"""HTTP with a limit on a request's head, which the parser lacks, and one write for an answer."""

import asyncio
from typing import Any, cast

from uvicorn.protocols.http.httptools_impl import STATUS_LINE, HttpToolsProtocol

from clearhouse_contracts.errors import Code, Refusal
from clearhouse_gateway.http.errors import new_request_id, response_for

MAX_HEAD_BYTES = 256 * 1024


class BoundedProtocol(HttpToolsProtocol):
    _gathered = 0
    """Bytes read since the parser last handed anything on."""

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self.transport = cast(asyncio.Transport, _JoiningTransport(transport, self.loop))

    def data_received(self, data: bytes) -> None:
        self._gathered += len(data)
        super().data_received(data)
        if self._gathered > MAX_HEAD_BYTES and not self.transport.is_closing():
            self._refuse()

    def on_headers_complete(self) -> None:
        self._gathered = 0
        super().on_headers_complete()

    def on_body(self, body: bytes) -> None:
        self._gathered = 0
        super().on_body(body)

    def _refuse(self) -> None:
        message = f"The URL and the headers may have {MAX_HEAD_BYTES // 1024} KiB in all."
        response = response_for(Refusal(Code.PAYLOAD_TOO_LARGE, message), new_request_id())
        headers = [*response.raw_headers, (b"connection", b"close")]
        lines = [b"%s: %s\r\n" % header for header in headers]
        self.transport.write(b"".join([STATUS_LINE[response.status_code], *lines, b"\r\n"]))
        self.transport.write(bytes(response.body))
        self.transport.close()


class _JoiningTransport:
    """Sends an answer's head with its body. Sent apart, each would wake the client."""

    def __init__(self, transport: asyncio.Transport, loop: asyncio.AbstractEventLoop) -> None:
        self._transport = transport
        self._loop = loop
        self._held = b""
        self.is_closing = transport.is_closing

    def write(self, data: bytes) -> None:
        if self._held or not data.startswith(b"HTTP/"):
            data, self._held = self._held + data, b""
            self._transport.write(data)
        else:
            self._held = data
            self._loop.call_soon(self._flush)

    def close(self) -> None:
        self._flush()
        self._transport.close()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._transport, name)

    def _flush(self) -> None:
        if self._held and not self.is_closing():
            self.write(b"")
