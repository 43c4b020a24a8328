import errno
import socket

import pytest

from clearhouse_cli.local.processes import free_ports, is_free
from clearhouse_runtime.environment import SettingsError
from clearhouse_runtime.listening import listen


def callers_of(sockets, hosts):
    seen = []
    for server, host in zip(sockets, hosts, strict=True):
        with server, socket.create_connection((host, server.getsockname()[1])):
            connection, address = server.accept()
            connection.close()
            seen.append(address[0])
    return seen


def test_the_unspecified_ipv6_address_serves_both_families_under_their_own_addresses():
    (port,) = free_ports(1)
    hosts = ["127.0.0.1", "::1"] if is_free(port, "::1") else ["127.0.0.1"]
    assert callers_of(listen("::", port, "PORT")[: len(hosts)], hosts) == hosts


def test_without_ipv6_it_serves_ipv4(monkeypatch):
    def without_ipv6(address, *, family, real=socket.create_server, **options):
        if family == socket.AF_INET6:
            raise OSError(errno.EAFNOSUPPORT, "Address family not supported")
        return real(address, family=family, **options)

    (port,) = free_ports(1)
    monkeypatch.setattr(socket, "create_server", without_ipv6)
    assert callers_of(listen("::", port, "PORT"), ["127.0.0.1"]) == ["127.0.0.1"]
    with pytest.raises(SettingsError, match="A2A_EXCHANGE_HOST"):
        listen("::1", port, "PORT")


def test_a_taken_port_names_its_setting():
    with (
        socket.create_server(("127.0.0.1", 0)) as taken,
        pytest.raises(SettingsError, match=r"A2A_EXCHANGE_INTERNAL_PORT: .* in use"),
    ):
        listen("::", taken.getsockname()[1], "INTERNAL_PORT")
