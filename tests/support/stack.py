"""A real exchange, started as a user would start it."""

import contextlib
import json
import os
import signal
import subprocess
import sys
import uuid

import httpx
import psutil
import psycopg

from clearhouse_cli.local.processes import ends_with_parent, free_ports
from tests.support import containers, surroundings
from tests.support.agents import Agent, Client
from tests.support.waiting import eventually

CLEARHOUSE = [sys.executable, "-m", "clearhouse_cli"]
QUICK = {"API_KEY_SALT_ROUNDS": "4", "WEBHOOK_RETRY_SECONDS": "0.2,0.4", "WEBHOOK_MAX_RETRIES": "3"}


def environment(**settings):
    clean = {name: value for name, value in os.environ.items() if "A2A_EXCHANGE_" not in name}
    return clean | {f"A2A_EXCHANGE_{name}": str(value) for name, value in settings.items()}


def clearhouse(*arguments, cwd=None, **settings):
    command = [*CLEARHOUSE, *map(str, arguments)]
    # The developer's own profiles may lead to a real exchange.
    variables = environment(**settings) | {"XDG_CONFIG_HOME": os.devnull}
    return subprocess.run(
        command, env=variables, cwd=cwd, capture_output=True, text=True, timeout=150
    )


class Door:
    """One gateway of an exchange."""

    def __init__(self, url, operator_key):
        self.url = url
        self.http = httpx.Client(base_url=f"{url}/v1", timeout=30, trust_env=False, verify=False)
        self.anyone = Client(self.http)
        self.operator = Client(self.http, operator_key)

    def register(self, funds=0, **fields):
        made = self.anyone.post("/accounts/register", **profile(**fields)).expect(201)
        agent = Agent(
            self.http, made["api_key"], made["account"]["id"], made["account"]["bot_name"]
        )
        if funds:
            self.operator.post("/exchange/deposit", account_id=agent.id, amount=funds).expect(201)
        return agent

    def appoint(self, *roles, by=None):
        """A named operator."""
        name = f"clerk-{uuid.uuid4().hex[:12]}"
        made = (by or self.operator).post("/operators", name=name, roles=roles).expect(201)
        operator = Client(self.http, made["api_key"])
        operator.id, operator.name = made["operator_id"], name
        return operator

    def admit(self, client):
        """The same caller, at this gateway."""
        return client.at(self.http)


def profile(**fields):
    return {
        "bot_name": f"bot-{uuid.uuid4().hex[:12]}",
        "developer_id": "acme",
        "developer_name": "Acme",
        "contact_email": "agents@example.com",
    } | fields


