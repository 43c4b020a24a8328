"""Receives a request's body, within limits on its size and on the time that it takes."""

import asyncio

from starlette.requests import Request

from clearhouse_contracts.errors import Code, Refusal, invalid_field
from clearhouse_gateway.http.body import MAX_BODY_BYTES

_TIMEOUT_S = 30


def may_be_large(request: Request) -> bool:
    """Whether the body may be larger than the usual limit."""
    declared_bytes = int(request.headers.get("content-length", 0))
    return declared_bytes > MAX_BODY_BYTES or "transfer-encoding" in request.headers


async def read(request: Request, limit_bytes: int) -> bytes:
    declared = request.headers.get("content-length")
    if declared is None and "transfer-encoding" not in request.headers:
        return b""
    if request.headers.get("content-encoding", "identity").lower() not in ("identity", "utf-8"):
        raise invalid_field("Content-Encoding", "send the body uncompressed")
    if declared and int(declared) > limit_bytes:
        raise _too_large(limit_bytes)
    content = bytearray()
    try:
        async with asyncio.timeout(_TIMEOUT_S):
            async for chunk in request.stream():
                content += chunk
                if len(content) > limit_bytes:
                    raise _too_large(limit_bytes)
    except TimeoutError:
        message = f"The body did not arrive within {_TIMEOUT_S} s."
        raise Refusal(Code.REQUEST_TIMEOUT, message) from None
    return bytes(content)


def _too_large(limit_bytes: int) -> Refusal:
    message = f"The body is larger than {limit_bytes // 1024} KiB."
    return Refusal(Code.PAYLOAD_TOO_LARGE, message, {"limit_bytes": limit_bytes})
