"""A webhook endpoint on this machine."""

import contextlib
import hmac
import json
import queue
import threading
import time
from collections.abc import Iterator
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any, NamedTuple


class Received(NamedTuple):
    body: bytes
    signature: str

    def is_signed_with(self, secret: str) -> bool:
        expected = f"sha256={hmac.digest(secret.encode(), self.body, 'sha256').hex()}"
        return hmac.compare_digest(expected.encode(), self.signature.encode())


class Listener(ThreadingHTTPServer):
    def __init__(self) -> None:
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}/webhook"
        self.inbox: queue.Queue[Received] = queue.Queue()

    def wait_for(self, event: str, timeout_s: float) -> Received | None:
        deadline = time.monotonic() + timeout_s
        with contextlib.suppress(queue.Empty):
            while True:
                received = self.inbox.get(timeout=max(deadline - time.monotonic(), 0))
                if json.loads(received.body)["event"] == event:
                    return received
        return None


class _Handler(BaseHTTPRequestHandler):
    server: Listener

    def do_POST(self) -> None:
        body = self.rfile.read(int(self.headers["Content-Length"]))
        self.server.inbox.put(Received(body, self.headers.get("X-A2ASE-Signature", "")))
        self.send_response(204)
        self.end_headers()

    def log_message(self, format: str, *args: Any) -> None:
        pass


@contextlib.contextmanager
def listening() -> Iterator[Listener]:
    with Listener() as listener:
        threading.Thread(target=listener.serve_forever, args=[0.05], daemon=True).start()
        try:
            yield listener
        finally:
            listener.shutdown()
