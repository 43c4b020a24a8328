"""Exchanges with other numbers of streams than 8, and `clearhouse widen`."""

import itertools
import signal
import subprocess
import threading
import uuid
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor

from clearhouse_contracts.ids import stream_of
from clearhouse_contracts.topics import ESCROW_EVENTS
from tests.support import bus, funding, market, release
from tests.support.stack import CLEARHOUSE, clearhouse, environment, running
from tests.support.waiting import eventually

AS_BEFORE_THE_WIDENING = """
    DELETE FROM stream_counts WHERE streams > 3;
    UPDATE positions SET streams = 3, number = 0, hash = '';
    DELETE FROM positions WHERE stream >= 3;
    DELETE FROM published WHERE stream >= 3
"""


def command(exchange, *arguments):
    return clearhouse(*arguments, "--data-dir", exchange.data_dir)


def assert_audit_is_clean(exchange):
    audit = funding.audit(exchange)
    assert audit.returncode == 0, audit.stdout + audit.stderr


def counts_of(exchange):
    services = exchange.manifest["databases"]
    return {exchange.sql(each, "SELECT stream_count()")[0][0] for each in services}


def kill_a_widening_before_the_ledger(exchange, count):
    widen = [*CLEARHOUSE, "widen", str(count), "--data-dir", exchange.data_dir]
    with (
        exchange.locked("ledger", "stream_counts"),
        subprocess.Popen(widen, env=environment(), stdout=subprocess.DEVNULL) as process,
    ):
        try:
            eventually(
                lambda: exchange.sql("marketplace", "SELECT stream_count()") == [(count,)], 90
            )
        finally:
            process.kill()


def account_in_a_new_stream(exchange, before, after):
    while stream_of((account := exchange.register()).id, after) < before:
        pass
    funding.deposit(exchange.operator, account, 100_000).expect(201)
    return account


def pay_until(stop, payer, payee):
    """Releases each escrow only after the next is made, so that one spans any widening."""
    made = []
    while not stop.is_set():
        answer = payer.insist("/exchange/escrow", provider_id=payee.id, amount=10)
        made.append(answer.expect(201)["escrow_id"])
        for escrow_id in made[-2:-1]:
            payer.insist("/exchange/release", escrow_id=escrow_id).expect()
    payer.insist("/exchange/release", escrow_id=made[-1]).expect()
    return made


def histories(exchange, partitions):
    """Each escrow's partitions and event types, as a consumer from offset 0 first sees them."""
    sql = "SELECT sum(number) FROM positions WHERE topic = %s"
    ((total,),) = exchange.sql("escrow", sql, ESCROW_EVENTS.name)

    def distinct(records):
        return {dict(each.headers)["ce_id"]: each for each in records}.values()

    records = bus.consume(
        exchange, ESCROW_EVENTS.name, lambda read: len(distinct(read)) >= total, partitions
    )
    found = defaultdict(list)
    for record in distinct(records):
        headers = {name: value.decode() for name, value in record.headers}
        found[headers["ce_subject"]].append((record.partition, headers["ce_type"]))
    return found


