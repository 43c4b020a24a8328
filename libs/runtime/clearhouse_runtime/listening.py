"""Opens the sockets on which a service listens."""

import errno
import os
import socket
from typing import Any

from clearhouse_runtime.environment import PREFIX, SettingsError

_BACKLOG = 2048
_NO_SUCH_ADDRESS = errno.EAFNOSUPPORT, errno.EPROTONOSUPPORT, errno.EADDRNOTAVAIL


def listen(host: str, port: int, setting: str, *, shared: bool = False) -> list[socket.socket]:
    """Listens on each address of the host that this machine has. `::` is all of both families.

    Each family has its own socket, so an IPv4 caller never appears as `::ffff:a.b.c.d`. `setting`
    names the port in an error. A `shared` port may be that of other processes too.
    """
    opened: list[socket.socket] = []
    for family, address in _addresses(host, port):
        try:
            opened.append(
                socket.create_server(address, family=family, backlog=_BACKLOG, reuse_port=shared)
            )
        except OSError as error:
            if error.errno in _NO_SUCH_ADDRESS:
                continue
            for each in opened:
                each.close()
            reason = os.strerror(error.errno or 0)
            raise SettingsError(f"{PREFIX}{setting}: cannot listen on {port}: {reason}.") from None
    if not opened:
        raise SettingsError(f"{PREFIX}HOST: is not an address of this machine.")
    return opened


def _addresses(host: str, port: int) -> list[tuple[socket.AddressFamily, tuple[Any, ...]]]:
    if host == "::":
        return [(socket.AF_INET, ("0.0.0.0", port)), (socket.AF_INET6, ("::", port))]
    try:
        found = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
    except (OSError, UnicodeError):
        return []
    return list(dict.fromkeys((each[0], each[4]) for each in found))
