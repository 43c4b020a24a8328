"""Uvicorn's HTTP protocol, with the limit on a request's head that its parser lacks."""

import asyncio
from typing import cast

from uvicorn.protocols.http.httptools_impl import STATUS_LINE, HttpToolsProtocol

from clearhouse_contracts.errors import Code, Refusal
from clearhouse_gateway.http.errors import new_request_id, response_for
from clearhouse_gateway.server.transport import JoiningTransport

MAX_HEAD_BYTES = 256 * 1024


class BoundedProtocol(HttpToolsProtocol):
    _gathered = 0
    """Bytes read since the parser last handed anything on."""

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self.transport = cast(asyncio.Transport, JoiningTransport(transport, self.loop))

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