def test_all_that_is_open_survives_a_widening_under_load(tmp_path):
    with running(tmp_path, STREAMS=3) as exchange, ThreadPoolExecutor() as pool:
        assert counts_of(exchange) == {3}
        alice, bob, *payers = (account_in_a_new_stream(exchange, 3, 20) for _ in range(5))
        operator, key, skill = exchange.operator, str(uuid.uuid4()), market.unique()
        keyed = alice.hold(bob, key=key)
        upstream = alice.hold(bob)
        dependent = alice.hold(bob, depends_on=[upstream])
        expiring, bonded = alice.hold(bob), alice.hold(bob, 40, protection={})
        alice.dispute(disputed := alice.hold(bob)).expect()
        limited = alice.delegate(per_day=25)
        limited.hold(bob, 20)
        withdrawal = funding.requested(alice, 50)
        deposit = funding.deposit(operator, bob, 7, reference="wire 1").expect(201)["deposit_id"]
        market.enlist(bob, market.card(skill))
        market.bid(bob, work_id := market.post(alice, skill)).expect(201)

        stop = threading.Event()
        paying = [pool.submit(pay_until, stop, each, bob) for each in payers]
        try:
            kill_a_widening_before_the_ledger(exchange, 20)
            assert counts_of(exchange) == {3, 20}
            alice.release(alice.hold(bob)).expect()

            widened = command(exchange, "widen", 20)
            assert widened.returncode == 0, widened.stderr
            assert counts_of(exchange) == {20}

            assert alice.hold(bob, key=key) == keyed
            younger = alice.hold(bob, depends_on=[dependent])
            alice.refund(upstream).expect()
            assert [alice.status_of(each) for each in (dependent, younger)] == ["refunded"] * 2
            exchange.expire(expiring)
            eventually(lambda: alice.status_of(expiring) == "expired")
            bob.deliver(bonded).expect()
            alice.release(bonded).expect()
            operator.resolve(disputed, "release").expect()
            assert limited.create(bob, 20).status == 403
            funding.act(operator, withdrawal, "pay").expect()
            again = funding.deposit(operator, bob, 7, reference="wire 1")
            assert again.json["deposit_id"] == deposit
            assert funding.reverse(operator, deposit).status < 300
            assert funding.transfer(operator, bob, 3).status < 300
            market.award(alice, work_id).expect()
            market.complete(bob, work_id).expect()
            market.confirm(alice, work_id).expect()
        finally:
            stop.set()
        paid = [each.result() for each in paying]

        found = histories(exchange, 20)
        assert all(len({partition for partition, _ in each}) == 1 for each in found.values())
        for payer, made in zip(payers, paid, strict=True):
            assert payer.money() == (100_100 - 11 * len(made), 0)
            for escrow_id in made:
                assert [kind for _, kind in found[escrow_id]] == [
                    "escrow.created",
                    "escrow.released",
                ]
            partitions = [each for each, _ in itertools.groupby(found[e][0][0] for e in made)]
            assert partitions == [stream_of(payer.id, 3), stream_of(payer.id, 20)]
        assert "already" in command(exchange, "widen", 20).stdout
        assert "cannot be narrowed to 8" in command(exchange, "widen", 8).stderr

        # As if its database were new. It has STREAMS=3, and must follow the escrow service.
        trust = eventually(lambda: funding.audit(exchange).returncode == 0 and bob.trust())
        emptied = "TRUNCATE scores, history, trust_positions, trust_records, trade_totals"
        exchange.sql("reputation", f"{AS_BEFORE_THE_WIDENING}; {emptied}")
        eventually(lambda: counts_of(exchange) == {20})
        assert_audit_is_clean(exchange)
        eventually(lambda: bob.trust() == trust)

        # The gateway consumes no events, and follows all the same.
        exchange.sql("gateway", AS_BEFORE_THE_WIDENING)
        alice.insist("/exchange/release", escrow_id=keyed).expect()
        eventually(lambda: counts_of(exchange) == {20})
        assert command(exchange, "recover", "--credentials=keep").returncode == 0
        assert counts_of(exchange) == {20}


def test_the_last_release_stops_a_widening_or_can_do_no_harm(tmp_path, monkeypatch):
    released = release.packages_in(tmp_path)
    with running(tmp_path / "data", own_engines=True) as exchange:
        alice, bob = account_in_a_new_stream(exchange, 8, 16), exchange.register()
        escrow_id = alice.hold(bob)
        with monkeypatch.context() as patch:
            patch.setenv("PYTHONPATH", released)
            old_ledger = environment(**exchange.settings_of("ledger"))
            with exchange.replica("ledger") as ledger, exchange.replica() as gateway:
                patch.delenv("PYTHONPATH")
                assert "earlier release" in command(exchange, "widen", 16).stderr
                assert counts_of(exchange) == {8}
                archiving = command(exchange, "archive", "--older-than=9d", "--to", tmp_path / "a")
                assert "earlier release" in archiving.stderr

                ledger.process.send_signal(signal.SIGSTOP)
                try:
                    eventually(lambda: command(exchange, "widen", 16).returncode == 0, 90)
                finally:
                    ledger.process.send_signal(signal.SIGCONT)
                through_old = gateway.admit(alice)
                through_old.insist("/exchange/release", escrow_id=escrow_id).expect()

                def is_refused_by_its_database():
                    through_old.insist("/exchange/deposit", amount=1).expect(201)
                    funding.deposit(exchange.operator, exchange.register(), 1).expect(201)
                    return "knows only 8" in exchange.logs()

                eventually(is_refused_by_its_database, 90)
        start = [*CLEARHOUSE, "serve", "ledger"]
        ran = subprocess.run(start, env=old_ledger, cwd=tmp_path, capture_output=True, timeout=60)
        assert b"has 16 streams, and this release knows only 8" in ran.stderr
        assert_audit_is_clean(exchange)
