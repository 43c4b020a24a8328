"""Backups with pg_dump, restored together and apart."""

import json
import subprocess

import pytest

from clearhouse_cli.local.engines import postgres_binary
from tests.support.stack import clearhouse, running
from tests.support.waiting import eventually


@pytest.fixture
def guest(exchange, tmp_path):
    """An exchange whose PostgreSQL goes on while it is stopped."""
    password = json.loads((exchange.data_dir / "secrets.json").read_text())["postgres"]
    address = exchange.manifest["databases"]["ledger"].rpartition("@")[2].partition("/")[0]
    options = [f"--postgres=postgres://postgres:{password}@{address}/postgres"]
    with running(tmp_path, own_engines=True, options=options) as stack:
        yield stack


def while_stopped(stack, tool, services):
    urls = stack.manifest["databases"]
    assert stack.stop() == 0
    for service in services:
        file = stack.data_dir / f"{service}.dump"
        arguments = {
            "pg_dump": ["--format=custom", "--file", file],
            "pg_restore": ["--clean", "--single-transaction", file],
        }
        subprocess.run(
            [postgres_binary(tool), "--dbname", urls[service], *arguments[tool]], check=True
        )
    stack.start()


def audit(stack):
    return clearhouse("audit", "--data-dir", stack.data_dir, "--patience", 10)


def test_a_part_restored_alone_is_found_out_and_a_whole_restore_mends_it(guest):
    services = list(guest.manifest["databases"])
    alice, bob = guest.register(), guest.register()
    before = alice.hold(bob, key="k")
    while_stopped(guest, "pg_dump", services)
    guest.admit(alice).post("/exchange/release", escrow_id=before).expect()

    while_stopped(guest, "pg_restore", ["escrow"])
    guest.admit(alice).post("/exchange/refund", escrow_id=before)
    eventually(lambda: "A stream has stopped" in guest.logs())
    assert guest.admit(bob).money() == (110, 0)
    assert guest.admit(alice).money() == (89, 0)
    assert audit(guest).returncode == 1

    while_stopped(guest, "pg_restore", services)
    alice, bob = guest.admit(alice), guest.admit(bob)
    assert (alice.hold(bob, key="k"), alice.money(), bob.money()) == (before, (89, 11), (100, 0))
    alice.post("/exchange/refund", escrow_id=before).expect()
    assert alice.money() == (100, 0)
    assert (clean := audit(guest)).returncode == 0, clean.stdout
