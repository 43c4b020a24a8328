"""`clearhouse dev --engines native`: its start, and data that moves between the two modes."""

import json

import pytest

from clearhouse_contracts.services import ServiceName
from clearhouse_contracts.topics import ESCROW_EVENTS
from tests.support import bus
from tests.support.kafka_cluster import SHORT_LIVED, require_native_engines
from tests.support.payments import pay
from tests.support.stack import clearhouse, running

NATIVE = "--engines=native"


@pytest.fixture
def _native_engines(monkeypatch):
    require_native_engines()
    for name, value in SHORT_LIVED.items():
        monkeypatch.setenv(name, value)


@pytest.mark.usefixtures("_native_engines")
def test_a_first_start_logs_no_warning_of_kafka_and_its_data_opens_on_the_wheels(tmp_path):
    with running(tmp_path, own_engines=True, options=[NATIVE]) as exchange:
        alice, bob = exchange.register(), exchange.register()
        escrow_id = pay(alice, bob)
        assert bus.consume(exchange, ESCROW_EVENTS.name, lambda read: bus.about(read, escrow_id))
        logs = "".join((tmp_path / f"logs/{name}.log").read_text() for name in ServiceName)
        lines = [each for each in map(json.loads, logs.splitlines()) if "kafka" in each["logger"]]
        assert lines == []
    with running(tmp_path, own_engines=True) as exchange:
        assert exchange.admit(alice).status_of(escrow_id) == "released"


@pytest.mark.usefixtures("_native_engines")
def test_data_of_the_wheels_opens_on_native_engines(tmp_path):
    with running(tmp_path, own_engines=True) as exchange:
        alice, bob = exchange.register(), exchange.register()
        escrow_id = alice.hold(bob)
    with running(tmp_path, own_engines=True, options=[NATIVE]) as exchange:
        exchange.admit(alice).insist("/exchange/release", escrow_id=escrow_id).expect()
        assert exchange.admit(bob).money() == (110, 0)


def test_a_missing_engine_is_named(tmp_path, monkeypatch):
    (tmp_path / "data/postgres").mkdir(parents=True)
    (tmp_path / "data/postgres/PG_VERSION").write_text("99\n")
    monkeypatch.setenv("KAFKA_HOME", str(tmp_path))
    for options, said in ([], "needs PostgreSQL 99"), ([NATIVE], "KAFKA_HOME does not hold"):
        failed = clearhouse("dev", "--port=0", "--data-dir=data", *options, cwd=tmp_path)
        assert (failed.returncode, said in failed.stderr) == (1, True), failed.stderr
        assert len(failed.stderr.splitlines()) == 1
