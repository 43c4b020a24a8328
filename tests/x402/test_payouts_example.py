"""The example that pays withdrawals on the local chain, exactly once."""

import contextlib
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import httpx
import pytest

from clearhouse import Client
from examples.local_chain.payer import KEY_VARIABLE, Payer
from examples.local_chain.payout_wallet import PayoutWallet
from tests.support.stack import environment

# Each wallet starts with 10 tokens. A withdrawal of 100 is for 1 token.
CURRENCY = "USDC"


class Desk:
    """A wallet with its own treasurer."""

    def __init__(self, exchange, chain, tokens="10"):
        self.exchange, self.chain = exchange, chain
        account = chain.node.new_account(tokens)
        self.address, self.wallet_key = account.address, account.key.hex()
        made = exchange.operator.post("/operators", name=f"payer-{self.address}", roles="treasurer")
        self.api_key = made.expect(201)["api_key"]

    def payer(self, exchange_url=None, facilitator_url=None, api_key=None):
        urls = self.chain.rpc_url, facilitator_url or self.chain.facilitator_url
        wallet = PayoutWallet(self.wallet_key, self.chain.node.asset, *urls)
        return Payer(self.client(exchange_url, api_key), wallet, CURRENCY)

    def client(self, exchange_url=None, api_key=None):
        return Client(
            exchange_url or self.exchange.url, api_key or self.api_key, http=self.exchange.http
        )

    def run(self, **options):
        return dict(self.payer(**options).pay_all())

    def start(self, exchange_url, facilitator_url):
        command = [sys.executable, "-m", "examples.local_chain.payer", "--currency", CURRENCY]
        command += ["--rpc-url", self.chain.rpc_url, "--facilitator-url", facilitator_url]
        return subprocess.Popen(
            [*command, "--asset", self.chain.node.asset.address],
            cwd=Path(__file__).parents[2],
            env=environment(URL=exchange_url, API_KEY=self.api_key)
            | {KEY_VARIABLE: self.wallet_key},
            stdout=subprocess.PIPE,
            text=True,
        )

    @property
    def tokens(self):
        return self.chain.node.balance_of(self.address)


@contextlib.contextmanager
def relay(target, intercept):
    """Serves the target. `intercept(path, forward)` returns the response, or None to send none."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"] or 0))
            request = httpx.Request(
                self.command, target + self.path, headers=self.headers.items(), content=body
            )
            if answer := intercept(self.path, lambda: http.send(request)):
                self.send_response(answer.status_code)
                self.send_header("Content-Length", str(len(answer.content)))
                self.end_headers()
                self.wfile.write(answer.content)

        do_GET = do_POST

        def log_message(self, *arguments):
            pass

    with (
        httpx.Client(timeout=60, trust_env=False, verify=False) as http,
        ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server,
    ):
        threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


@pytest.fixture
def desk(exchange, chain):
    return Desk(exchange, chain)


@pytest.fixture
def operator(exchange, client_of):
    return client_of(exchange.operator)


@pytest.fixture
def withdraw(exchange, operator, alice, seller):
    """Asks for a withdrawal of alice's. What stays open is rejected, so no other test pays it."""
    operator.deposit(5000, currency=CURRENCY, account_id=alice.id)

    def ask(amount=100, destination=seller, door=exchange):
        owner = Client(door.url, alice.credential, http=exchange.http)
        return owner.withdraw(amount, destination, currency=CURRENCY).withdrawal_id

    yield ask
    for each in list(operator.list_withdrawals(account_id=alice.id)):
        if each.status == "processing":
            operator.unclaim_withdrawal(each.withdrawal_id, "The test is over")
        if each.resolved_at is None:
            operator.reject_withdrawal(each.withdrawal_id, "The test is over")


@pytest.fixture(scope="module")
def careful(exchange):
    with exchange.replica(APPROVAL_THRESHOLD=150, DESTINATION_WAIT_SECONDS=3600) as door:
        yield door


