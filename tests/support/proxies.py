"""Forward and reverse proxies. All connect only to loopback, whatever they are asked."""

import base64
import contextlib
import io
import select
import socket
import threading
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlsplit

PASSWORD = "open/sesame@1"
_LOGIN = "Basic " + base64.b64encode(f"exchange:{PASSWORD}".encode()).decode()


class _Relay(BaseHTTPRequestHandler):
    def pass_on(self, port, path):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        del self.headers["Proxy-Authorization"]
        with contextlib.closing(HTTPConnection("127.0.0.1", port, timeout=60)) as upstream:
            upstream.request(self.command, path, body or None, dict(self.headers))
            answer = upstream.getresponse()
            self.send_response_only(answer.status)
            for name, value in answer.getheaders():
                self.send_header(name, value)
            self.send_header("Connection", "close")
            self.end_headers()
            self.wfile.write(answer.read())

    def do_GET(self):
        self.relay()

    do_POST = do_PUT = do_DELETE = do_OPTIONS = do_CONNECT = do_GET

    def log_message(self, *arguments):
        pass


class _Forward(_Relay):
    def relay(self):
        if self.headers["Proxy-Authorization"] != _LOGIN:
            return self.send_error(407)
        self.server.asked.append(f"{self.command} {self.path}")
        if self.command != "CONNECT":
            url = urlsplit(self.path)
            return self.pass_on(url.port, url._replace(scheme="", netloc="").geturl() or "/")
        host, _, port = self.path.rpartition(":")
        if host in self.server.unreachable:
            return self.send_error(502)
        with socket.create_connection(("127.0.0.1", port)) as upstream:
            self.send_response(200)
            self.end_headers()
            other = {upstream: self.connection, self.connection: upstream}
            while (ready := select.select(other, [], [], 60)[0]) and (data := ready[0].recv(65536)):
                other[ready[0]].sendall(data)
        return None


class _Server(ThreadingHTTPServer):
    request_queue_size = 128

    def handle_error(self, request, client_address):
        pass  # Either side may hang up first.


@contextlib.contextmanager
def running(server):
    with server:
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


@contextlib.contextmanager
def forwarding():
    """Wants a login, which `url` has. `asked` lists its requests."""
    with running(_Server(("127.0.0.1", 0), _Forward)) as proxy:
        proxy.url = f"http://exchange:{PASSWORD}@127.0.0.1:{proxy.server_port}"
        proxy.asked, proxy.unreachable = [], set()
        yield proxy


@contextlib.contextmanager
def serving_under(prefix, url, strips):
    """Yields an origin that has the server under the prefix, and nothing anywhere else."""

    class Reverse(_Relay):
        def relay(self):
            if not f"{urlsplit(self.path).path}/".startswith(f"{prefix}/"):
                return self.send_error(404)
            path = self.path.removeprefix(prefix) if strips else self.path
            return self.pass_on(urlsplit(url).port, path or "/")

    with running(_Server(("127.0.0.1", 0), Reverse)) as proxy:
        yield f"http://127.0.0.1:{proxy.server_port}"


@contextlib.contextmanager
def withholding_answers(url):
    """Yields an origin that passes each request on to the server, and never answers."""
    over = threading.Event()

    class Withholding(_Relay):
        def relay(self):
            self.wfile = io.BytesIO()
            self.pass_on(urlsplit(url).port, self.path)
            over.wait()

    with running(_Server(("127.0.0.1", 0), Withholding)) as proxy:
        try:
            yield f"http://127.0.0.1:{proxy.server_port}"
        finally:
            over.set()
