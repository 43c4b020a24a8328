"""Compares and shows the URLs of exchanges.

The SDK's module for that imports httpx, which the help does not need, so it is imported late.
"""


def same_exchange(one: str, other: str) -> bool:
    from clearhouse import _urls

    return _urls.same_exchange(one, other)


def root_of(url: str) -> str:
    """Returns the URL that `/v1` is appended to. A missing scheme is taken for HTTP.

    A final `/api` stays: it is either a proxy's prefix, or the API's other prefix, `/api/v1`.
    """
    root = url.strip().rstrip("/").removesuffix("/v1")
    return root if "://" in root else f"http://{root}"


def shown(url: str) -> str:
    """Returns the URL without any user and password."""
    from clearhouse import _urls

    return _urls.without_login(url)
