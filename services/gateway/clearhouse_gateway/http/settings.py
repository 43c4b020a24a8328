"""The settings for how the gateway is reached: under which path, and from which pages."""

import re
from typing import Annotated

from pydantic import AfterValidator, Field
from yarl import URL

from clearhouse_runtime import urls
from clearhouse_runtime.settings import CommaSeparated, Settings, http_url

MAX_ORIGINS = 100
_MAX_PATH_LENGTH = 200
_OWN_PATHS = "/console", "/docs", "/health", "/ready", "/openapi.json"


def _root_path(text: str) -> str:
    path = f"/{urls.unwrap(text).strip('/')}".rstrip("/")
    if len(path) > _MAX_PATH_LENGTH or not re.fullmatch(r"(/[\w~-][\w.~-]*)*", path, re.ASCII):
        raise ValueError(
            f"must be a path such as /pay, of at most {_MAX_PATH_LENGTH} letters, digits and -._~/"
        )
    if path in _OWN_PATHS:
        raise ValueError(f"must not be one of the gateway's own paths: {', '.join(_OWN_PATHS)}")
    return path


def _origin(text: str) -> str:
    """Writes an origin as a browser sends it."""
    if text == "*":
        return text
    try:
        url = URL(http_url(text))
        if url.path == "/" and not (url.user or url.query_string or url.fragment):
            return f"{url.scheme}://{url.host_port_subcomponent}"
    except ValueError:
        pass
    raise ValueError("must be an origin such as https://app.example.com, without a path, or *")


class HttpSettings(Settings):
    root_path: Annotated[str, AfterValidator(_root_path)] = ""
    cors_origins: Annotated[
        tuple[Annotated[str, AfterValidator(_origin)], ...],
        CommaSeparated,
        Field(max_length=MAX_ORIGINS),
    ] = ()
