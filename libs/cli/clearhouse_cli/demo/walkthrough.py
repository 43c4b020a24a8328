"""What the demo does, and what it checks along the way."""

import contextlib
import queue
import time

import httpx

from clearhouse import Client
from clearhouse.errors import ClearhouseError, InvalidRequest, InvalidWebhook, NotAuthorized
from clearhouse.models import Escrow, Event
from clearhouse_cli import manifest, terminal
from clearhouse_cli.client.connecting import Target
from clearhouse_cli.client.urls import root_of, same_exchange
from clearhouse_cli.demo import sample_data
from clearhouse_cli.demo.agents import Agent, echo, heading, register
from clearhouse_cli.failure import Failure
from clearhouse_cli.listener import Listener, listening

_WEBHOOK_TIMEOUT_S = 20


def run(url: str | None, operator_key: str | None, invite_code: str | None) -> None:
    is_kept = url is not None
    with contextlib.ExitStack() as stack:
        if url is None:
            from clearhouse_cli.local import throwaway

            terminal.echo("Starting a throw-away exchange: the services, Kafka, PostgreSQL, Redis")
            running = stack.enter_context(throwaway.exchange())
            url, operator_key = running["url"], running["operator_key"]
        operator_key = operator_key or _local_operator_key(url)
        root = root_of(url)

        operator = (
            stack.enter_context(Target(root, operator_key).connect()) if operator_key else None
        )

        def enrol(name: str, skill: str) -> Agent:
            # An address may open only five accounts an hour, but the operator any number.
            with Target(root, operator_key or "").connect() as registrar:
                made = register(registrar, name, skill, invite_code)
            client = stack.enter_context(Target(root, made.api_key).connect())
            return Agent(name, made.account.id, client, made.starter_tokens)

        heading("Two agents register")
        alice, bob = enrol("alice", "research"), enrol("bob", "translation")
        _Walkthrough(alice, bob, operator).run(stack.enter_context(listening()))
        # An exchange that gives no credit away may well hold real money, so nothing is left open.
        has_credit = alice.starter_tokens >= sample_data.MIN_STARTER_TOKENS
        # Where accounts are limited, two more would leave too few for a second run.
        if is_kept and has_credit and (operator or _is_for_development(alice)):
            heading("More to look at")
            try:
                sample_data.set_up(alice, bob, enrol("carol", "editing"), enrol("dave", "analysis"))
            except ClearhouseError as error:
                echo(f"The rest is left out: {error}")
            echo(f"See it at {_console_of(root)}")


def _console_of(root: str) -> str:
    """Only the exchange knows whether a final `/api` is a proxy's prefix, or the API's own."""
    with contextlib.suppress(httpx.HTTPError):
        if root.endswith("/api") and httpx.get(f"{root}/health").is_client_error:
            root = root.removesuffix("/api")
    return f"{root}/console"


def _is_for_development(agent: Agent) -> bool:
    """Only such an exchange lets an account credit itself."""
    try:
        agent.client.deposit(1)
    except ClearhouseError:
        return False
    return True


def _local_operator_key(url: str) -> str | None:
    """Returns the operator key of this directory's `clearhouse dev`, if that serves `url`."""
    with contextlib.suppress(Failure):
        running = manifest.read(manifest.DEFAULT_DATA_DIR)
        if same_exchange(root_of(url), running["url"]):
            return str(running["operator_key"])
    return None


