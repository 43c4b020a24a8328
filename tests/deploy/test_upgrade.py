"""The last release beside this one: its replicas on the same data, and its examples."""

import contextlib
import os
import sys
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

from clearhouse import verify_webhook
from clearhouse_cli.local.processes import Child, free_ports, is_open
from clearhouse_contracts import bus_pb2
from clearhouse_contracts.fields import moment
from tests.support import market, release
from tests.support.programs import output_of, serving
from tests.support.stack import clearhouse, environment, running
from tests.support.standing import close, is_known_suspended
from tests.support.waiting import eventually

LEAST_TRUST = {"require_min_trust": 0.4}
UNTIDY_CARD = market.card(
    description="翻译合同和发票 Café",
    capabilities={"extensions": [{"uri": "urn:x402", "params": {"accepts": ["base"]}}]},
    skills=[{"skill_id": "ocr", "name": "Read", "tags": ["Légal"], "inputModes": ["image/*"]}],
)


def test_old_and_new_replicas_share_the_work(tmp_path, monkeypatch, receiver):
    monkeypatch.setenv("PYTHONPATH", release.packages_in(tmp_path))
    with running(tmp_path / "data", own_engines=True) as exchange:
        source = output_of("python", "-c", "import clearhouse_cli as c; print(c.__file__)")
        assert source.startswith(str(tmp_path))
        monkeypatch.delenv("PYTHONPATH")
        old = list(exchange.manifest["databases"])
        alice, bob = exchange.register(funds=900), exchange.register()
        first_secret = bob.subscribe(receiver)
        helper = alice.delegate(per_day=1000)
        held_before, held_throughout = helper.hold(bob), helper.hold(bob)
        skill = market.unique()
        market.enlist(bob, market.card(skill))
        awarded_before = market.contract(alice, bob, skill)["work_id"]
        bid_before = market.bid(bob, market.post(alice, skill)).expect(201)["bid_id"]
        veteran, customer = exchange.register(), exchange.register(funds=100)
        customer.release(customer.hold(veteran, 100)).expect()
        market.enlist(veteran, market.card(market.unique()))  # The release counts from here on.
        listed_before = market.enlist(exchange.register(), UNTIDY_CARD)
        suspect, latecomer = exchange.register(), exchange.register()
        exchange.operator.post("/accounts/admin/suspend", account_id=suspect.id).expect()

        for service in old:
            migrated = clearhouse("migrate", service, **exchange.settings_of(service))
            assert migrated.returncode == 0, migrated.stderr
        assert bob.subscribe(receiver) is None  # The old dispatcher, alone on the new schema.
        on_new_schema = alice.hold(bob)
        eventually(lambda: receiver.events(on_new_schema))
        with contextlib.ExitStack() as replicas:
            new = {name: replicas.enter_context(exchange.replica(name)) for name in old}
            doors = exchange, new["gateway"]
            exchange.operator.post("/accounts/admin/suspend", account_id=latecomer.id).expect()
            listed_meanwhile = market.enlist(exchange.register(), UNTIDY_CARD)
            untidy = [listed_meanwhile.id, listed_before.id]
            eventually(lambda: market.is_indexed(exchange))
            # The release finds what the new replica has indexed again.
            as_before = {"q": "Café", "skill_tag": "Légal", "network": "base"}
            assert market.search(exchange.anyone, **as_before) == untidy
            new["gateway"].admit(helper).release(held_before).expect()
            choosy = new["gateway"].admit(alice).delegate(counterparty_policy=LEAST_TRUST)
            # The old gateway cannot check the floor, so the token does all but spend there.
            exchange.admit(choosy).create(veteran).refused("COUNTERPARTY_DENIED")
            assert exchange.admit(choosy).money() == alice.money()
            assert choosy.jti in alice.get("/auth/tokens").response.text
            for turn in range(16):  # Accounts fall on the streams of both ledgers and both escrows.
                one, other = doors[turn % 2], doors[1 - turn % 2]
                payer = one.register()
                escrow_id = payer.insist("/exchange/escrow", provider_id=bob.id, amount=10).json[
                    "escrow_id"
                ]
                other.admit(payer).insist("/exchange/release", escrow_id=escrow_id).expect()
            eventually(lambda: "escrow.released" in receiver.events(escrow_id))
            for one, other in doors, doors[::-1]:
                work_id = market.contract(one.admit(alice), other.admit(bob), skill)["work_id"]
                market.complete(one.admit(bob), work_id).expect()
                market.confirm(other.admit(alice), work_id).expect()
            # Whichever marketplace takes these, a bid that has not consented wins no bonded work.
            work_id = market.post(new["gateway"].admit(alice), skill, protection={})
            market.bid(bob, work_id)
            assert market.award(new["gateway"].admit(alice), work_id).status == 409

        market.enlist(listed_before, UNTIDY_CARD)  # As after a rollback: no new replica runs.
        assert not market.is_indexed(exchange)
        exchange.stop()
        exchange.start()
        wanted = {"q": "发票", "skill_id": "ocr", "input_mode": "image/png", "network": "8453"}
        eventually(lambda: market.search(exchange.anyone, **wanted) == untidy)
        for each in suspect, latecomer:  # The release suspended them, and told no service.
            eventually(lambda each=each: is_known_suspended(exchange, each) == [True, True])
        assert close(exchange.operator, account_id=suspect.id).expect()["forfeited"] == {"ATE": 100}
        market.complete(exchange.admit(bob), awarded_before).expect()
        market.confirm(exchange.admit(alice), awarded_before).expect()
        rotated = exchange.admit(bob).post("/accounts/webhook/rotate-secret").expect()
        exchange.admit(helper).release(held_throughout).expect()
        eventually(lambda: "escrow.released" in receiver.events(held_throughout))
        _, headers, body = next(
            each for each in reversed(receiver.received) if held_throughout in each.body.decode()
        )
        for secret in first_secret, rotated["secret"]:
            assert verify_webhook(body, headers, secret).event == "escrow.released"
        assert exchange.admit(bob).money() == (340, 0)
        eventually(lambda: exchange.admit(bob).trust()["contracts"] == 21)
        earned = {"score": 0.475, "tier": "unverified", "contracts": 1, "counterparties": 1}
        eventually(lambda: exchange.anyone.get(f"/providers/{veteran.id}").json["trust"] == earned)
        assert exchange.admit(veteran).trust() == earned
        exchange.admit(choosy).create(exchange.register()).refused("COUNTERPARTY_DENIED", "trust")
        exchange.admit(choosy).hold(veteran)
        market.withdraw(exchange.admit(bob), bid_before).expect()
        audit = clearhouse("audit", "--data-dir", exchange.data_dir)
        assert audit.returncode == 0, audit.stdout


