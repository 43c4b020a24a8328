"""HTTP to URLs that a model or a provider names, which must not reach the user's own network."""

import asyncio
import contextlib
import re
import socket
import urllib.request
import zlib
from collections.abc import AsyncIterator
from http.cookiejar import CookieJar, DefaultCookiePolicy

import httpx

from clearhouse._mcp_server.refusals import Refusal
from clearhouse._shared.addresses import addresses_to_try, is_private_host

MAX_ANSWER_BYTES = 16 * 2**20
MAX_REDIRECTS = 5
_RESOLVE_TIMEOUT_S = 10
_GZIP_OR_ZLIB = 32 + zlib.MAX_WBITS
_HOST = re.compile(rb"[\w.:-]{1,253}")


class Blocked(httpx.ConnectError):
    """The guard has refused a URL. Nothing was sent."""


class Guard(httpx.AsyncBaseTransport):
    """Connects only to public addresses over HTTPS, unless private ones are allowed.

    It is a transport, so that it also sees each redirect and each URL in a card.
    """

    def __init__(self, allow_private: bool) -> None:
        self._allow_private = allow_private
        # A connection is to an address, so another name at that address must not reuse it.
        limits = httpx.Limits(max_connections=None, max_keepalive_connections=0)
        self._direct = httpx.AsyncHTTPTransport(limits=limits)
        proxy = _https_proxy()
        self._proxied = httpx.AsyncHTTPTransport(limits=limits, proxy=proxy) if proxy else None
        # All callers share this client, so it keeps no cookies.
        self.http = httpx.AsyncClient(
            transport=self,
            timeout=httpx.Timeout(10, read=None),  # A provider's stream may be silent for long.
            cookies=CookieJar(DefaultCookiePolicy(allowed_domains=[])),
            headers={"Accept-Encoding": "identity"},
            max_redirects=MAX_REDIRECTS,
        )

    async def check(self, url: str) -> None:
        """Refuses a URL before any money is held. Each connection is checked again."""
        try:
            with contextlib.suppress(OSError):
                await self._addresses(httpx.URL(url))
        except (Blocked, httpx.InvalidURL, UnicodeError) as error:
            raise not_allowed(error) from None

    async def handle_async_request(self, request: httpx.Request) -> httpx.Response:
        answer = await self._send(request)
        headers = answer.headers.copy()
        if headers.pop("Content-Encoding", None):
            headers.pop("Content-Length", None)
        return httpx.Response(answer.status_code, headers=headers, stream=_Bounded(answer))

    async def aclose(self) -> None:
        await self._direct.aclose()
        if self._proxied:
            await self._proxied.aclose()

    async def _send(self, request: httpx.Request) -> httpx.Response:
        url = request.url
        if self._proxied and url.scheme == "https" and not urllib.request.proxy_bypass(url.host):
            with contextlib.suppress(OSError):  # Perhaps only the proxy can resolve public names.
                await self._addresses(url)
            return await self._proxied.handle_async_request(request)
        try:
            addresses = await self._addresses(url)
        except OSError:
            raise httpx.ConnectError("The host name does not resolve.") from None
        if addresses is None:
            return await self._direct.handle_async_request(request)
        *others, last = addresses
        for address in others:
            with contextlib.suppress(httpx.ConnectError, httpx.ConnectTimeout):
                return await self._direct.handle_async_request(_pinned_to(address, request))
        return await self._direct.handle_async_request(_pinned_to(last, request))

    async def _addresses(self, url: httpx.URL) -> list[str] | None:
        """Returns the checked addresses of the URL's host, IPv4 first, or None if any will do."""
        is_well_formed = url.host and _HOST.fullmatch(url.raw_host) and (url.port or 0) <= 65535
        if url.scheme not in ("http", "https") or not is_well_formed:
            raise Blocked("The URL must be a full one, such as https://example.com/report.")
        if self._allow_private:
            return None
        if is_private_host(url.raw_host.decode()):
            raise Blocked("The URL leads to a private address.")
        if url.scheme != "https":
            raise Blocked("The URL must start with https://.")
        async with asyncio.timeout(_RESOLVE_TIMEOUT_S):
            loop = asyncio.get_running_loop()
            found = await loop.getaddrinfo(url.raw_host, None, type=socket.SOCK_STREAM)
        if (addresses := addresses_to_try(str(each[4][0]) for each in found)) is None:
            raise Blocked("The URL leads to a private address.")
        return addresses


def not_allowed(error: Exception) -> Refusal:
    cause = str(error) if isinstance(error, Blocked) else "The URL is malformed."
    return Refusal("URL_NOT_ALLOWED", cause)


def _https_proxy() -> httpx.Proxy | None:
    if not (given := urllib.request.getproxies().get("https")):
        return None
    try:
        return httpx.Proxy(given if "://" in given else f"http://{given}")
    except (httpx.InvalidURL, ValueError):  # Their messages can repeat a part of the password.
        raise ValueError("HTTPS_PROXY is no URL. Percent-encode its user and password.") from None


def _pinned_to(address: str, request: httpx.Request) -> httpx.Request:
    """Pins the address that was checked. A second lookup of the name could give a private one."""
    return httpx.Request(
        request.method,
        request.url.copy_with(host=address),
        headers=request.headers,
        stream=request.stream,
        extensions={**request.extensions, "sni_hostname": request.url.raw_host.decode()},
    )


class _Bounded(httpx.AsyncByteStream):
    """An answer's content. The limit counts it after decompression."""

    def __init__(self, answer: httpx.Response) -> None:
        self._answer = answer

    async def __aiter__(self) -> AsyncIterator[bytes]:
        encoding = self._answer.headers.get("Content-Encoding", "").strip().lower() or "identity"
        if encoding not in ("identity", "gzip", "x-gzip", "deflate"):
            raise httpx.DecodingError("The answer is compressed in a way that was not asked for.")
        # httpx's own decoder would inflate a whole chunk, however large, before it can be counted.
        inflater, left = zlib.decompressobj(_GZIP_OR_ZLIB), MAX_ANSWER_BYTES
        async for chunk in self._answer.aiter_raw():
            try:
                content = chunk if encoding == "identity" else inflater.decompress(chunk, left + 1)
            except zlib.error as error:
                raise httpx.DecodingError(str(error)) from None
            if (left := left - len(content) - len(inflater.unused_data)) < 0:
                raise httpx.ReadError(f"The answer is larger than {MAX_ANSWER_BYTES >> 20} MiB.")
            yield content

    async def aclose(self) -> None:
        await self._answer.aclose()
