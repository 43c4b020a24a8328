"""A webhook endpoint on this machine."""

import contextlib
import queue
import threading
from collections.abc import Iterator
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any

from clearhouse import verify_webhook
from clearhouse.errors import InvalidWebhook
from clearhouse.models import Event
from clearhouse_cli.failure import Failure

_MAX_BODY_BYTES = 2**20


class Listener(ThreadingHTTPServer):
    """Verifies webhooks and queues them. Until `secret` is set it answers 503, to get a retry."""

    def __init__(self, host: str, port: int) -> None:
        super().__init__((host, port), _Handler)
        self.url = f"http://{host}:{self.server_port}/webhook"
        self.secret: str | None = None
        self.inbox: queue.Queue[Event | InvalidWebhook] = queue.Queue(1000)


class _Handler(BaseHTTPRequestHandler):
    server: Listener
    timeout = 10

    def do_POST(self) -> None:
        self.send_response(self._take())
        self.end_headers()

    def _take(self) -> int:
        length = self.headers.get("Content-Length", "")
        if not length.isdecimal() or int(length) > _MAX_BODY_BYTES:
            return 413 if length.isdecimal() else 411
        body = self.rfile.read(int(length))
        if self.server.secret is None:
            return 503
        try:
            self.server.inbox.put(verify_webhook(body, dict(self.headers), self.server.secret))
        except InvalidWebhook as error:
            self.server.inbox.put(error)
            return 401
        return 204

    def log_message(self, format: str, *args: Any) -> None:
        pass


@contextlib.contextmanager
def listening(host: str = "127.0.0.1", port: int = 0) -> Iterator[Listener]:
    try:
        listener = Listener(host, port)
    except OSError as error:
        raise Failure(f"Cannot listen on {host}:{port}: {error.strerror}.") from None
    with listener:
        threading.Thread(target=listener.serve_forever, args=[0.05], daemon=True).start()
        try:
            yield listener
        finally:
            listener.shutdown()
