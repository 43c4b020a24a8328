"""HTTP to URLs that users name, which must not become a way into the operator's network."""

import asyncio
import base64
import contextlib
import errno
import ipaddress
import socket
from collections.abc import Mapping
from functools import partial
from typing import NamedTuple
from urllib.parse import unquote_to_bytes

import aiohttp
from yarl import URL

from clearhouse import __version__
from clearhouse._shared.addresses import (
    addresses_to_try,
    is_private_host,
    is_public,
    literal_address,
)
from clearhouse_runtime.settings import ProxySettings
from clearhouse_runtime.urls import as_given

_RESOLVE_TIMEOUT_S = 2
_PRIVATE = "leads to a private address"
_PROXY_LOGIN_REFUSED = 407


class OutboundSettings(ProxySettings):
    allow_private_urls: bool = False
    outbound_proxy_resolves: bool = False


class Unresolved(OSError):
    """A name has no address here, so nothing shows that it is public."""


class BadUrl(ValueError):
    pass


class TooLarge(Exception):
    pass


class Answer(NamedTuple):
    status: int
    retry_after: str | None
    """The header, as it was sent."""
    is_proxy_failure: bool
    """Without TLS, the proxy's refusal of the exchange's login comes as an answer."""


class Outbound:
    """An HTTP client that connects only to public addresses, unless private ones are allowed."""

    def __init__(self, allow_private: bool, settings: OutboundSettings | None = None) -> None:
        self._allow_private = allow_private
        self._settings = settings or OutboundSettings()
        # The default resolver has a few threads, which one user's slow name server could fill.
        self._resolver = aiohttp.AsyncResolver()
        self._direct = self._new_session(None if allow_private else _public_socket)
        # The proxy itself is usually private, so `_request` checks what it is asked for instead.
        self._proxied = self._new_session(None)

    def _new_session(self, guard: aiohttp.SocketFactoryType | None) -> aiohttp.ClientSession:
        return aiohttp.ClientSession(
            connector=aiohttp.TCPConnector(limit=0, resolver=self._resolver, socket_factory=guard),
            cookie_jar=aiohttp.DummyCookieJar(),
            headers={"User-Agent": f"Clearhouse/{__version__}"},
            auto_decompress=False,
        )

    async def aclose(self) -> None:
        await self._direct.close()
        await self._proxied.close()
        await self._resolver.close()

    async def check(self, url: str) -> None:
        """Raises `BadUrl` if the URL leads to a private address, to tell the user early.

        Each connection is checked again, since a name can resolve differently later.
        """
        parsed = parse_url(url, self._allow_private)
        if not self._allow_private:
            await self._check_if_known(parsed)

    async def post(
        self, url: str, body: bytes, headers: Mapping[str, str], timeout_s: float
    ) -> Answer:
        """Sends a POST. It follows no redirect, and waits for no body."""
        async with (
            asyncio.timeout(timeout_s),
            await self._request("POST", url, body, headers) as response,
        ):
            status, proxy = response.status, self._settings.proxy_for(url)
            is_relayed = proxy is not None and response.url.scheme == "http"
            is_proxys = is_relayed and status == _PROXY_LOGIN_REFUSED
            return Answer(status, response.headers.get("Retry-After"), is_proxys)

    async def fetch(
        self, url: str, headers: Mapping[str, str], body: bytes | None, limit_bytes: int
    ) -> tuple[int, bytes]:
        """Sends a GET, or a POST if there is a body, and returns the status and the content.

        It follows no redirect, and raises `TooLarge` above `limit_bytes`. The caller sets the
        timeout.
        """
        method, headers = (
            "GET" if body is None else "POST",
            {**headers, "Accept-Encoding": "identity"},
        )
        async with await self._request(method, url, body, headers) as response:
            content = bytearray()
            async for chunk in response.content.iter_any():
                content += chunk
                if len(content) > limit_bytes:
                    raise TooLarge
            return response.status, bytes(content)

    async def _request(
        self, method: str, text: str, body: bytes | None, headers: Mapping[str, str]
    ) -> aiohttp.ClientResponse:
        url = parse_url(text, self._allow_private)
        url, headers = _with_login_in_header(url, headers)
        proxy = self._settings.proxy_for(url)
        session = self._proxied if proxy else self._direct
        send = partial(session.request, method, data=body, allow_redirects=False, proxy=proxy)
        if proxy is None or self._allow_private:
            return await send(url, headers=headers)
        if self._settings.outbound_proxy_resolves:
            await self._check_if_known(url)
            return await send(url, headers=headers)
        # The proxy is given the address that was checked. Given the name, it would look that up
        # again, and the name's owner could give it a private answer.
        named = {**headers, "Host": url.host_port_subcomponent or ""}
        send = partial(send, headers=named, server_hostname=(url.raw_host or "").rstrip("."))
        *others, last = await self._public_addresses(url)
        for address in others:
            with contextlib.suppress(aiohttp.ClientHttpProxyError):  # Nothing has been sent.
                return await send(url.with_host(address))
        return await send(url.with_host(last))

    async def _check_if_known(self, url: URL) -> None:
        with contextlib.suppress(OSError):
            async with asyncio.timeout(_RESOLVE_TIMEOUT_S):
                await self._public_addresses(url)

    async def _public_addresses(self, url: URL) -> list[str]:
        """Returns the host's addresses, IPv4 first. Raises `BadUrl` if any of them is private."""
        host = url.raw_host or ""
        if literal := literal_address(host):
            return [str(literal)]  # `parse_url` has checked it.
        try:
            found = await self._resolver.resolve(host, family=socket.AF_UNSPEC)
        except OSError:
            raise Unresolved from None
        if (addresses := addresses_to_try(each["host"] for each in found)) is None:
            raise BadUrl(_PRIVATE)
        return addresses