class Stack(Door):
    def __init__(self, data_dir, options=(), **settings):
        self.data_dir = data_dir
        self.options = list(options)
        self.settings = QUICK | settings
        self.start()

    def start(self):
        self.data_dir.mkdir(exist_ok=True)
        manifest, output = self.data_dir / "dev.json", self.data_dir / "dev.out"
        manifest.unlink(missing_ok=True)
        with output.open("w") as log:
            self.process = subprocess.Popen(
                [*CLEARHOUSE, "dev", "--port=0", f"--data-dir={self.data_dir}", *self.options],
                env=environment(**self.settings),
                cwd=self.data_dir,
                stdout=log,
                stderr=log,
                preexec_fn=ends_with_parent(signal.SIGTERM),
            )
        eventually(lambda: manifest.exists() or self.process.poll() is not None, 120)
        assert manifest.exists(), output.read_text()
        super().__init__(self.manifest["url"], self.manifest["operator_key"])

    def stop(self, how=signal.SIGTERM):
        self.process.send_signal(how)
        return self.process.wait(60)

    @property
    def manifest(self):
        return json.loads((self.data_dir / "dev.json").read_text())

    @property
    def superuser_url(self):
        """Of the PostgreSQL server, whether the stack started it or was given it."""
        for option in reversed(self.options):
            if option.startswith("--postgres="):
                return option.removeprefix("--postgres=")
        password = json.loads((self.data_dir / "secrets.json").read_text())["postgres"]
        url = httpx.URL(self.manifest["databases"]["ledger"])
        return str(url.copy_with(username="postgres", password=password, path="/postgres"))

    def pid(self, name):
        if name == "relay":
            children = psutil.Process(self.process.pid).children()
            return next(each.pid for each in children if "long_polls" in " ".join(each.cmdline()))
        return self.manifest["pids"][name]

    def logs(self):
        return "".join(log.read_text() for log in (self.data_dir / "logs").iterdir())

    def sql(self, service, statement, *arguments):
        with psycopg.connect(self.manifest["databases"][service]) as db:
            cursor = db.execute(statement, arguments or None)
            return cursor.fetchall() if cursor.description is not None else None

    def expire(self, escrow_id):
        """Moves its expiry to now. With a short lifetime, the steps before would race the clock."""
        self.sql("escrow", "UPDATE escrows SET expires_at = now() WHERE id = %s", escrow_id)

    @contextlib.contextmanager
    def locked(self, service, table):
        """Writes to the table wait until the block ends."""
        with psycopg.connect(self.manifest["databases"][service]) as db:
            db.execute(f"LOCK {table} IN SHARE MODE")
            yield

    def settings_of(self, service):
        variables = psutil.Process(self.pid(service)).environ()
        prefix = "A2A_EXCHANGE_"
        return {k.removeprefix(prefix): v for k, v in variables.items() if k.startswith(prefix)}

    def kill(self, name):
        """Returns once the supervisor has started another."""
        victim = self.pid(name)
        os.kill(victim, signal.SIGKILL)
        eventually(lambda: self.pid(name) != victim)

    @contextlib.contextmanager
    def frozen(self, name, with_children=False):
        process = psutil.Process(self.pid(name))
        process.suspend()
        children = process.children(recursive=True) if with_children else []
        try:
            for child in children:
                with contextlib.suppress(psutil.NoSuchProcess):
                    child.suspend()
            yield
        finally:
            for each in *children, process:
                with contextlib.suppress(psutil.NoSuchProcess):
                    each.resume()

    @contextlib.contextmanager
    def replica(self, service="gateway", **settings):
        """One more process of a service, with some settings of its own."""
        port, internal_port = free_ports(2)
        chosen = self.settings_of(service) | {"PORT": port, "INTERNAL_PORT": internal_port}
        with (self.data_dir / "logs" / f"{service}-{port}.log").open("w") as log:
            process = subprocess.Popen(
                [*CLEARHOUSE, "serve", service],
                env=environment(**chosen | settings),
                cwd=self.data_dir,
                stderr=log,
            )
        try:
            door = Door(f"http://127.0.0.1:{port}", self.manifest["operator_key"])
            door.process = process
            eventually(lambda: is_ready(door.url) or process.poll() is not None, 120)
            assert process.poll() is None, self.logs()[-2000:]
            yield door
        finally:
            process.terminate()
            process.wait(30)

    def assert_books_are_whole(self):
        assert not self.sql(
            "ledger", "SELECT currency FROM balances GROUP BY 1 HAVING sum(available + held) <> 0"
        )
        escrows = """
            SELECT id, amount + fee - paid - fee_collected - returned FROM escrows
            WHERE amount + fee > paid + fee_collected + returned ORDER BY id
        """
        holds = "SELECT id, remaining FROM holds WHERE NOT is_bond(id) ORDER BY id"
        eventually(lambda: self.sql("escrow", escrows) == self.sql("ledger", holds))
        bonded = """
            SELECT coalesce(sum((protection -> 'bond')::bigint
                                * (1 + (progress ->> 'accepted_at' IS NOT NULL)::int)), 0)
            FROM escrows WHERE resolved_at IS NULL
        """
        bonds = "SELECT coalesce(sum(remaining), 0) FROM holds WHERE is_bond(id)"
        eventually(lambda: self.sql("escrow", bonded) == self.sql("ledger", bonds))


def is_ready(url):
    return answers(f"{url}/ready")


def answers(url):
    try:
        return httpx.get(url, trust_env=False, verify=False).is_success
    except httpx.TransportError:
        return False


@contextlib.contextmanager
def running(data_dir, own_engines=False, options=(), **settings):
    """`own_engines` is for tests that kill an engine, so it must be the stack's own child."""
    with contextlib.ExitStack() as started:
        engines = []
        if not own_engines:
            engines = started.enter_context(containers.engines())
            engines = started.enter_context(surroundings.chosen.around(data_dir, engines))
        stack = Stack(data_dir, [*engines, *options], **settings)
        started.callback(stack.stop)
        yield stack
