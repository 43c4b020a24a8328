import asyncio
from ipaddress import ip_address

import aiohttp
import pytest

from clearhouse._shared.addresses import is_public
from clearhouse_runtime import outbound
from clearhouse_runtime.outbound import BadUrl, Outbound, parse_url
from clearhouse_runtime.urls import as_given


@pytest.mark.parametrize(
    "host",
    [
        *("127.0.0.1", "127.1", "2130706433", "0x7f000001", "0177.0.0.1", "0", "127.0.0.1."),
        *("10.0.0.1", "172.16.0.1", "192.168.0.1", "169.254.169.254", "100.64.0.1", "224.0.0.1"),
        *("192.0.0.192", "168.63.129.16", "localhost", "LOCALHOST.", "app.localhost"),
        *("[::1]", "[::]", "[::ffff:10.0.0.1]", "[::10.0.0.1]", "[fd00::1]", "[fe80::1]"),
        *("[64:ff9b::a00:1]", "[2002:a00:1::]", "[ff0e::1]", "example.com@10.0.0.1"),
        *("\uff11\uff12\uff17.0.0.1", "127\u30020\u30020\u30021", "\uff4cocalhost"),
        *("127.0.0.1#@example.com", "127.0.0.1?@example.com"),
    ],
)
def test_a_private_address_is_refused_in_any_spelling(host):
    with pytest.raises(BadUrl, match="private"):
        parse_url(f"https://{host}/hook", allow_private=False)


@pytest.mark.parametrize("address", ["93.184.215.14", "2606:2800::1", "::ffff:93.184.215.14"])
def test_a_public_address_is_allowed(address):
    assert is_public(ip_address(address))


def test_plain_http_is_for_development_only():
    assert parse_url("http://example.com/", allow_private=True).host == "example.com"
    with pytest.raises(BadUrl, match="https"):
        parse_url("http://example.com/", allow_private=False)


def test_the_connection_itself_is_guarded(receiver, monkeypatch):
    """As when a name that looked harmless turns out to lead to loopback."""
    monkeypatch.setattr(outbound, "parse_url", lambda url, _: as_given(url))

    async def post(allow_private):
        client = Outbound(allow_private)
        try:
            return await client.post(f"http://localhost:{receiver.server_port}/", b"{}", {}, 30)
        finally:
            await client.aclose()

    with pytest.raises(aiohttp.ClientConnectorError, match="private address"):
        asyncio.run(post(allow_private=False))
    assert receiver.received == []
    assert asyncio.run(post(allow_private=True)).status == 204
