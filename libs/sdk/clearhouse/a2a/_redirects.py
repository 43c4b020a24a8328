"""Follows an agent's redirects, but only within its origin.

httpx's own `follow_redirects` will not do as a default. It sends the body and most headers to any
origin, and drops the body after a 301 or a 302. Only a caller that sets it leaves the origin.
"""

import httpx

MAX_REDIRECTS = 5


class RedirectRefused(httpx.RequestError):
    """A redirect leaves the origin, or is one too many."""


class SameOriginClient:
    """Stands in for an `httpx.AsyncClient`, with the part of it that a2a-sdk uses.

    Every hop goes through the wrapped client, with its transport, credentials and hooks.
    """

    def __init__(self, http: httpx.AsyncClient) -> None:
        self._http = http
        self.headers = httpx.Headers()
        """Defaults that a2a-sdk sets. They stay out of the caller's client."""
        self.build_request = http.build_request

    @property
    def is_closed(self) -> bool:
        return self._http.is_closed

    async def send(self, request: httpx.Request, *, stream: bool = False) -> httpx.Response:
        """Returns the first response that is no redirect, or raises `RedirectRefused`."""
        for name, value in self.headers.items():
            request.headers.setdefault(name, value)
        # These are read first, since a transport or an `auth` may change the request.
        method, url, content = request.method, request.url, request.content
        headers, extensions = request.headers.copy(), dict(request.extensions)
        for derived in "Host", "Content-Length", "Cookie":
            headers.pop(derived, None)
        for _ in range(MAX_REDIRECTS + 1):
            response = await self._http.send(request, stream=stream, follow_redirects=False)
            if not response.has_redirect_location:
                return response
            await response.aclose()
            location, onward = response.headers["Location"], response.next_request
            if (
                onward
                and self._http.follow_redirects
                and not _is_same_server(url, url.join(location))
            ):
                return await self._http.send(onward, stream=stream, auth=None)
            url = _target(url, location)
            if response.status_code == httpx.codes.SEE_OTHER:  # The request has been acted on.
                method, content = "GET", b""
                headers.pop("Content-Type", None)
            request = self.build_request(
                method, url, content=content, headers=headers, extensions=dict(extensions)
            )
        raise RedirectRefused(f"{_shown(url)} is reached by more than {MAX_REDIRECTS} redirects.")


def keep_https(source: httpx.URL, target: httpx.URL) -> httpx.URL:
    """Returns `target`, in HTTPS if it is the HTTP spelling of the HTTPS origin that named it.

    A server behind a proxy that ends TLS often takes its own scheme for HTTP.
    """
    if source.scheme == "https" and _is_same_server(source, target):
        return target.copy_with(scheme="https", port=source.port)
    return target


def _target(url: httpx.URL, location: str) -> httpx.URL:
    """Returns where a redirect leads, or raises `RedirectRefused`."""
    target = url.join(location)
    if not _is_same_server(url, target):
        raise RedirectRefused(
            f"{_shown(url)} redirects to another origin, {_shown(target)}. Nothing was sent there."
        )
    return keep_https(url, target).copy_with(userinfo=url.userinfo)


def _is_same_server(one: httpx.URL, other: httpx.URL) -> bool:
    """Whether the origins are the same, apart from HTTP and HTTPS. A default port is None."""
    return other.scheme in ("http", "https") and (one.host, one.port) == (other.host, other.port)


def _shown(url: httpx.URL) -> str:
    """Returns a URL for a message, without the parts that may hold a secret."""
    return ascii(str(url.copy_with(userinfo=b"", query=None, fragment=None))[:200])
