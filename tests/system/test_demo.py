import pytest

from clearhouse_cli.local import plan
from clearhouse_cli.local.processes import free_ports
from tests.support import pages
from tests.support.stack import clearhouse


def test_the_demo_runs_against_a_url_with_or_without_the_operator(exchange, tmp_path):
    ruled = clearhouse("demo", "--url", exchange.url, OPERATOR_API_KEY=exchange.operator.credential)
    assert ruled.returncode == 0, ruled.stderr
    assert "resolves it for bob" in ruled.stdout
    assert "alice concedes: bob is paid 10, and she forfeits" in ruled.stdout
    assert "signature verified" in ruled.stdout
    unruled = clearhouse("demo", "--url", f"{exchange.url}/api/v1/", cwd=tmp_path)
    assert (unruled.returncode, "It stays open" in unruled.stdout) == (0, True)
    assert "two disputes wait for a ruling" in unruled.stdout


@pytest.mark.parametrize("with_operator", [True, False])
def test_the_demo_runs_twice_with_the_defaults_of_production(exchange, tmp_path, with_operator):
    defaults = dict.fromkeys(plan._LENIENT, "")
    key = {"OPERATOR_API_KEY": exchange.operator.credential} if with_operator else {}
    with exchange.replica(**defaults) as strict:
        for _ in range(2):
            done = clearhouse("demo", "--url", strict.url, cwd=tmp_path, **key)
            assert (done.returncode, "The rest is left out" in done.stdout) == (0, False), done


def test_the_demo_says_when_there_is_no_exchange():
    failed = clearhouse("demo", "--url", f"http://127.0.0.1:{free_ports(1)[0]}")
    assert (failed.returncode, failed.stderr[:24]) == (1, "Cannot reach an exchange")


def test_the_curl_guide_prints_what_it_shows_twice(shell):
    script, shown = (
        "".join(pages.blocks("docs/guides/rest-api.md", kind)) for kind in ("sh", "text")
    )
    for _ in range(2):
        assert shell(script) == shown
