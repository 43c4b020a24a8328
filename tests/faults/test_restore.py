"""Backups restored together and apart, from dumps and from the server's files."""

import contextlib
import shutil
import signal
import subprocess

import psutil
import psycopg
import redis

from clearhouse_cli.local.engines import postgres_binary
from tests.support.payments import pay
from tests.support.stack import clearhouse
from tests.support.waiting import eventually

TOKEN_EVENTS_READ = "SELECT sum(number) FROM positions WHERE topic LIKE '%tokens%'"


def back_up(stack, folder):
    for service, url in stack.manifest["databases"].items():
        options = "--format=custom", "--file", folder / service, "--dbname", url
        subprocess.run([postgres_binary("pg_dump"), *options], check=True)


def restore(stack, folder, *services):
    """Under the running services, which is harder on them than the manual's way."""
    for service in services:
        url = stack.manifest["databases"][service]
        options = "--clean", "--single-transaction", "--dbname", url, folder / service
        command = [postgres_binary("pg_restore"), *options]
        eventually(lambda command=command: subprocess.run(command).returncode == 0)  # Deadlocks.


def audit(stack):
    return clearhouse("audit", "--data-dir", stack.data_dir, "--patience", 20)


def recover(stack, credentials="keep"):
    return clearhouse("recover", "--data-dir", stack.data_dir, "--credentials", credentials)


def assert_sound(stack):
    assert (found := audit(stack)).returncode == 0, found.stdout


def assert_closed(*callers):
    eventually(lambda: callers[0].get("/exchange/balance").status == 503)
    for caller in callers:
        caller.get("/exchange/balance").refused("UNAVAILABLE", "clearhouse recover")


def reset_key(stack, agent):
    reset = stack.operator.post("/accounts/admin/reset-key", account_id=agent.id).expect()
    return agent.using(reset["api_key"])


def tasks_of(stack, agent):
    return stack.anyone.get(f"/reputation/{agent.id}").expect()["task_count"]


def test_a_restored_gateway_honours_nothing_until_the_operator_has_spoken(exchange, tmp_path):
    alice, bob = exchange.register(), exchange.register()
    token = bob.delegate()
    back_up(exchange, tmp_path)
    bob.revoke(token).expect()
    reset_key(exchange, alice)
    eventually(lambda: exchange.sql("webhook-dispatcher", TOKEN_EVENTS_READ)[0][0])
    restore(exchange, tmp_path, "gateway")
    redis.Redis.from_url(exchange.manifest["redis"]).flushall()

    assert_closed(alice, bob, token)
    assert "restored from a dump" in audit(exchange).stdout
    changes = [line for line in exchange.logs().splitlines() if "Authority has changed" in line]
    assert [any(name in line for line in changes) for name in (token.jti, alice.id)] == [True] * 2

    exchange.operator.revoke(token).expect()
    renewed = reset_key(exchange, alice)
    assert_closed(bob)
    assert recover(exchange).returncode == 0
    alice.get("/exchange/balance").refused("INVALID_API_KEY")
    token.get("/exchange/balance").refused("TOKEN_REVOKED")
    assert (renewed.money(), bob.money()) == ((100, 0), (100, 0))
    assert_sound(exchange)


def test_an_operator_who_cannot_tell_what_was_revoked_ends_every_credential(exchange, tmp_path):
    alice, bob = exchange.register(), exchange.register()
    token = alice.delegate(per_day=50)
    back_up(exchange, tmp_path)
    alice.revoke(token).expect()
    restore(exchange, tmp_path, "gateway")
    assert recover(exchange, "end").returncode == 0
    alice.get("/exchange/balance").refused("INVALID_API_KEY")
    token.get("/exchange/balance").refused("TOKEN_REVOKED")
    reset_key(exchange, alice).hold(bob)
    assert_sound(exchange)


def test_an_older_ledger_and_older_followers_catch_up_by_themselves(exchange, tmp_path):
    alice, bob = exchange.register(), exchange.register()
    back_up(exchange, tmp_path)
    alice.release(alice.hold(bob)).expect()
    restore(exchange, tmp_path, "ledger", "reputation", "mediator", "webhook-dispatcher")
    eventually(lambda: bob.money() == (110, 0) and tasks_of(exchange, bob) == 1)
    alice.release(alice.hold(bob)).expect()
    assert (alice.money(), bob.money()) == ((78, 0), (120, 0))
    assert_sound(exchange)


def test_an_older_escrow_service_stops_until_the_ledger_is_as_old(exchange, tmp_path):
    alice, bob = exchange.register(), exchange.register()
    token, before = alice.delegate(per_day=30), alice.hold(bob, key="k")
    back_up(exchange, tmp_path)
    alice.release(before).expect()
    alice.dispute(token.hold(bob, 30)).expect()
    eventually(lambda: tasks_of(exchange, bob) == 1 and exchange.sql("mediator", "TABLE cases"))

    restore(exchange, tmp_path, "escrow")
    eventually(lambda: "A stream has stopped" in exchange.logs())
    assert audit(exchange).returncode == 1
    assert "disagree about history" in recover(exchange).stderr
    assert bob.money() == (110, 0)

    restore(exchange, tmp_path, "ledger")
    assert "reputation knew of events that are lost" in recover(exchange).stdout
    assert (alice.hold(bob, key="k"), alice.money(), bob.money()) == (before, (89, 11), (100, 0))
    assert (tasks_of(exchange, bob), exchange.sql("mediator", "TABLE cases")) == (0, [])
    assert bob.trust()["score"] == 0.3
    alice.insist("/exchange/refund", escrow_id=before).expect()
    eventually(lambda: token.create(bob, 30).status == 201)
    eventually(lambda: tasks_of(exchange, bob) == 1)
    assert_sound(exchange)


