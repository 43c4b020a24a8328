"""The address guard behind a proxy. DNS is replaced, and the proxy connects only to loopback."""

import contextlib
import ssl

import aiohttp
import pytest
import trustme

from clearhouse_runtime.outbound import BadUrl, Outbound, OutboundSettings, Unresolved, explain
from clearhouse_runtime.settings import load
from tests.support import proxies
from tests.support.receiver import Receiver

pytestmark = pytest.mark.anyio

PUBLIC, OTHER_PUBLIC = "93.184.215.14", "2606:2800::1"


@pytest.fixture
def proxy():
    with proxies.forwarding() as server:
        yield server


@pytest.fixture
def hook(monkeypatch):
    """A receiver with a trusted certificate for hook.example."""
    authority, server = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("hook.example").configure_cert(server)
    client = ssl.create_default_context(cadata=authority.cert_pem.bytes().decode())
    monkeypatch.setattr(aiohttp.connector, "_SSL_CONTEXT_VERIFIED", client)
    receiver = Receiver()
    receiver.socket = server.wrap_socket(receiver.socket, server_side=True)
    with proxies.running(receiver):
        yield receiver


@pytest.fixture
def answers(monkeypatch):
    """The addresses for each lookup in turn. After the last, a name does not resolve."""
    remaining = []

    async def resolve(self, host, *arguments, **options):
        if not remaining:
            raise OSError("no such name")
        return [{"host": each} for each in remaining.pop(0)]

    monkeypatch.setattr(aiohttp.AsyncResolver, "resolve", resolve)
    return remaining


@pytest.fixture
def post(proxy, hook, answers):
    async def send(host="hook.example", target="/hook", **settings):
        chosen = load(OutboundSettings, {"OUTBOUND_PROXY": proxy.url} | settings)
        async with contextlib.aclosing(Outbound(False, chosen)) as client:
            url = f"https://{host}:{hook.server_port}{target}"
            return (await client.post(url, b"{}", {}, 30)).status

    return send


async def test_the_proxy_is_asked_for_the_address_that_was_checked(post, proxy, hook, answers):
    answers += [[PUBLIC], ["127.0.0.1"], [PUBLIC, "10.0.0.1"]]
    assert await post() == 204
    for _ in range(2):
        with pytest.raises(BadUrl, match="private"):
            await post()
    with pytest.raises(Unresolved):
        await post()
    assert proxy.asked == [f"CONNECT {PUBLIC}:{hook.server_port}"]
    (received,) = hook.received
    assert received.headers["host"] == f"hook.example:{hook.server_port}"
    assert "proxy-authorization" not in received.headers


@pytest.mark.parametrize("resolves", ["true", "false"])
async def test_a_tunnel_carries_the_url_as_given(post, proxy, hook, answers, resolves):
    target = "/run/../a%40b%2f?scope=%2Fflows&sig=a+b&"
    answers.append([PUBLIC])
    await post("me:p%C3%A4ss@HOOK.example", f"{target}#part", OUTBOUND_PROXY_RESOLVES=resolves)
    asked_for = "hook.example" if resolves == "true" else PUBLIC
    assert proxy.asked == [f"CONNECT {asked_for}:{hook.server_port}"]
    (received,) = hook.received
    assert (received.path, received.headers["authorization"]) == (target, "Basic bWU6cMOkc3M=")


async def test_the_certificate_must_be_for_the_name(post, hook, answers):
    answers.append([PUBLIC])
    with pytest.raises(aiohttp.ClientSSLError):
        await post("other.example")
    assert hook.received == []


async def test_an_address_that_the_proxy_cannot_reach_is_passed_over(post, proxy, hook, answers):
    answers.append([OTHER_PUBLIC, PUBLIC])
    proxy.unreachable.add(PUBLIC)
    assert await post() == 204
    assert proxy.asked[-1] == f"CONNECT [{OTHER_PUBLIC}]:{hook.server_port}"


async def test_a_proxy_that_resolves_gets_any_name_not_known_to_be_private(post, proxy, answers):
    answers.append(["127.0.0.1"])
    for host in "hook.example", "127.0.0.1":
        with pytest.raises(BadUrl, match="private"):
            await post(host, OUTBOUND_PROXY_RESOLVES="true")
    assert await post(OUTBOUND_PROXY_RESOLVES="true") == 204
    assert [each.rpartition(":")[0] for each in proxy.asked] == ["CONNECT hook.example"]


async def test_a_refused_login_is_explained_without_it(post, proxy, answers):
    answers.append([PUBLIC])
    with pytest.raises(aiohttp.ClientError) as raised:
        await post(OUTBOUND_PROXY=proxy.url.replace("sesame", "barley"))
    assert explain(raised.value) == "The exchange's proxy answered 407"


@pytest.mark.parametrize(
    ("host", "is_direct"),
    [
        *((each, True) for each in ("corp.example", "ID.corp.example.", "10.1.2.3", "[::1]")),
        *((each, False) for each in ("notcorp.example", "11.0.0.1", "localhost")),
    ],
)
def test_only_the_listed_hosts_are_called_directly(host, is_direct):
    given = {"OUTBOUND_PROXY": "[::1]:3128", "OUTBOUND_NO_PROXY": ".corp.example,10.0.0.0/8,[::1]"}
    proxy = load(OutboundSettings, given).proxy_for(f"https://{host}/")
    assert proxy == (None if is_direct else "http://[::1]:3128")
