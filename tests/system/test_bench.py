"""`clearhouse bench`, on our exchange, on a bare one, and on one that loses money."""

import json

import pytest

from benchmarks.compare import baseline
from clearhouse_cli.local.processes import free_ports
from tests.support.stack import clearhouse

SMALL = "--seconds", 0.3, "--clients", 8, "--accounts", 3


def bench(url, *options, **settings):
    return clearhouse("bench", "--url", url, *SMALL, *options, **settings)


@pytest.fixture
def bare(exchange, pytestconfig):
    if pytestconfig.getoption("pgbouncer"):
        pytest.skip("the baseline keeps prepared statements, which a pooler cannot")
    with baseline(exchange.manifest["databases"]["mediator"]) as url:
        yield url
    exchange.sql("mediator", "DROP TABLE escrows")


def test_every_scenario_runs_and_the_balances_agree(exchange):
    done = bench(f"{exchange.url}/api/v1/", "--json")
    assert done.returncode == 0, done.stderr
    report = json.loads(done.stdout)
    results = {each["scenario"]: each for each in report["results"]}
    assert list(results) == [
        "many-payers",
        "one-payer",
        "tokens",
        "instant",
        "singles",
        "batches",
        "idle",
    ]
    for each in results.values():
        assert (each["completed"] > 0, each["errors"]) == (True, {})
        assert 0 < each["p50_ms"] <= each["p99_ms"]
    assert (results["batches"]["completed"] % 100, results["idle"]["clients"]) == (0, 1)
    assert (report["wrong_balances"], report["skipped"]) == ([], {})


def test_an_exchange_without_tokens_or_batches_is_measured_on_the_rest(bare):
    done = bench(
        bare,
        "--scenario",
        "Many-Payers",
        "--scenario=tokens",
        "--scenario=batches",
        "--scenario=instant",
    )
    assert "instant was skipped: the exchange has no instant payments" in done.stdout
    assert "tokens was skipped: the exchange issues no tokens: 404" in done.stdout
    assert "batches: " in done.stdout
    assert "All 3 balances are as the answers said." in done.stdout
    assert (done.returncode, "Wrong balances: 0." in done.stderr) == (1, True)


def test_money_that_goes_missing_is_found(exchange, bare):
    exchange.sql("mediator", "CREATE RULE forget AS ON UPDATE TO escrows DO INSTEAD NOTHING")
    done = bench(bare, "--scenario=one-payer", "--json")
    assert (done.returncode, len(json.loads(done.stdout)["wrong_balances"])) == (1, 3)


def test_closed_deposits_need_the_operators_key(exchange):
    with exchange.replica(OPEN_DEPOSITS="false") as door:
        assert "Give --operator-key" in bench(door.url).stderr
        key = exchange.manifest["operator_key"]
        assert bench(door.url, "--scenario=idle", OPERATOR_API_KEY=key).returncode == 0


@pytest.mark.parametrize("url", ["http://127.0.0.1:{port}", "http://[oops"])
def test_no_exchange_is_a_sentence(url):
    done = bench(url.format(port=free_ports(1)[0]))
    assert (done.returncode, done.stderr.startswith("Cannot open accounts at")) == (1, True), done
