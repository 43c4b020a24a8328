"""An HTTP server on loopback that records what it is sent."""

import contextlib
import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple

from tests.support.description import assert_webhook_is_described
from tests.support.waiting import eventually


class Received(NamedTuple):
    path: str
    headers: dict
    body: bytes

    @property
    def json(self):
        return json.loads(self.body)


class Receiver(ThreadingHTTPServer):
    request_queue_size = 128

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.origin = f"http://127.0.0.1:{self.server_port}"
        self.url = f"{self.origin}/hook"
        self.received = []
        self.respond = lambda handler: handler.answer(204)

    def handle_error(self, request, client_address):
        pass  # The exchange may hang up first.

    def wait_for(self, count):
        eventually(lambda: len(self.received) >= count)
        return self.received

    def events(self, escrow_id):
        hooks = [each.json for each in self.received]
        return [hook["event"] for hook in hooks if hook["data"].get("escrow_id") == escrow_id]


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.received = Received(self.path, {k.lower(): v for k, v in self.headers.items()}, body)
        self.server.received.append(self.received)
        self.server.respond(self)

    do_GET = do_POST

    def answer(self, status, document=None, **headers):
        body = b"" if document is None else json.dumps(document).encode()
        self.send_response(status)
        for name, value in {"Content-Length": len(body), **headers}.items():
            self.send_header(name.replace("_", "-"), str(value))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *arguments):
        pass


@contextlib.contextmanager
def receiving():
    """Afterwards, every webhook that it got is held against the OpenAPI document."""
    with Receiver() as receiver:
        threading.Thread(target=receiver.serve_forever, args=[0.02], daemon=True).start()
        try:
            yield receiver
        finally:
            receiver.shutdown()
    for each in receiver.received:
        if "x-a2ase-event" in each.headers:
            assert_webhook_is_described(each)
