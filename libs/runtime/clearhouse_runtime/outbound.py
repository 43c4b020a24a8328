"""HTTP to URLs that users name, which must not become a way into the operator's network."""

import asyncio
import errno
import ipaddress
import socket
from collections.abc import Mapping

import aiohttp
from yarl import URL

from clearhouse import __version__
from clearhouse_runtime.addresses import is_public, literal_address
from clearhouse_runtime.settings import Settings

_RESOLVE_TIMEOUT_S = 2
_PRIVATE = "leads to a private address"


class OutboundSettings(Settings):
    allow_private_urls: bool = False


class BadUrl(ValueError):
    pass


class TooLarge(Exception):
    pass


class Outbound:
    """An HTTP client that connects only to public addresses, unless private ones are allowed."""

    def __init__(self, allow_private: bool) -> None:
        self._allow_private = allow_private
        # The default resolver has a few threads, which one user's slow name server could fill.
        self._resolver = aiohttp.AsyncResolver()
        guard = None if allow_private else _public_socket
        self._session = aiohttp.ClientSession(
            connector=aiohttp.TCPConnector(limit=0, resolver=self._resolver, socket_factory=guard),
            cookie_jar=aiohttp.DummyCookieJar(),
            headers={"User-Agent": f"Clearhouse/{__version__}"},
            auto_decompress=False,
        )

    async def aclose(self) -> None:
        await self._session.close()
        await self._resolver.close()

    async def check(self, url: str) -> None:
        """Raises `BadUrl` if the URL leads to a private address, to tell the user early.

        Each connection is checked again, since a name can resolve differently later.
        """
        host = parse_url(url, self._allow_private).raw_host
        if self._allow_private or host is None or literal_address(host):
            return
        try:
            async with asyncio.timeout(_RESOLVE_TIMEOUT_S):
                found = await self._resolver.resolve(host, family=socket.AF_UNSPEC)
        except OSError:
            return
        if not all(is_public(ipaddress.ip_address(each["host"])) for each in found):
            raise BadUrl(_PRIVATE)

    async def post(
        self, url: str, body: bytes, headers: Mapping[str, str], timeout_s: float
    ) -> int:
        """Sends a POST and returns its status. It follows no redirect, and waits for no body."""
        async with (
            asyncio.timeout(timeout_s),
            self._session.post(
                parse_url(url, self._allow_private),
                data=body,
                headers=headers,
                allow_redirects=False,
            ) as response,
        ):
            return response.status

    async def fetch(
        self, url: str, headers: Mapping[str, str], body: bytes | None, limit_bytes: int
    ) -> tuple[int, bytes]:
        """Sends a GET, or a POST if there is a body, and returns the status and the content.

        It follows no redirect, and raises `TooLarge` above `limit_bytes`. The caller sets the
        timeout.
        """
        async with self._session.request(
            "GET" if body is None else "POST",
            parse_url(url, self._allow_private),
            data=body,
            headers={**headers, "Accept-Encoding": "identity"},
            allow_redirects=False,
        ) as response:
            content = bytearray()
            async for chunk in response.content.iter_any():
                content += chunk
                if len(content) > limit_bytes:
                    raise TooLarge
            return response.status, bytes(content)


def parse_url(text: str, allow_private: bool) -> URL:
    """Parses a user's URL. Raises `BadUrl` for any fault that shows without a DNS lookup."""
    try:
        url = URL(text)
    except ValueError as error:
        raise BadUrl(f"is not a URL ({error})") from None
    if not url.raw_host or not text.isprintable() or " " in text:
        raise BadUrl("must be a full URL without spaces, such as https://example.com/hook")
    if url.scheme != "https" and not (allow_private and url.scheme == "http"):
        raise BadUrl("must start with https://")
    address = literal_address(url.raw_host)
    local_name = f".{url.raw_host}".rstrip(".").endswith(".localhost")
    if not allow_private and (local_name or (address and not is_public(address))):
        raise BadUrl(_PRIVATE)
    return url


def explain(error: Exception) -> str:
    """Says why a request failed. It leaves out the URL, which may hold a token."""
    if isinstance(error, BadUrl):
        return f"The URL {error}"
    if isinstance(error, aiohttp.ClientSSLError):
        return "The TLS handshake failed, or the certificate is not valid"
    if isinstance(error, aiohttp.ClientConnectorDNSError):
        return "The host name does not resolve"
    if isinstance(error, aiohttp.ClientConnectorError):
        return f"The URL {_PRIVATE}" if error.errno == errno.EACCES else "Could not connect"
    return f"The answer was cut off or is not HTTP ({type(error).__name__})"


def _public_socket(target: aiohttp.AddrInfoType) -> socket.socket:
    family, kind, protocol, _, address = target
    if not is_public(ipaddress.ip_address(address[0])):
        raise OSError(errno.EACCES, f"The URL {_PRIVATE}")
    return socket.socket(family, kind, protocol)
