"""What a consumer does with records that are bad, repeated, missing or from another history."""

import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import httpx
import psycopg

from clearhouse_cli.services import declaration_of
from clearhouse_contracts import bus_pb2, ledger_pb2, topics
from clearhouse_contracts.ids import stream_of
from tests.support import bus
from tests.support.stack import clearhouse
from tests.support.waiting import eventually


def deposit_command(account_id, stream, amount):
    deposit = ledger_pb2.Deposit(account_id=account_id, currency="ATE", amount=amount)
    command = bus_pb2.Command(
        id=str(uuid.uuid4()),
        keep_seconds=60,
        stream=stream,
        type=deposit.DESCRIPTOR.full_name,
        payload=deposit.SerializeToString(),
    )
    command.deadline.FromSeconds(int(time.time()) + 60)
    return command.SerializeToString()


def stopped(exchange, service):
    return exchange.sql(service, "SELECT stream FROM positions WHERE stopped_because IS NOT NULL")


def tasks_of(agent):
    return agent.get(f"/reputation/{agent.id}").expect()["task_count"]


def test_a_bad_command_is_set_aside_and_its_batch_goes_through(exchange, alice):
    stream = stream_of(alice.id)
    good, poison = (deposit_command(each, stream, 5) for each in (alice.id, "no id"))
    other = deposit_command(alice.id, stream, 2)
    bus.produce(
        exchange, topics.commands_for("ledger").name, stream, good, b"\xff", poison, good, other
    )
    eventually(lambda: exchange.sql("ledger", "SELECT count(*) FROM dead_letters") == [(2,)])
    eventually(lambda: alice.money() == (107, 0))


def test_a_dead_letter_can_be_listed_and_replayed(exchange, alice):
    exchange.sql("ledger", "ALTER TABLE journal ADD CONSTRAINT jam CHECK (amount <> 77)")
    alice.post("/exchange/deposit", amount=77, key="k").refused("UNAVAILABLE")
    exchange.sql("ledger", "ALTER TABLE journal DROP CONSTRAINT jam")
    letters = partial(clearhouse, "dead-letters", "ledger", "--data-dir", exchange.data_dir)
    number, *_ = next(line for line in letters().stdout.splitlines() if "jam" in line).split()
    assert letters("--replay", number).returncode == 0
    assert alice.post("/exchange/deposit", amount=77, key="k").expect(201)["new_balance"] == 177
    assert "no dead letter" in letters("--replay", number).stderr


def test_republish_refills_a_wiped_topic(exchange, alice, bob):
    alice.release(escrow_id := alice.hold(bob)).expect()
    topic = topics.ESCROW_EVENTS.name
    bus.consume(exchange, topic, lambda read: len(bus.about(read, escrow_id)) >= 2)
    exchange.kill("kafka")
    alice.insist("/exchange/escrow", provider_id=bob.id, amount=1).expect(201)
    assert clearhouse("republish", "--data-dir", exchange.data_dir).returncode == 0
    records = bus.consume(exchange, topic, lambda read: len(bus.about(read, escrow_id)) >= 2)
    types = [dict(each.headers)["ce_type"] for each in bus.about(records, escrow_id)]
    assert types[:2] == [b"escrow.created", b"escrow.released"]


def test_a_repeated_event_is_skipped(exchange, alice, bob):
    alice.release(escrow_id := alice.hold(bob)).expect()
    topic = topics.ESCROW_EVENTS.name
    records = bus.consume(exchange, topic, lambda read: len(bus.about(read, escrow_id)) >= 2)
    for each in bus.about(records, escrow_id):
        bus.produce(exchange, topic, each.partition, each.value, key=each.key, headers=each.headers)
    alice.refund(alice.hold(bob)).expect()
    eventually(lambda: bob.balance()["reputation"] == 0.495)
    assert tasks_of(bob) == 2


def test_a_new_consumer_starts_from_zero_without_the_broker(exchange, alice, bob):
    alice.release(alice.hold(bob)).expect()
    trust = eventually(lambda: tasks_of(bob) == bob.trust()["contracts"] == 1 and bob.trust())
    tables = ", ".join(declaration_of("reputation").derived_tables)
    with exchange.frozen("kafka"):
        exchange.sql("reputation", f"UPDATE positions SET number = 0, hash = ''; TRUNCATE {tables}")
        eventually(lambda: (tasks_of(bob), bob.trust()) == (1, trust))


