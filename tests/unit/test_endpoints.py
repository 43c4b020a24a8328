"""The registry and the requester call an agent at the same URL."""

import json
import time

import httpx
import pytest

from clearhouse._shared.endpoints import MAX_URL, resolve
from clearhouse.a2a._discovery import fetch_card
from clearhouse_marketplace.cards import reading

BASE = "https://reader.run.app/a"
CARD_URL = f"{BASE}/.well-known/agent-card.json"


@pytest.mark.anyio
@pytest.mark.parametrize(
    ("fields", "called"),
    [
        *(({"url": e}, f"{BASE}/{e}") for e in ("v1.0/rpc", "api.v2/rpc", "index.php", "rpc")),
        *(({"url": e}, BASE) for e in ("unknown", "coming-soon", "0.0.0.0:80", "http://[::]:80")),
        ({"url": "http://0.0.0.0:9000/a2a/x"}, f"{BASE}/a2a/x"),
        ({"url": "http://localhost:9000/rpc?v=1"}, f"{BASE}/rpc?v=1"),
        ({"url": "http://127.0.0.1:9000/a/rpc"}, f"{BASE}/rpc"),
        ({"url": "other.run.app/rpc"}, "https://other.run.app/rpc"),
        ({"url": "https://h/" + "%7B" * 50_000}, BASE),
        ({"endpoint": "https://other.run.app/rpc"}, "https://other.run.app/rpc"),
        ({"endpoint": "/a2a"}, "https://reader.run.app/a2a"),
        ({"endpoint": "TODO", "endpoints": {"a2a": "/a2a"}}, "https://reader.run.app/a2a"),
        ({"name": None, "agent": {"name": "N", "url": "v1/rpc"}}, f"{BASE}/v1/rpc"),
        ({"supportedInterfaces": [{"endpoint": "v1/rpc"}]}, f"{BASE}/v1/rpc"),
    ],
)
async def test_both_read_an_endpoint_alike(fields, called):
    card = {
        name: e for name, e in ({"name": "N", "capabilities": {}} | fields).items() if e is not None
    }
    transport = httpx.MockTransport(lambda _: httpx.Response(200, json=card))
    async with httpx.AsyncClient(transport=transport) as http:
        hired = (await fetch_card(http, BASE)).supported_interfaces[0]
    listed = reading.read(json.dumps(card), "me", BASE, [], CARD_URL).projection.interfaces[0]
    assert (hired.url, listed.url) == (called, called)


def test_no_url_takes_long_to_read():
    pieces = "%7B", "%3C", "A", "__A", "/your-", ".your-a", "a.", "x", ":0", "/:a", "[", "A_", "1."
    began = time.process_time()
    for piece in pieces:
        for start in "", "https://", "https://h/":
            url = start + piece * ((MAX_URL - 20) // len(piece)) + "!"
            resolve(url, BASE)
            assert resolve(url * 100, BASE).kind == "invalid"
    assert time.process_time() - began < 1
