import signal
import stat

import psutil
import pytest

from clearhouse_contracts.services import ServiceName
from tests.support.shell import Shell
from tests.support.stack import clearhouse, running
from tests.support.waiting import eventually

SERVICES = set(ServiceName)


def alive(processes):
    def lives(process):
        try:
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    return list(filter(lives, processes))


def test_the_manifest_is_private_and_complete(exchange):
    assert stat.S_IMODE((exchange.data_dir / "dev.json").stat().st_mode) == 0o600
    manifest = exchange.manifest
    assert set(manifest) == {
        "url",
        "operator_key",
        "kafka",
        "redis",
        "databases",
        "metrics",
        "pids",
    }
    assert set(manifest["databases"]) == set(manifest["metrics"]) == SERVICES
    assert set(manifest["pids"]) == SERVICES | {"kafka", "redis", "postgres"}


def test_show_prints_a_value_of_the_manifest_or_says_which_there_are(exchange, tmp_path):
    shell, there = Shell(exchange.url, None), ("--data-dir", exchange.data_dir)
    assert shell.text("dev", "show", "operator_key", *there) == f"{exchange.operator.credential}\n"
    assert shell.text("dev", *there, "show", "pids.ledger") == f"{exchange.pid('ledger')}\n"
    assert "gateway, ledger" in shell.failure("dev", "show", "metrics.bank", *there)
    assert "Leave out 'port'" in shell.failure("dev", "show", "kafka.port", *there)
    assert "Start clearhouse dev" in shell.failure("dev", "show", "url", "--data-dir", tmp_path)


def test_neither_a_backup_nor_a_restore_overwrites_data(exchange, tmp_path):
    """The platform team's tutorial starts an exchange from a backup."""
    shell, there = Shell(exchange.url, None), ("--data-dir", exchange.data_dir)
    backup, elsewhere = tmp_path / "backups/first", tmp_path / "elsewhere"
    shell.text("dev", "backup", backup, *there)
    assert stat.S_IMODE(backup.stat().st_mode) == 0o700
    assert "Give a new folder" in shell.failure("dev", "backup", backup, *there)
    assert "Stop it" in shell.failure("dev", "restore", backup, *there)
    assert "not a backup" in shell.failure("dev", "restore", tmp_path, "--data-dir", elsewhere)

    assert "replaces" not in shell.text("dev", "restore", backup, "--data-dir", elsewhere)
    (elsewhere / "postgres/later").touch()
    assert "before-restore" in shell.text("dev", "restore", backup, "--data-dir", elsewhere)
    assert list(elsewhere.rglob("later")) == [elsewhere / "before-restore/postgres/later"]


def test_everything_listens_on_loopback_only(exchange):
    children = psutil.Process(exchange.process.pid).children()
    sockets = [each for child in children for each in child.net_connections()]
    assert {each.laddr.ip for each in sockets if each.status == "LISTEN"} == {"127.0.0.1"}


def test_a_service_gets_no_secret_but_its_own(exchange):
    assert not {"OPERATOR_API_KEY", "ENCRYPTION_KEYS", "REDIS_URL"} & set(
        exchange.settings_of("ledger")
    )


def test_a_taken_directory_or_port_or_a_bad_setting_is_explained(exchange, tmp_path):
    for arguments, settings, naming in [
        (["--data-dir", exchange.data_dir], {}, "Another clearhouse dev"),
        (["--port", exchange.url.rpartition(":")[2]], {}, "is not free"),
        (["--port", 0], {"FEE_PERCENT": "0,25"}, "A2A_EXCHANGE_FEE_PERCENT"),
        (["--port", 0, "--postgres", "sqlite:///x"], {}, "postgresql://"),
    ]:
        failed = clearhouse("dev", *arguments, cwd=tmp_path, **settings)
        assert (failed.returncode, naming in failed.stderr) == (1, True), failed.stderr
        assert "Traceback" not in failed.stderr


def test_serve_refuses_to_start_without_its_secrets_or_its_migrations(exchange, tmp_path):
    bare = clearhouse("serve", "gateway", cwd=tmp_path)
    assert bare.returncode == 1
    for name in "DATABASE_URL", "SERVICE_TOKEN", "ENCRYPTION_KEYS", "OPERATOR_API_KEY":
        assert f"A2A_EXCHANGE_{name}: not set" in bare.stderr
    settings = exchange.settings_of("ledger")
    assert "Run: clearhouse migrate mediator" in clearhouse("serve", "mediator", **settings).stderr
    assert "another service" in clearhouse("migrate", "mediator", **settings).stderr
    assert clearhouse("migrate", "ledger", **settings).returncode == 0


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_stop_leaves_no_process_and_the_next_start_has_all_data(exchange, alice, bob, how):
    operator_key, first_answer = exchange.operator.credential, alice.hold(bob, key="k")
    overdue = alice.hold(bob, ttl_seconds=3)
    children = psutil.Process(exchange.process.pid).children(recursive=True)
    if exchange.stop(how) == 0:
        assert alive(children) == []
    else:
        assert how == signal.SIGKILL
        eventually(lambda: not alive(children))
    exchange.start()
    alice = exchange.admit(alice)
    assert exchange.operator.credential == operator_key
    assert alice.hold(bob, key="k") == first_answer
    eventually(lambda: alice.status_of(overdue) == "expired")
    assert alice.money() == (89, 11)


def test_it_runs_on_engines_that_it_is_given(exchange, tmp_path):
    short_scheme = exchange.superuser_url.replace("postgresql://", "postgres://")
    options = [f"--postgres={short_scheme}", f"--redis={exchange.manifest['redis']}/1"]
    with running(tmp_path, own_engines=True, options=options) as guest:
        assert set(guest.manifest["pids"]) == SERVICES | {"kafka"}
        backup = "dev", "backup", tmp_path / "backup", "--data-dir", tmp_path
        assert "--postgres" in Shell(guest.url, None).failure(*backup)
        guest.register().hold(guest.register())
        assert guest.anyone.get("/stats").expect()["network"]["total_bots"] == 2