@pytest.mark.parametrize(
    ("step", "is_done", "status", "received"),
    [
        ("/claim", False, "requested", "0"),
        ("/claim", True, "processing", "0"),
        ("/settle", False, "processing", "0"),
        ("/settle", True, "processing", "1"),
        ("/pay", False, "processing", "1"),
        ("/pay", True, "paid", "1"),
    ],
)
def test_a_payer_that_is_killed_before_or_after_each_step_pays_once(
    exchange, chain, desk, operator, withdraw, seller, step, is_done, status, received
):
    withdrawal_id, late = withdraw(), []

    def kill_at_the_step(path, forward):
        if not path.endswith(step):
            return forward()
        if is_done:
            forward()
        else:
            late.append(forward)
        process.kill()
        return None

    with (
        relay(exchange.url, kill_at_the_step) as exchange_url,
        relay(chain.facilitator_url, kill_at_the_step) as facilitator_url,
    ):
        with desk.start(exchange_url, facilitator_url) as process:
            assert process.wait(120) == -9
        left = operator.get_withdrawal(withdrawal_id)
        assert (left.status, chain.node.balance_of(seller)) == (status, received)
        desk.run()
        for forward in late:  # The dead payer's last request was only slow.
            forward()
    assert withdrawal_id not in desk.run()
    paid = operator.get_withdrawal(withdrawal_id)
    assert (paid.status, chain.node.balance_of(seller), desk.tokens) == ("paid", "1", "9")
    asked = {"id": 1, "method": "eth_getTransactionReceipt", "params": [paid.reference]}
    transfer = chain.node.answer(asked)["result"]["logs"][-1]
    assert (int(transfer["topics"][2], 16), int(transfer["data"], 16)) == (int(seller, 16), 10**6)


def test_the_command_prints_what_it_has_paid(exchange, chain, desk, operator, withdraw):
    withdrawal_id = withdraw()
    with desk.start(exchange.url, chain.facilitator_url) as process:
        output, _ = process.communicate(timeout=120)
    line = f"{withdrawal_id} paid by {operator.get_withdrawal(withdrawal_id).reference}"
    assert (process.returncode, line in output.splitlines()) == (0, True)


def test_two_payers_with_one_wallet_both_send_and_the_chain_pays_once(
    chain, desk, operator, withdraw, seller
):
    withdrawal_id, both = withdraw(), threading.Barrier(2, timeout=60)
    desk.client().claim_withdrawal(withdrawal_id)

    def together(path, forward):
        both.wait()
        return forward()

    with relay(chain.facilitator_url, together) as url, ThreadPoolExecutor(2) as pool:
        outcomes = list(pool.map(lambda _: desk.run(facilitator_url=url)[withdrawal_id], range(2)))
    reference = operator.get_withdrawal(withdrawal_id).reference
    assert sorted(outcomes) == [f"paid by {reference}", "taken by another payer"]
    assert (chain.node.balance_of(seller), desk.tokens) == ("1", "9")


def test_two_payers_with_a_wallet_each_pay_only_what_they_have_claimed(
    exchange, chain, desk, operator, withdraw, seller
):
    desks, both = [desk, Desk(exchange, chain)], threading.Barrier(2, timeout=60)
    asked = [withdraw() for _ in range(3)]

    def claim_together(path, forward):
        if path.endswith("/claim"):
            both.wait()
        return forward()

    with relay(exchange.url, claim_together) as url, ThreadPoolExecutor(2) as pool:
        runs = list(pool.map(lambda each: each.run(exchange_url=url), desks))
    for withdrawal_id in asked:
        paid = f"paid by {operator.get_withdrawal(withdrawal_id).reference}"
        assert sorted(run[withdrawal_id] for run in runs) == [paid, "taken by another payer"]
    assert (chain.node.balance_of(seller), sum(int(each.tokens) for each in desks)) == ("3", 17)