@contextlib.contextmanager
def released(exchange, packages, service, **settings):
    """A replica of the last release."""
    with contextlib.ExitStack() as started:
        with mock.patch.dict(os.environ, PYTHONPATH=packages):
            replica = started.enter_context(exchange.replica(service, **settings))
        yield replica


def outwait_failed_commands(exchange):
    """A 503 is no refusal: until its deadline, a newer replica that wakes up runs the command."""
    failed = exchange.sql("escrow", "SELECT command FROM dead_letters")
    last = max(moment(bus_pb2.Command.FromString(command).deadline) for (command,) in failed)
    eventually(lambda: exchange.sql("escrow", "SELECT now() > %s", last) == [(True,)])


def test_the_last_release_leaves_terms_that_it_does_not_know_to_a_newer_replica(tmp_path):
    packages = release.packages_in(tmp_path)
    with running(tmp_path / "data", own_engines=True) as exchange:
        alice, bob = exchange.register(), exchange.register()
        offered, delivered, disputed = (
            alice.hold(bob, 10, protection={"bond": 5}) for _ in range(3)
        )
        for escrow_id in delivered, disputed:
            bob.deliver(escrow_id, "good").expect()
        alice.dispute(disputed).expect()
        carol, dave = exchange.register(), exchange.register()
        billed, plain = (carol.hold(dave, 10) for _ in range(2))
        dave.deliver(billed, amount=3).expect()
        before = exchange.sql("escrow", "TABLE escrows ORDER BY id")

        with (
            released(exchange, packages, "escrow") as escrow,
            released(exchange, packages, "gateway", ESCROW_URL=escrow.url) as gateway,
            exchange.frozen("escrow"),
        ):
            requester, provider = gateway.admit(alice), gateway.admit(bob)
            too_much = requester.insist("/exchange/escrow", provider_id=bob.id, amount=10**6)
            too_much.refused("INVALID_AMOUNT")  # So the old replica has taken the stream over.
            for answer in (
                provider.act(offered, "accept"),
                provider.deliver(offered),
                provider.deliver(delivered, "junk"),
                provider.testify(disputed),
                requester.refund(offered),
                requester.release(delivered),
                requester.dispute(delivered),
                gateway.operator.resolve(disputed, "refund"),
            ):
                answer.refused("UNAVAILABLE", "could not run")
            for answer in (
                gateway.admit(carol).release(billed),
                carol.release(plain, amount=3),
                carol.pay(dave),
            ):
                answer.refused("UNAVAILABLE", "could not run")
            outwait_failed_commands(exchange)
        assert exchange.sql("escrow", "TABLE escrows ORDER BY id") == before

        with ThreadPoolExecutor() as pool:
            with released(exchange, packages, "ledger"), exchange.frozen("ledger"):
                terms = {"provider_id": bob.id, "amount": 10, "protection": {}}
                funded = alice.insist("/exchange/escrow", **terms).expect(201)["escrow_id"]
                accepting = pool.submit(bob.insist, f"/exchange/escrow/{funded}/accept")
                eventually(lambda: "A stream has stopped" in exchange.logs())
                terms = {"provider_id": dave.id, "amount": 10}
                paying = pool.submit(carol.insist, "/exchange/instant-settle", **terms)
                eventually(lambda: exchange.sql("escrow", "SELECT id FROM escrows WHERE instant"))
            accepting.result().expect()
            paying.result().expect()
        carol.insist("/exchange/release", escrow_id=billed).expect()
        assert (carol.money(), dave.money()) == ((100 - 11 - 11 - 4, 11), (113, 0))
        for escrow_id in offered, delivered, funded:
            alice.insist("/exchange/release", escrow_id=escrow_id).expect()
        exchange.operator.resolve(disputed, "release").expect()
        assert alice.money() == (100 - 4 * 11 - 5, 0)
        audit = clearhouse("audit", "--data-dir", exchange.data_dir)
        assert audit.returncode == 0, audit.stdout