class _Walkthrough:
    def __init__(self, alice: Agent, bob: Agent, operator: Client | None) -> None:
        self._alice = alice
        self._bob = bob
        self._operator = operator
        self._expected = {each: each.starter_tokens for each in (alice, bob)}

    def run(self, listener: Listener) -> None:
        self._fund()
        self._subscribe(listener)
        self._payment()
        self._refund()
        self._dispute()
        self._cheat()
        self._balances()
        if listener.secret:
            self._webhook(listener)

    def _fund(self) -> None:
        if (lack := 100 - self._alice.starter_tokens) > 0:
            (self._operator or self._alice.client).deposit(lack, account_id=self._alice.id)
            self._expected[self._alice] += lack
            echo(f"alice gets a deposit of {lack}")

    def _subscribe(self, listener: Listener) -> None:
        try:
            listener.secret = self._bob.client.set_webhook(listener.url).secret
        except InvalidRequest:
            echo("This exchange sends no webhooks to private addresses, so that part is left out")

    def _hold(self, amount: int, task: str) -> Escrow:
        escrow = self._alice.client.create_escrow(
            self._bob.id, amount, task_type="translation", deliverables=[{"description": task}]
        )
        echo(f"alice holds {amount} + {escrow.fee_amount} fee in escrow: {task}")
        self._expected[self._alice] -= amount + escrow.fee_amount
        return escrow

    def _payment(self) -> None:
        heading("A payment")
        paid = self._alice.client.release(self._hold(40, "translate a report").id)
        echo(f"bob delivers, and alice releases: bob is paid {paid.amount_paid}")
        self._expected[self._bob] += 40

    def _refund(self) -> None:
        heading("A refund")
        escrow = self._hold(25, "translate a scan")
        back = self._alice.client.refund(escrow.id, "Task failed")
        echo(f"the task fails, and alice refunds: she gets {back.amount_returned} back")
        self._expected[self._alice] += 25 + escrow.fee_amount

    def _dispute(self) -> None:
        heading("A dispute")
        escrow = self._hold(15, "translate a manual")
        reason = "Delivered in full, but not released"
        self._bob.client.dispute(escrow.id, reason)
        echo(f"bob disputes, which freezes the money: {reason}")
        if self._operator is None:
            echo("It stays open. Give --operator-key to see it resolved")
            return
        ruling = self._operator.resolve(escrow.id, "release", strategy="manual")
        echo(f"the operator resolves it for bob, who is paid {ruling.amount_paid}")
        self._expected[self._bob] += 15

    def _cheat(self) -> None:
        heading("A protected escrow")
        alice, bob, task = self._alice.client, self._bob.client, "translate a letter"
        escrow = alice.create_escrow(self._bob.id, 10, description=task, protection=True)
        assert escrow.protection is not None
        bob.claim_escrow(escrow.id, task, amount=10, protection=True)
        echo(f"alice holds 10, and each side puts up a bond of {escrow.protection.bond}: {task}")
        bob.deliver(escrow.id, "Sehr geehrte Damen und Herren")
        try:
            alice.refund(escrow.id)
        except NotAuthorized:
            echo("bob delivers. alice tries to keep the work and refund herself: refused")
        else:
            raise Failure("alice has taken back a protected escrow.")
        alice.dispute(escrow.id, "I would rather not pay")
        bob.submit_evidence(escrow.id, "The delivery is the letter, in German.")
        echo("alice disputes, and bob answers with evidence")
        conceded = alice.offer(escrow.id, 100)
        assert conceded.bonds is not None
        lost = conceded.bonds.requester.amount - conceded.bonds.requester.returned
        echo(f"alice concedes: bob is paid {conceded.amount_paid}, and she forfeits {lost}")
        self._expected[self._alice] -= 10 + escrow.fee_amount + lost
        self._expected[self._bob] += 10

    def _balances(self) -> None:
        heading("Balances")
        fields, rows = ("available", "held_in_escrow", "total_earned", "total_spent"), []
        for agent, expected in self._expected.items():
            balance = agent.client.get_balance()
            if balance.available != expected:
                raise Failure(f"{agent.name} has {balance.available}, and should have {expected}.")
            rows.append([f"  {agent.name}", *(getattr(balance, field) for field in fields)])
        terminal.table(["  agent", *fields], rows)

    def _webhook(self, listener: Listener) -> None:
        heading("A webhook")
        try:
            amount = _wait_for(listener, "escrow.released").data["amount"]
        finally:
            self._bob.client.remove_webhook()
        echo(f"bob received escrow.released for {amount}: signature verified")


def _wait_for(listener: Listener, name: str) -> Event:
    deadline = time.monotonic() + _WEBHOOK_TIMEOUT_S
    with contextlib.suppress(queue.Empty):
        while True:
            received = listener.inbox.get(timeout=max(deadline - time.monotonic(), 0))
            if isinstance(received, InvalidWebhook):
                raise received
            if received.event == name:
                return received
    raise Failure(f"No webhook reached {listener.url} within {_WEBHOOK_TIMEOUT_S} s.")