def test_a_large_payout_waits_for_approval_and_a_rejected_one_is_not_asked_for_again(
    exchange, careful, desk, client_of, withdraw, node, seller
):
    approved, rejected = withdraw(200), withdraw(300)
    first = desk.run(exchange_url=careful.url)
    assert (desk.run(exchange_url=careful.url), node.balance_of(seller)) == (first, "0")
    approver = client_of(exchange.appoint("treasurer"))
    approver.approve_request(first[approved].removeprefix("waits for approval "))
    approver.reject_request(first[rejected].removeprefix("waits for approval "))
    second = desk.run(exchange_url=careful.url)
    assert second[approved].startswith("paid by 0x")
    assert second[rejected].startswith("left to a person: approval")
    assert [each.subject_id for each in approver.list_approvals()].count(rejected) == 1
    assert node.balance_of(seller) == "2"


def test_a_new_destination_waits(careful, desk, operator, withdraw):
    withdrawal_id = withdraw(door=careful)
    assert desk.run()[withdrawal_id].endswith("the destination is new")
    assert (operator.get_withdrawal(withdrawal_id).status, desk.tokens) == ("requested", "10")


def test_a_suspended_account_is_paid_nothing_more_until_it_is_reinstated(
    chain, desk, operator, withdraw, alice, seller
):
    sent = withdraw()

    def suspend_meanwhile(path, forward):
        operator.suspend(alice.id)
        return forward()

    with relay(chain.facilitator_url, suspend_meanwhile) as url:
        assert desk.run(facilitator_url=url)[sent].startswith("sent by 0x")
    operator.reinstate(alice.id)
    claimed, requested = withdraw(200), withdraw(400)
    desk.client().claim_withdrawal(claimed)
    operator.suspend(alice.id)
    outcomes = desk.run()
    assert outcomes[sent].endswith("once the account is reinstated")
    assert {outcomes[each] for each in (claimed, requested)} == {"waits: the account is suspended"}
    assert chain.node.balance_of(seller) == "1"
    operator.reinstate(alice.id)
    desk.run()
    assert {each.status for each in operator.list_withdrawals(account_id=alice.id)} == {"paid"}
    assert chain.node.balance_of(seller) == "7"


def test_what_it_cannot_pay_is_left_unclaimed(desk, operator, withdraw, alice, node, seller):
    wrong_checksum = "0x5aAeb6053F3E94C9b9A09f33669435E7Ef1BeAeD"
    others = "IBAN DE02 1203", seller[:-1], wrong_checksum, "0x" + "0" * 40, node.asset.address
    strange = [withdraw(destination=each) for each in others]
    too_large, in_small_letters = withdraw(1001), withdraw(destination=seller.lower())
    operator.deposit(5, account_id=alice.id)
    other_currency = alice.post("/exchange/withdraw", amount=5, destination=seller).expect(201)
    outcomes = desk.run()
    assert all(outcomes[each].startswith("left to a person") for each in strange)
    assert outcomes[too_large] == "waits: the wallet has too little"
    assert other_currency["withdrawal_id"] not in outcomes
    touched = [w for w in operator.list_withdrawals(account_id=alice.id) if w.status != "requested"]
    assert ([each.withdrawal_id for each in touched], desk.tokens) == ([in_small_letters], "9")


def test_a_transfer_without_an_answer_keeps_its_claim(chain, desk, operator, withdraw, seller):
    withdrawal_id = withdraw()
    with relay(chain.facilitator_url, lambda path, forward: None) as url:
        outcome = desk.run(facilitator_url=url)[withdrawal_id]
    assert outcome == "waits: the facilitator has not answered"
    assert operator.get_withdrawal(withdrawal_id).status == "processing"
    assert desk.run()[withdrawal_id].startswith("paid by")
    assert chain.node.balance_of(seller) == "1"


def test_it_refuses_a_key_whose_claims_others_may_pay(exchange, chain, desk):
    for key in exchange.operator.credential, Desk(exchange, chain, "0").api_key:
        with pytest.raises(ValueError, match=f"operators create payer-{desk.address}"):
            desk.payer(api_key=key)
