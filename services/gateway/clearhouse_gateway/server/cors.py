"""Lets the pages of the listed origins call the API from a browser."""

from collections.abc import Sequence

from starlette.middleware.cors import CORSMiddleware
from starlette.types import ASGIApp

from clearhouse_gateway.http import unknown_fields

EXPOSED_HEADERS = (
    "X-Request-Id",
    unknown_fields.HEADER,
    "Retry-After",
    "WWW-Authenticate",
    "Allow",
    "Content-Disposition",
    "PAYMENT-REQUIRED",
    "PAYMENT-RESPONSE",
    "X-PAYMENT-RESPONSE",
)


def allowing(origins: Sequence[str], app: ASGIApp) -> ASGIApp:
    """Cookies are not allowed, since the API reads none."""
    if not origins:
        return app
    return CORSMiddleware(
        app, origins, allow_methods=["*"], allow_headers=["*"], expose_headers=EXPOSED_HEADERS
    )
