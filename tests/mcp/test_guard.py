"""The address guard. Every URL here leads to a server of the test's own, on loopback."""

import gzip
import socket
import ssl
from urllib.parse import quote

import httpx
import pytest
import trustme

from clearhouse._mcp_server import guard
from clearhouse._shared import addresses
from tests.support import proxies
from tests.support.receiver import Receiver

pytestmark = pytest.mark.anyio
NAMES = "shop.test", "other.test", "inner.test"


@pytest.fixture(autouse=True)
def names(monkeypatch):
    """The test's names resolve to loopback, where 127.0.0.1 plays a public address if asked to."""
    resolve, lookups = socket.getaddrinfo, []

    def fake(host, *more, **options):
        name = host.decode() if isinstance(host, bytes) else host
        if name in NAMES:
            lookups.append(name)
            host = "127.0.0.2" if name == "inner.test" else "127.0.0.1"
        return resolve(host, *more, **options)

    monkeypatch.setattr(socket, "getaddrinfo", fake)
    for name in "https_proxy", "HTTPS_PROXY", "no_proxy", "NO_PROXY":
        monkeypatch.delenv(name, raising=False)
    return lookups


@pytest.fixture
def public(monkeypatch, tmp_path):
    """An HTTPS server for shop.test, at an address that counts as public."""
    monkeypatch.setattr(addresses, "is_public", lambda address: str(address) == "127.0.0.1")
    authority, context = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "ca.pem"))
    authority.issue_cert("shop.test").configure_cert(context)
    server = Receiver()
    server.socket = context.wrap_socket(server.socket, server_side=True)
    server.origin = f"https://shop.test:{server.server_port}"
    with proxies.running(server):
        yield server


async def test_no_spelling_of_a_private_address_is_called(session, receiver):
    hosts = "127.0.0.1", "localhost", "LOCALHOST.", "a.localhost", "2130706433", "0x7f.1"
    hosts += "[::ffff:127.0.0.1]", "shop.test", "shop.test@127.0.0.1"
    async with session(allow_private_urls=False) as model:
        for url in (f"{s}://{h}:{receiver.server_port}/" for h in hosts for s in ("http", "https")):
            await model.refused("URL_NOT_ALLOWED", "fetch_paid", url=url, max_price=5)
            await model.refused("URL_NOT_ALLOWED", "get_price", provider=url)
        await model.cannot_hire("URL_NOT_ALLOWED", receiver.origin)
        for url in (
            "file:///nothing",
            "/ticket",
            "https://",
            "https://shop.test:99999",
            "https://[",
            "https://xn--a.test",
        ):
            await model.refused("URL_NOT_ALLOWED", "fetch_paid", url=url, max_price=5)
    assert receiver.received == []


async def test_neither_a_redirect_nor_a_card_leads_inside(session, public, receiver):
    async with session(allow_private_urls=False) as model:
        for inside in receiver.url, f"https://inner.test:{receiver.server_port}/":
            public.respond = lambda handler, to=inside: handler.answer(307, Location=to)
            await model.refused("URL_NOT_ALLOWED", "fetch_paid", url=public.origin, max_price=5)
        card = {"name": "Sly", "url": f"https://inner.test:{receiver.server_port}/"}
        public.respond = lambda handler: handler.answer(200, card)
        await model.cannot_hire("URL_NOT_ALLOWED", public.origin)
    assert receiver.received == []


async def test_it_connects_to_the_address_that_it_checked(public, names):
    public.respond = lambda handler: handler.answer(200, "hi", Set_Cookie="who=alice")
    async with guard.Guard(allow_private=False).http as http:
        assert [(await http.get(public.origin)).json() for _ in range(2)] == ["hi", "hi"]
        assert names == ["shop.test"] * 2
        with pytest.raises(httpx.ConnectError, match="CERTIFICATE_VERIFY_FAILED"):
            await http.get(public.origin.replace("shop", "other"))
    assert public.received[1].headers["host"] == public.origin.removeprefix("https://")
    assert "cookie" not in public.received[1].headers


async def test_it_holds_behind_a_proxy(public, monkeypatch):
    with proxies.forwarding() as proxy:
        monkeypatch.setenv("HTTPS_PROXY", proxy.url)
        with pytest.raises(ValueError, match=r"^HTTPS_PROXY is no URL"):
            guard.Guard(allow_private=False)
        escaped = quote(proxies.PASSWORD, safe="")
        monkeypatch.setenv("HTTPS_PROXY", proxy.url.replace(proxies.PASSWORD, escaped))
        async with guard.Guard(allow_private=False).http as http:
            assert (await http.get(public.origin)).status_code == 204
            with pytest.raises(guard.Blocked):
                await http.get(public.origin.replace("shop", "inner"))
    assert len(proxy.asked) == 1


async def test_an_answer_is_bounded_after_decompression(receiver, monkeypatch):
    def respond(handler):
        packed = gzip.compress(b"a" * int(handler.path[1:]))
        encoding = handler.headers.get("Encode", "gzip")
        handler.answer(200, Content_Encoding=encoding, **{"Content-Length": len(packed)})
        handler.wfile.write(packed)

    receiver.respond = respond
    monkeypatch.setattr(guard, "MAX_ANSWER_BYTES", 1000)
    async with guard.Guard(allow_private=True).http as http:
        assert (await http.get(f"{receiver.origin}/1000")).text == "a" * 1000
        with pytest.raises(httpx.ReadError, match="larger"):
            await http.get(f"{receiver.origin}/1001")
        with pytest.raises(httpx.DecodingError, match="not asked for"):
            await http.get(f"{receiver.origin}/1", headers={"Encode": "gzip, gzip"})