def parse_url(text: str, allow_private: bool) -> URL:
    """Parses a user's URL. Raises `BadUrl` for any fault that shows without a DNS lookup."""
    try:
        url = as_given(text)
    except ValueError as error:
        # The cause may quote a login.
        raise BadUrl("is not a URL" if "@" in text else f"is not a URL ({error})") from None
    if not url.raw_host or not text.isprintable() or " " in text:
        raise BadUrl("must be a full URL without spaces, such as https://example.com/hook")
    if url.scheme != "https" and not (allow_private and url.scheme == "http"):
        raise BadUrl("must start with https://")
    if not allow_private and is_private_host(url.raw_host):
        raise BadUrl(_PRIVATE)
    return url


def explain(error: Exception) -> str:
    """Says why a request failed. It leaves out the URL, which may hold a token."""
    if isinstance(error, BadUrl):
        return f"The URL {error}"
    if isinstance(error, aiohttp.ClientHttpProxyError):
        return f"The exchange's proxy answered {error.status}"
    if isinstance(error, aiohttp.ClientProxyConnectionError):
        return "The exchange could not connect to its proxy"
    if isinstance(error, aiohttp.ClientSSLError):
        return "The TLS handshake failed, or the certificate is not valid"
    if isinstance(error, aiohttp.ClientConnectorDNSError | Unresolved):
        return "The host name does not resolve"
    if isinstance(error, aiohttp.ClientConnectorError):
        return f"The URL {_PRIVATE}" if error.errno == errno.EACCES else "Could not connect"
    return f"The answer was cut off or is not HTTP ({type(error).__name__})"


def is_proxy_failure(error: Exception) -> bool:
    """Whether the proxy is down or refuses the exchange's login, which says nothing of the URL."""
    if isinstance(error, aiohttp.ClientHttpProxyError):
        return error.status == _PROXY_LOGIN_REFUSED
    return isinstance(error, aiohttp.ClientProxyConnectionError)


def _with_login_in_header(url: URL, headers: Mapping[str, str]) -> tuple[URL, Mapping[str, str]]:
    """aiohttp would send the login as Latin-1, and fail on any other character.

    An `Authorization` among the headers wins over the login.
    """
    if (url.raw_user or url.raw_password) and "authorization" not in map(str.lower, headers):
        login = unquote_to_bytes(f"{url.raw_user or ''}:{url.raw_password or ''}")
        headers = {**headers, "Authorization": f"Basic {base64.b64encode(login).decode()}"}
    return url.with_user(None), headers


def _public_socket(target: aiohttp.AddrInfoType) -> socket.socket:
    family, kind, protocol, _, address = target
    if not is_public(ipaddress.ip_address(address[0])):
        raise OSError(errno.EACCES, f"The URL {_PRIVATE}")
    return socket.socket(family, kind, protocol)
