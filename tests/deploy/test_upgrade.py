"""The last release and this one, side by side on the same data."""

import contextlib
import os
import subprocess

import pytest

from tests.support.programs import ROOT, program
from tests.support.stack import clearhouse, running
from tests.support.waiting import eventually

RELEASED = "6cb0d94"


@pytest.fixture
def released(tmp_path):
    """Its packages, as a PYTHONPATH."""
    command = program("git"), "archive", RELEASED, "libs", "services"
    archive = subprocess.run(command, cwd=ROOT, capture_output=True)
    if archive.returncode:
        pytest.skip("this copy lacks the history")
    subprocess.run(["tar", "-x"], input=archive.stdout, cwd=tmp_path, check=True)
    return os.pathsep.join(map(str, tmp_path.glob("*/*")))


def test_old_and_new_replicas_share_the_work(released, tmp_path, monkeypatch, receiver):
    monkeypatch.setenv("PYTHONPATH", released)
    with running(tmp_path / "data", own_engines=True) as exchange:
        monkeypatch.delenv("PYTHONPATH")
        old = list(exchange.manifest["databases"])
        assert "marketplace" not in old
        alice, bob = exchange.register(funds=900), exchange.register()
        bob.subscribe(receiver)
        helper = alice.delegate(per_day=1000)
        held_before, held_throughout = helper.hold(bob), helper.hold(bob)

        for service in old:
            migrated = clearhouse("migrate", service, **exchange.settings_of(service))
            assert migrated.returncode == 0, migrated.stderr
        with contextlib.ExitStack() as replicas:
            absent = {"MARKETPLACE_URL": receiver.origin}
            new = {name: replicas.enter_context(exchange.replica(name, **absent)) for name in old}
            doors = exchange, new["gateway"]
            new["gateway"].admit(helper).release(held_before).expect()
            for turn in range(16):  # Accounts fall on the streams of both ledgers and both escrows.
                one, other = doors[turn % 2], doors[1 - turn % 2]
                payer = one.register()
                escrow_id = payer.insist("/exchange/escrow", provider_id=bob.id, amount=10).json[
                    "escrow_id"
                ]
                other.admit(payer).insist("/exchange/release", escrow_id=escrow_id).expect()
            eventually(lambda: "escrow.released" in receiver.events(escrow_id))

        exchange.stop()
        exchange.start()
        assert "marketplace" in exchange.manifest["databases"]
        exchange.admit(helper).release(held_throughout).expect()
        assert exchange.admit(bob).money() == (280, 0)
        audit = clearhouse("audit", "--data-dir", exchange.data_dir)
        assert audit.returncode == 0, audit.stdout
