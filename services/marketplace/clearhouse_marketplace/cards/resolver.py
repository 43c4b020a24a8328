"""Fetches cards, behind the guard against private addresses."""

import json
from collections.abc import Mapping, Sequence

import aiohttp

from clearhouse_marketplace.cards import text
from clearhouse_marketplace.cards.interfaces import Interface
from clearhouse_marketplace.cards.text import MAX_CARD_BYTES
from clearhouse_runtime.outbound import BadUrl, Outbound, TooLarge, explain

_MISSING = 404, 410


class NotFetched(Exception):
    pass


async def fetch_card(outbound: Outbound, urls: Sequence[str]) -> tuple[str, str]:
    """Returns the first URL that does not answer 404 or 410, and its text."""
    for url in urls:
        status, content = await _request(outbound, url, {})
        if status not in _MISSING:
            break
    return url, _text_of(status, content)


async def fetch_extended_card(
    outbound: Outbound, interfaces: Sequence[Interface], credential: Mapping[str, str]
) -> str:
    interface = next((each for each in interfaces if each.protocol_binding != "GRPC"), None)
    if interface is None:
        raise NotFetched("The card has no JSON-RPC or HTTP+JSON interface")
    is_older, url = interface.protocol_version.startswith("0."), interface.url
    headers = {**credential, **({} if is_older else {"A2A-Version": "1.0"})}
    if interface.protocol_binding != "JSONRPC":
        path = "/v1/card" if is_older else "/extendedAgentCard"
        return _text_of(*await _request(outbound, url.rstrip("/") + path, headers))
    if interface.protocol_version.startswith("0.2"):
        beside = f"{url.rstrip('/')}/agent/authenticatedExtendedCard"
        if (answer := await _request(outbound, beside, headers))[0] not in (*_MISSING, 405):
            return _text_of(*answer)
    method = "agent/getAuthenticatedExtendedCard" if is_older else "GetExtendedAgentCard"
    call = json.dumps({"jsonrpc": "2.0", "id": 1, "method": method, "params": {}}).encode()
    headers["Content-Type"] = "application/json"
    envelope, _ = text.parse(_text_of(*await _request(outbound, url, headers, call)))
    if "result" not in envelope:
        raise NotFetched("The agent has answered with an error")
    return json.dumps(envelope["result"], ensure_ascii=False)


async def _request(
    outbound: Outbound, url: str, headers: Mapping[str, str], body: bytes | None = None
) -> tuple[int, bytes]:
    try:
        return await outbound.fetch(
            url, {"Accept": "application/json", **headers}, body, MAX_CARD_BYTES
        )
    except TooLarge:
        raise NotFetched(f"The card is larger than {MAX_CARD_BYTES // 1024} KiB") from None
    except (BadUrl, aiohttp.ClientError, OSError, ValueError) as error:
        raise NotFetched(explain(error)) from None


def _text_of(status: int, content: bytes) -> str:
    if status != 200:
        advice = ", and redirects are not followed" if 300 <= status < 400 else ""
        raise NotFetched(f"The answer was {status}{advice}")
    return text.decode(content)
