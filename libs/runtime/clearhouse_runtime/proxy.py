"""Which requests to other people's servers go through the operator's HTTP proxy."""

import contextlib
import ipaddress
import re
from typing import Annotated

from pydantic import AfterValidator, Field, SecretStr
from yarl import URL

from clearhouse_runtime import urls
from clearhouse_runtime.settings import CommaSeparated, Settings

MAX_EXCEPTIONS = 200


def _proxy_url(given: SecretStr) -> SecretStr:
    text = urls.unwrap(given.get_secret_value())
    scheme = re.match(r"(\w+)://", text)
    parts = urls.split(text[scheme.end() :] if scheme else text)
    name, address = scheme[1].lower() if scheme else "http", urls.address(parts.hosts)
    if name not in ("http", "https") or not address.host or parts.path or parts.query:
        raise ValueError("must be an HTTP proxy, as in http://user:password@proxy:3128")
    return SecretStr(f"{name}://{urls.authority(parts.user, parts.password, [address])}")


def _exception(text: str) -> str:
    with contextlib.suppress(ValueError):
        return str(ipaddress.ip_network(re.sub(r"[][]", "", text), strict=False))
    if not (name := re.fullmatch(r"(?:\*?\.)?([\w-][\w.-]*)", text.lower())):
        raise ValueError("must be a domain, an address or a network, without a port")
    return name[1].rstrip(".")


class ProxySettings(Settings):
    outbound_proxy: Annotated[SecretStr, AfterValidator(_proxy_url)] | None = None
    outbound_no_proxy: Annotated[
        tuple[Annotated[str, AfterValidator(_exception)], ...],
        CommaSeparated,
        Field(max_length=MAX_EXCEPTIONS),
    ] = ()

    def proxy_for(self, url: str | URL) -> str | None:
        """Returns the proxy's URL with its login, or None if this request does not use it."""
        if self.outbound_proxy is None:
            return None
        host = (URL(url).raw_host or "").rstrip(".")
        is_excepted = any(_covers(each, host) for each in self.outbound_no_proxy)
        return None if is_excepted else self.outbound_proxy.get_secret_value()


def _covers(exception: str, host: str) -> bool:
    try:
        return ipaddress.ip_address(host) in ipaddress.ip_network(exception)
    except ValueError:
        return "/" not in exception and f".{host}".endswith(f".{exception}")
