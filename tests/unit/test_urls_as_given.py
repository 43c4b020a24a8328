"""What a socket receives for a URL, from the server itself and from a proxy."""

import asyncio
import base64
import contextlib
import string
from typing import NamedTuple
from urllib.parse import unquote

import pytest
from hypothesis import given
from hypothesis import strategies as st

from clearhouse_runtime.outbound import Outbound, OutboundSettings
from clearhouse_runtime.settings import load
from clearhouse_runtime.urls import as_given

pytestmark = pytest.mark.anyio

UNCHANGED = [
    "/run/a%40b?scope=%2Fflows&sig=abc",
    "/%2f%2F%7e%7E%41%c3%a9?%3d=%3D%2b%20",
    "/a+b;v=1,2?q=a+b;c=d",
    "/?=&&a&a=&a=1&a=1&",
    "/hook?",
    "/hook??a?",
    "/a/./b/../../../c/%2e%2E/.",
    "//a///b//",
    "/a[0]?%=%1&filter[a]={b:'c|d'}^`\\",
    "/@me:1?next=https://example.com/a?b",
]
CHANGED = {
    "": "/",
    "?a=%2f": "/?a=%2f",
    "/100%/%zz%41": "/100%25/%25zz%41",
    "/{id}|^`\\": "/%7Bid%7D%7C%5E%60%5C",
    '/"<>?"<>': "/%22%3C%3E?%22%3C%3E",
    "/hook#a?b": "/hook",
    "/hook?#": "/hook?",
    "/é/发票%2f?q=e\u0301": "/%C3%A9/%E5%8F%91%E7%A5%A8%2f?q=e%CC%81",
}


class Head(NamedTuple):
    line: str
    headers: dict


@pytest.fixture
async def socket():
    """Yields a server's `host:port`, and the heads of the requests that it got."""
    heads = []

    async def answer(reader, writer):
        line, *rest = (await reader.readuntil(b"\r\n\r\n")).decode("ascii").strip().split("\r\n")
        heads.append(Head(line, dict(each.split(": ", 1) for each in rest)))
        writer.write(b"HTTP/1.1 204 No Content\r\nConnection: close\r\n\r\n")
        writer.close()

    async with await asyncio.start_server(answer, "127.0.0.1", 0) as server:
        yield f"127.0.0.1:{server.sockets[0].getsockname()[1]}", heads


def client(**settings):
    return contextlib.aclosing(Outbound(True, load(OutboundSettings, settings)))


@pytest.mark.parametrize(("target", "sent"), [*((e, e) for e in UNCHANGED), *CHANGED.items()])
async def test_the_request_line_has_the_path_and_the_query_as_given(socket, target, sent):
    address, heads = socket
    for settings in {}, {"OUTBOUND_PROXY": address}:
        async with client(**settings) as outbound:
            await outbound.post(f"http://{address}{target}", b"", {}, 30)
            await outbound.fetch(f"HTTP://{address}{target}", {}, None, 100)
    assert [each.line for each in heads] == [
        f"{method} {origin}{sent} HTTP/1.1"
        for origin in ("", f"http://{address}")
        for method in ("POST", "GET")
    ]


@pytest.mark.parametrize(
    ("written", "sent"),
    [
        ("Bücher.example", "xn--bcher-kva.example"),
        ("xn--bcher-kva.example:8080", "xn--bcher-kva.example:8080"),
        ("hook.example:80", "hook.example"),
        ("hook.example:443", "hook.example:443"),
    ],
)
async def test_a_host_is_sent_in_its_standard_form(socket, written, sent):
    address, heads = socket
    async with client(OUTBOUND_PROXY=address) as outbound:
        await outbound.post(f"http://{written}/a%2f", b"", {}, 30)
    assert (heads[0].line, heads[0].headers["Host"]) == (f"POST http://{sent}/a%2f HTTP/1.1", sent)


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("me:secret", b"me:secret"),
        ("token", b"token:"),
        (":token", b":token"),
        ("a%40b:c%2Fd:e+f@g", b"a@b:c/d:e+f@g"),
        ("me:密码%FF", "me:密码".encode() + b"\xff"),
    ],
)
async def test_a_login_becomes_a_header(socket, written, meant):
    address, heads = socket
    async with client(OUTBOUND_PROXY=address) as outbound:
        await outbound.post(url := f"http://{written}@{address}/a%40b?", b"", {}, 30)
        await outbound.fetch(url, {"Authorization": "Bearer own"}, None, 100)
    assert heads[0].line == f"POST http://{address}/a%40b? HTTP/1.1"
    logins = [each.headers["Authorization"] for each in heads]
    assert logins == [f"Basic {base64.b64encode(meant).decode()}", "Bearer own"]


@given(st.text(string.punctuation.replace("#", "") + "aF09"))
def test_no_path_or_query_changes_its_meaning_or_the_host(target):
    url = as_given(f"https://hook.example/{target}")
    assert (url.raw_host, unquote(url.raw_path_qs)) == ("hook.example", unquote(f"/{target}"))


@given(st.lists(st.sampled_from([*"-._~:/?[]@!$&'()*+,;=aF0", "%2f", "%40"])).map("".join))
def test_no_valid_path_or_query_is_rewritten(target):
    assert as_given(f"https://hook.example/{target}").raw_path_qs == f"/{target}"


def test_a_path_below_a_url_keeps_its_query():
    url = as_given("https://model.example/a%40b/?v=%2f&v", below="chat/completions")
    assert url.raw_path_qs == "/a%40b/chat/completions?v=%2f&v"
