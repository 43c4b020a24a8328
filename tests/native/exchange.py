"""An exchange whose services each sign in to Kafka as a user of their own, and a load for it."""

import asyncio
import contextlib
import json
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import httpx

from clearhouse_cli.local import databases, plan, processes
from clearhouse_contracts.ids import STREAMS, stream_of
from clearhouse_contracts.services import setting_for
from tests.support.payments import pay
from tests.support.stack import CLEARHOUSE, QUICK, Door, clearhouse, environment, is_ready
from tests.support.waiting import eventually

_THINK_S = 1


class Exchange(Door):
    def __init__(self, cluster, directory, postgres_url, redis_url):
        options = plan.Options(0, directory.path, cluster.addresses(), postgres_url, redis_url)
        self.cluster, self.directory = cluster, directory
        self.plan = plan.make(options, directory, QUICK)
        asyncio.run(databases.provision(postgres_url, self.plan.database_urls()))
        self.children, self.listener = {}, None
        super().__init__(self.plan.url, self.plan.settings["gateway"]["OPERATOR_API_KEY"])

    def start(self, listener):
        """Starts each service anew, with empty logs, unless it runs on this listener already."""
        if listener != self.listener:
            self.stop()
            self.listener = listener
            for name in self.plan.settings:
                log, variables = self.directory.log(name), environment(**self.settings_of(name))
                log.unlink(missing_ok=True)
                command = [*CLEARHOUSE, "serve", name]
                self.children[name] = processes.Child(name, command, log, variables)
                self.children[name].start()
        for name in self.children:
            eventually(lambda name=name: is_ready(self._url_of(name)), 120)
        return self

    def stop(self):
        processes.stop(list(self.children.values()))
        self.listener = None

    def settings_of(self, name):
        return self.plan.settings[name] | self.cluster.login(f"clearhouse-{name}", self.listener)

    def doctor(self, name, **changes):
        settings = self.settings_of(name) | changes
        done = clearhouse("doctor", name, cwd=self.directory.path, **settings)
        assert "Traceback" not in done.stderr
        return " ".join(done.stdout.split())

    def warnings(self, *names):
        lines = (self.directory.log(name).read_text() for name in names or self.children)
        return [
            each for each in map(json.loads, "".join(lines).splitlines()) if each["level"] != "INFO"
        ]

    def metric(self, service, name):
        text = httpx.get(f"{self.plan.internal_url(service)}/metrics", trust_env=False).text
        return sum(float(each.split()[-1]) for each in text.splitlines() if each.startswith(name))

    def payers(self):
        """Returns a funded account in each stream."""
        found = {}
        while len(found) < STREAMS:
            account = self.register(funds=10**6)
            found.setdefault(stream_of(account.id), account)
        return list(found.values())

    def assert_audit_is_clean(self):
        urls = self.plan.database_urls().items()
        named = {setting_for(name, "DATABASE_URL"): url for name, url in urls}
        done = clearhouse("audit", cwd=self.directory.path, **named)
        assert done.returncode == 0, done.stdout + done.stderr

    def _url_of(self, name):
        return self.url if name == "gateway" else self.plan.internal_url(name)


class Load:
    """Two clients in each stream pay, and retry by key.

    They pause between payments, since the brokers share the machine with the services.
    """

    def __init__(self, exchange):
        self._exchange = exchange
        self._payers, self._payee = exchange.payers(), exchange.register()
        self._stopping = threading.Event()
        self._paid = []
        self.statuses = Counter()
        self.longest_wait_s = 0
        """Of one request, with its retries."""

    @contextlib.contextmanager
    def running(self):
        """Afterwards, each payment must have been made exactly once."""
        hooks = self._exchange.http.event_hooks["response"]
        hooks.append(lambda response: self.statuses.update([response.status_code]))
        before, began = self._payee.money()[0], time.monotonic()
        with ThreadPoolExecutor(2 * STREAMS) as pool:
            clients = [pool.submit(self._pay, payer) for payer in self._payers * 2]
            try:
                self.wait_for_payments()
                yield self
                self.wait_for_payments()
            finally:
                self._stopping.set()
                hooks.pop()
        for client in clients:
            client.result()
        assert self._payee.money()[0] - before == 10 * len(self._paid)
        assert [payer.money()[1] for payer in self._payers] == [0] * STREAMS
        print(f"\n{len(self._paid)} payments in {time.monotonic() - began:.0f} s,", end=" ")
        print(f"{self.statuses[503]} answers of 503, longest wait {self.longest_wait_s:.1f} s")

    def wait_for_payments(self, each=5):
        """Waits until each stream has completed some more."""
        start = len(self._paid)
        eventually(
            lambda: all(self._paid[start:].count(payer.id) >= each for payer in self._payers), 120
        )

    def _pay(self, payer):
        while not self._stopping.wait(_THINK_S):
            pay(_Timed(payer, self), self._payee)
            self._paid.append(payer.id)


class _Timed:
    def __init__(self, payer, load):
        self._payer, self._load = payer, load

    def insist(self, path, **body):
        began = time.monotonic()
        answer = self._payer.insist(path, **body)
        self._load.longest_wait_s = max(self._load.longest_wait_s, time.monotonic() - began)
        return answer