ACCEPTING = """
import sys
from clearhouse import Client, errors
with Client(*sys.argv[1:3]) as provider:
    for escrow_id in sys.argv[3:]:
        try:
            provider.accept(escrow_id)
        except errors.NotAuthorized as error:
            print(error)
"""


def test_the_released_sdk_is_never_made_to_put_up_a_bond(exchange, alice, bob, tmp_path):
    offered = alice.hold(bob, binding=True), alice.hold(bob, 1, protection={"bond": 80})
    accept = "python", "-c", ACCEPTING, exchange.url, bob.credential, *offered
    old = environment() | {"PYTHONPATH": release.packages_in(tmp_path)}
    assert output_of(*accept, env=old).count("Upgrade the package") == 1
    assert (bob.escrow(offered[0])["accepted_at"] is not None, bob.money()) == (True, (100, 0))
    assert (output_of(*accept, env=environment()), bob.money()) == ("", (20, 80))


class Examples:
    """Runs the released examples, unchanged, with the packages of this checkout."""

    def __init__(self, folder):
        release.unpack(folder, "examples")
        self._folder = folder

    def output_of(self, name, *arguments):
        return output_of("python", self._folder / "examples" / name, *arguments, env=environment())

    def serving(self, name, *arguments, is_up=lambda: True, **variables):
        command = [sys.executable, self._folder / "examples" / name, *map(str, arguments)]
        child = Child(name, command, self._folder / f"{name}.log", environment() | variables)
        return serving(child, is_up)


def test_the_released_examples_run_against_this_exchange(tmp_path):
    examples = Examples(tmp_path)
    with running(tmp_path / "data") as exchange:
        at = "--exchange", exchange.url
        assert "The seller has earned 40" in examples.output_of("negotiation.py", *at)
        assert "The last step again is refused" in examples.output_of("pipeline.py", *at)
        assert "steady has earned 15: rcpt_" in examples.output_of("marketplace.py", *at)

        alice, bob, (port,) = exchange.register(), exchange.register(), free_ports(1)
        sell = "paid_agent.py", *at, "--api-key", bob.credential, "--port", port
        buy = "buyer.py", "One. Two.", *at, "--api-key", alice.credential
        with examples.serving(*sell, is_up=lambda: is_open(port)):
            bought = examples.output_of(*buy, "--agent", f"http://127.0.0.1:{port}")
        assert bought == "Result: 'One.'\nEscrow: released. Balance: 89.\n"

        disputed = alice.hold(bob, 10)
        alice.dispute(disputed).expect()
        token = exchange.operator.delegate(scope="settlement:dispute:resolve")
        mediate = (
            "outside_mediator.py",
            "--url",
            exchange.url,
            "--kafka",
            exchange.manifest["kafka"],
        )
        with examples.serving(*mediate, MEDIATOR_TOKEN=token.credential):
            eventually(lambda: bob.case(disputed).get("strategy") == "small_claims")


def test_the_released_x402_tour_runs_on_this_code(tmp_path):
    output = Examples(tmp_path).output_of("x402_tour.py")
    assert "on the chain: buyer 7.42, seller 0.58, exchange 2\nBob withdraws 150" in output
