"""The ports of the local stack."""

import random

from clearhouse_cli.local.processes import free_ports, is_free


def test_a_port_is_not_given_out_twice_before_its_child_listens(monkeypatch):
    monkeypatch.setattr(random, "SystemRandom", lambda: random.Random(1))
    first, second = free_ports(3), free_ports(3)
    assert len({*first, *second}) == 6
    assert all(map(is_free, first))