def test_reads_need_the_service_token(exchange):
    url = f"{exchange.settings_of('gateway')['LEDGER_URL']}/clearhouse.v1.ReadHeads"
    assert (
        httpx.put(url, headers={"Authorization": "Bearer guess"}, trust_env=False).status_code
        == 401
    )


def test_an_event_that_cannot_be_applied_stops_its_stream_until_it_can(exchange, alice, bob):
    exchange.sql(
        "reputation", f"ALTER TABLE scores ADD CONSTRAINT jam CHECK (account_id <> '{bob.id}')"
    )
    alice.release(alice.hold(bob)).expect()
    eventually(lambda: stopped(exchange, "reputation") == [(stream_of(alice.id),)])
    eventually(lambda: "A stream has stopped" in exchange.logs())
    ready = httpx.get(f"{exchange.settings_of('gateway')['REPUTATION_URL']}/ready", trust_env=False)
    assert "jam" in ready.json()["stopped_streams"][0]
    exchange.sql("reputation", "ALTER TABLE scores DROP CONSTRAINT jam")
    eventually(lambda: tasks_of(bob) == 1)
    assert stopped(exchange, "reputation") == []


def test_a_mediator_that_is_behind_does_not_deny_a_dispute(exchange, alice, bob):
    escrow_id = alice.hold(bob)
    read = partial(alice.get, f"/disputes/{escrow_id}")
    read().refused("ESCROW_NOT_DISPUTED")
    jam = f"ALTER TABLE cases ADD CONSTRAINT jam CHECK (escrow_id <> '{escrow_id}')"
    exchange.sql("mediator", jam)
    alice.dispute(escrow_id).expect()
    read().refused("UNAVAILABLE")
    exchange.sql("mediator", "ALTER TABLE cases DROP CONSTRAINT jam")
    assert read().expect()["escrow_id"] == escrow_id


def test_a_backlog_that_is_too_slow_for_one_transaction_goes_through_in_parts(exchange, alice, bob):
    exchange.sql(
        "ledger",
        """
        CREATE FUNCTION dawdle() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
            IF (SELECT count(*) FROM posted) > 2 THEN RAISE query_canceled; END IF; RETURN NULL;
        END $$;
        CREATE TRIGGER dawdle AFTER INSERT ON journal REFERENCING NEW TABLE AS posted
        FOR EACH STATEMENT EXECUTE FUNCTION dawdle()
        """,
    )
    funding = "SELECT count(*) FROM escrows WHERE status = 'funding'"
    with ThreadPoolExecutor(8) as pool, exchange.frozen("ledger"):
        create = partial(alice.insist, "/exchange/escrow", provider_id=bob.id, amount=1)
        creations = [pool.submit(create) for _ in range(8)]
        eventually(lambda: exchange.sql("escrow", funding) == [(8,)])
    assert [each.result().status for each in creations] == [201] * 8
    exchange.sql("ledger", "DROP FUNCTION dawdle CASCADE")


def test_a_batch_that_read_before_another_wrote_is_judged_again(exchange, alice, bob):
    """The test plays a second replica, which disputes while the first is deciding a release."""
    escrow_id, stream = alice.hold(bob), stream_of(alice.id)
    waiting = "SELECT FROM pg_stat_activity WHERE wait_event_type = 'Lock' AND query ~ '^WITH'"
    with ThreadPoolExecutor(1) as pool:
        with psycopg.connect(exchange.manifest["databases"]["escrow"]) as other:
            other.execute("UPDATE positions SET number = number WHERE stream = %s", [stream])
            release = pool.submit(alice.insist, "/exchange/release", escrow_id=escrow_id)
            eventually(lambda: exchange.sql("escrow", waiting))
            other.execute("UPDATE escrows SET status = 'disputed' WHERE id = %s", [escrow_id])
        release.result().refused("ESCROW_DISPUTED")
    assert (alice.money(), bob.money()) == ((89, 11), (100, 0))


def test_a_consumer_that_saw_another_history_stops(exchange, alice, bob):
    stream = stream_of(alice.id)
    exchange.sql("reputation", "UPDATE positions SET hash = 'other' WHERE stream = %s", stream)
    alice.release(alice.hold(bob)).expect()
    eventually(lambda: stopped(exchange, "reputation") == [(stream,)])
    assert tasks_of(bob) == 0