def test_an_older_ledger_holds_and_closes_the_same_bonds_again(exchange, tmp_path):
    alice, bob, carol = (exchange.register() for _ in range(3))
    ruled, accepted = (alice.hold(bob, 20, protection={"arbiter_id": carol.id}) for _ in range(2))
    back_up(exchange, tmp_path)
    bob.deliver(ruled).expect()
    bob.act(accepted, "accept").expect()
    alice.dispute(ruled).expect()
    carol.resolve(ruled, "refund").expect()
    balances = [each.money() for each in (alice, bob, carol)]
    restore(exchange, tmp_path, "ledger")
    eventually(lambda: [each.money() for each in (alice, bob, carol)] == balances)
    alice.release(accepted).expect()
    assert_sound(exchange)


def test_a_backup_of_a_bond_in_flight_holds_it_once_and_the_lost_time_costs_nobody(
    exchange, tmp_path
):
    alice, bob = exchange.register(), exchange.register()
    escrow_id = alice.hold(bob, 20, protection={"bond": 10})
    expires_at = alice.escrow(escrow_id)["expires_at"]
    with exchange.frozen("ledger"):
        bob.act(escrow_id, "accept", key="k").refused("UNAVAILABLE")
        back_up(exchange, tmp_path)
    bob.insist(f"/exchange/escrow/{escrow_id}/deliver", content="The work").expect()
    alice.release(escrow_id).expect()

    with exchange.frozen("ledger"):
        restore(exchange, tmp_path, "escrow", "ledger")
    assert recover(exchange).returncode == 0
    bob.insist(f"/exchange/escrow/{escrow_id}/accept", key="k").expect()
    assert (alice.money(), bob.money()) == ((69, 31), (90, 10))
    assert alice.escrow(escrow_id)["expires_at"] > expires_at
    assert_sound(exchange)


def test_routine_upkeep_is_not_taken_for_a_restore(exchange):
    alice, bob = exchange.register(), exchange.register()
    with psycopg.connect(exchange.manifest["databases"]["gateway"], autocommit=True) as db:
        db.execute("VACUUM (FULL, FREEZE) origin, withdrawals")
    exchange.kill("gateway")
    redis.Redis.from_url(exchange.manifest["redis"]).flushall()
    pay(alice, bob)
    assert bob.money() == (110, 0)


@contextlib.contextmanager
def without_postgres(stack):
    """Yields its files. The supervisor starts it again afterwards."""
    supervisor, postgres = psutil.Process(stack.process.pid), psutil.Process(stack.pid("postgres"))
    supervisor.suspend()
    try:
        postgres.send_signal(signal.SIGINT)
        eventually(lambda: postgres.status() == psutil.STATUS_ZOMBIE)
        yield stack.data_dir / "postgres"
    finally:
        supervisor.resume()
    eventually(lambda: stack.operator.get("/accounts/directory").status == 200)


def begin_a_new_timeline(files):
    """As a promoted standby does, and a point-in-time recovery."""
    (files / "recovery.signal").touch()
    with (files / "postgresql.auto.conf").open("a") as settings:
        settings.write("restore_command = 'false'\n")


def test_files_that_lack_a_withdrawal_are_noticed_and_a_failover_is_not(exchange):
    alice, witness = exchange.register(), redis.Redis.from_url(exchange.manifest["redis"])
    (key,) = eventually(lambda: witness.keys("withdrawals:*"))
    with without_postgres(exchange) as files:
        begin_a_new_timeline(files)
    eventually(lambda: exchange.sql("gateway", "SELECT timeline FROM origin") == [("00000002",)])
    eventually(lambda: alice.get("/exchange/balance").status == 200)

    with without_postgres(exchange) as files:
        subprocess.run(["cp", "-a", files, snapshot := files.with_name("snapshot")], check=True)
    exchange.operator.insist("/accounts/admin/suspend", account_id=alice.id).expect()
    ((withdrawals,),) = exchange.sql("gateway", "SELECT count FROM withdrawals")
    eventually(lambda: int(witness.get(key)) == withdrawals)
    with without_postgres(exchange) as files:
        shutil.rmtree(files)
        snapshot.rename(files)
    eventually(lambda: "lost a revocation" in exchange.logs())
    witness.flushall()
    assert_closed(alice)
    assert recover(exchange).returncode == 0

    with without_postgres(exchange) as files:
        begin_a_new_timeline(files)
        witness.flushall()
        # A check that has already read the count would wait for PostgreSQL, and rightly trust it.
        witness.config_resetstat()
        eventually(lambda: "cmdstat_get" in witness.info("commandstats"))
    eventually(lambda: "Redis cannot say" in exchange.logs())
    assert_closed(alice)
