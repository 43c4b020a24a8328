"""Which addresses a server may connect to when someone else names the URL."""

import ipaddress
import socket
from collections.abc import Iterable
from ipaddress import IPv4Address, IPv6Address, IPv6Network

_MAX_ADDRESSES_TRIED = 4
_GLOBAL_UNICAST = IPv6Network("2000::/3")
_NAT64 = IPv6Network("64:ff9b::/96")
# Older Pythons call most of the first range global. The second is a cloud's host agent.
_ALSO_PRIVATE = [ipaddress.IPv4Network("192.0.0.0/24"), ipaddress.IPv4Network("168.63.129.16/32")]


def literal_address(host: str) -> IPv4Address | IPv6Address | None:
    """Returns the address that `host` spells in any form, such as 2130706433, or else None."""
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        pass
    try:
        return IPv4Address(socket.inet_aton(host.rstrip(".")))
    except (OSError, ValueError):
        return None


def is_private_host(host: str) -> bool:
    """Whether a URL's host is private by its spelling alone, without a DNS lookup."""
    if address := literal_address(host):
        return not is_public(address)
    return f".{host}".rstrip(".").endswith(".localhost")


def addresses_to_try(resolved: Iterable[str]) -> list[str] | None:
    """Returns the first few of a host's addresses, IPv4 first, or None if any is private."""
    addresses = [ipaddress.ip_address(each) for each in resolved]
    if not all(map(is_public, addresses)):
        return None
    addresses.sort(key=lambda each: each.version)
    return [str(each) for each in addresses[:_MAX_ADDRESSES_TRIED]]


def is_public(address: IPv4Address | IPv6Address) -> bool:
    """Whether the address is on the internet. For IPv6 that wraps IPv4, the IPv4 one decides."""
    if isinstance(address, IPv4Address):
        special = any(address in network for network in _ALSO_PRIVATE)
        return address.is_global and not address.is_multicast and not special
    carried = address.ipv4_mapped or address.sixtofour
    if carried is None and address in _NAT64:
        carried = IPv4Address(address.packed[-4:])
    if carried is not None:
        return is_public(carried)
    return address in _GLOBAL_UNICAST and address.is_global
