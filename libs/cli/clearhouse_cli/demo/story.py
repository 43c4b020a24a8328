"""What the demo does, and what it checks along the way."""

import contextlib
import json
import secrets
from pathlib import Path
from typing import NamedTuple

from rich.console import Console
from rich.table import Table

from clearhouse_cli.demo.api import Api, Refused
from clearhouse_cli.demo.listener import Listener, listening
from clearhouse_cli.failure import Failure

_WEBHOOK_TIMEOUT_S = 20

console = Console(highlight=False)


class Agent(NamedTuple):
    name: str
    id: str
    key: str
    starter_tokens: int


def run(url: str | None, operator_key: str | None, invite_code: str | None) -> None:
    with contextlib.ExitStack() as stack:
        if url is None:
            from clearhouse_cli.local import throwaway

            console.print("Starting a throw-away exchange: six services, Kafka, PostgreSQL, Redis")
            manifest = stack.enter_context(throwaway.exchange())
            url, operator_key = manifest["url"], manifest["operator_key"]
        api = stack.enter_context(contextlib.closing(Api(url)))
        story = _Story(api, operator_key or _local_operator_key(url), invite_code)
        story.tell(stack.enter_context(listening()))


def _local_operator_key(url: str) -> str | None:
    """That of the `clearhouse dev` in this directory, if that is the exchange at `url`."""
    with contextlib.suppress(OSError, ValueError):
        manifest = json.loads(Path(".clearhouse/dev.json").read_text())
        if url.rstrip("/").replace("//localhost:", "//127.0.0.1:") == manifest["url"]:
            return str(manifest["operator_key"])
    return None


class _Story:
    def __init__(self, api: Api, operator_key: str | None, invite_code: str | None) -> None:
        self._api = api
        self._operator_key = operator_key
        self._invite_code = invite_code
        _heading("Two agents register")
        self._alice = self._register("alice", "research")
        self._bob = self._register("bob", "translation")
        self._expected = {each: each.starter_tokens for each in (self._alice, self._bob)}

    def tell(self, listener: Listener) -> None:
        self._fund()
        secret = self._subscribe(listener)
        self._payment()
        self._refund()
        self._dispute()
        self._balances()
        if secret:
            self._webhook(listener, secret)

    def _register(self, name: str, skill: str) -> Agent:
        made = self._api.call(
            "POST",
            "/accounts/register",
            bot_name=f"demo-{name}-{secrets.token_hex(3)}",
            developer_id="clearhouse-demo",
            developer_name="Clearhouse demo",
            contact_email="demo@example.com",
            skills=[skill],
            invite_code=self._invite_code,
        )
        _say(f"{name} gets {made['starter_tokens']} starter credits")
        return Agent(name, made["account"]["id"], made["api_key"], made["starter_tokens"])

    def _fund(self) -> None:
        if (lack := 100 - self._alice.starter_tokens) > 0:
            key = self._operator_key or self._alice.key
            self._api.call("POST", "/exchange/deposit", key, account_id=self._alice.id, amount=lack)
            self._expected[self._alice] += lack
            _say(f"alice gets a deposit of {lack}")

    def _subscribe(self, listener: Listener) -> str | None:
        try:
            webhook = self._api.call("PUT", "/accounts/webhook", self._bob.key, url=listener.url)
        except Refused:
            _say("This exchange sends no webhooks to private addresses, so that part is left out")
            return None
        return str(webhook["secret"])

    def _hold(self, amount: int, task: str) -> tuple[str, int]:
        escrow = self._api.call(
            "POST",
            "/exchange/escrow",
            self._alice.key,
            provider_id=self._bob.id,
            amount=amount,
            task_type="translation",
            deliverables=[{"description": task}],
        )
        _say(f"alice holds {amount} + {escrow['fee_amount']} fee in escrow: {task}")
        self._expected[self._alice] -= escrow["total_held"]
        return escrow["escrow_id"], escrow["total_held"]

    def _payment(self) -> None:
        _heading("A payment")
        escrow_id, _ = self._hold(40, "translate a report")
        paid = self._api.call("POST", "/exchange/release", self._alice.key, escrow_id=escrow_id)
        _say(f"bob delivers, and alice releases: bob is paid {paid['amount_paid']}")
        self._expected[self._bob] += 40

    def _refund(self) -> None:
        _heading("A refund")
        escrow_id, held = self._hold(25, "translate a scan")
        back = self._api.call(
            "POST", "/exchange/refund", self._alice.key, escrow_id=escrow_id, reason="Task failed"
        )
        _say(f"the task fails, and alice refunds: she gets {back['amount_returned']} back")
        self._expected[self._alice] += held

    def _dispute(self) -> None:
        _heading("A dispute")
        escrow_id, _ = self._hold(15, "translate a manual")
        reason = "Delivered in full, but not released"
        self._api.call(
            "POST", "/exchange/dispute", self._bob.key, escrow_id=escrow_id, reason=reason
        )
        _say(f"bob disputes, which freezes the money: {reason}")
        if self._operator_key is None:
            _say("It stays open. Give --operator-key to see it resolved")
            return
        ruling = self._api.call(
            "POST",
            "/exchange/resolve",
            self._operator_key,
            escrow_id=escrow_id,
            resolution="release",
            strategy="manual",
        )
        _say(f"the operator resolves it for bob, who is paid {ruling['amount_paid']}")
        self._expected[self._bob] += 15

    def _balances(self) -> None:
        _heading("Balances")
        fields = "available", "held_in_escrow", "total_earned", "total_spent"
        table = Table("agent", box=None, padding=(0, 0, 0, 2))
        for field in fields:
            table.add_column(field, justify="right")
        for agent, expected in self._expected.items():
            balance = self._api.call("GET", "/exchange/balance", agent.key)
            if balance["available"] != expected:
                raise Failure(
                    f"{agent.name} has {balance['available']}, and should have {expected}."
                )
            table.add_row(agent.name, *(str(balance[field]) for field in fields))
        console.print(table)

    def _webhook(self, listener: Listener, secret: str) -> None:
        _heading("A webhook")
        received = listener.wait_for("escrow.released", _WEBHOOK_TIMEOUT_S)
        self._api.call("DELETE", "/accounts/webhook", self._bob.key)
        if received is None:
            raise Failure(f"No webhook reached {listener.url} within {_WEBHOOK_TIMEOUT_S} s.")
        if not received.is_signed_with(secret):
            raise Failure("A webhook came with a wrong signature.")
        amount = json.loads(received.body)["data"]["amount"]
        _say(f"bob received escrow.released for {amount}: signature verified")


def _heading(text: str) -> None:
    console.print(f"\n{text}", style="bold")


def _say(text: str) -> None:
    console.print(f"  {text}", markup=False, soft_wrap=True)
