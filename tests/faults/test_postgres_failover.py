"""The database client against a standby, a hosted server's defaults and its passing errors."""

import asyncio
import contextlib
import os
import shutil
import subprocess

import psutil
import psycopg
import pytest

from clearhouse_cli.local import engines
from clearhouse_cli.local.data_dir import DataDir
from clearhouse_cli.local.processes import free_ports, is_open
from clearhouse_contracts.errors import Code, Refusal
from clearhouse_runtime.database import Database
from tests.chaos.signals import frozen
from tests.support.engines import alone, until
from tests.support.waiting import eventually

PGBOUNCER = shutil.which("pgbouncer", path=f"{os.environ['PATH']}:/usr/sbin")


class Server:
    def __init__(self, path, port):
        self.port = port
        self.url = f"postgresql://service:first@127.0.0.1:{port}/postgres"
        password = DataDir(path).secret("postgres")
        self.admin_url = f"postgresql://postgres:{password}@127.0.0.1:{port}/postgres"
        eventually(self._answers)

    def _answers(self):
        with contextlib.suppress(psycopg.OperationalError):
            return self.sql("SELECT 1")

    def sql(self, statement):
        with psycopg.connect(self.admin_url, autocommit=True) as db:
            cursor = db.execute(statement)
            return cursor.fetchall() if cursor.description else None

    def waiting_for(self, event):
        return self.sql(f"SELECT pid FROM pg_stat_activity WHERE wait_event = '{event}'")


@contextlib.contextmanager
def postgres(path):
    with alone(engines.postgres, path) as port:
        yield Server(path, port)


def prepare(server):
    server.sql(
        """
        CREATE ROLE service LOGIN PASSWORD 'first';
        CREATE TABLE notes (id int);
        GRANT ALL ON notes TO service
        """
    )


@pytest.fixture
def primary(tmp_path):
    with postgres(tmp_path / "primary") as server:
        prepare(server)
        yield server


@pytest.fixture
def standby(tmp_path):
    """A former primary, started again as a standby."""
    path = tmp_path / "standby"
    with postgres(path) as server:
        prepare(server)
    (path / "postgres" / "standby.signal").touch()
    with postgres(path) as server:
        yield server


@contextlib.contextmanager
def unavailable():
    with pytest.raises(Refusal) as refused:
        yield
    assert refused.value.code is Code.UNAVAILABLE


def using(url, scenario):
    async def run():
        async with Database.open(url, 2) as database:
            return await scenario(database)

    return asyncio.run(run())


async def in_recovery(database):
    return (await database.fetch_one("SELECT pg_is_in_recovery()"))[0]


def test_a_standby_is_never_read_but_serves_once_promoted(standby):
    with pytest.raises(ConnectionError, match="standby"):
        using(standby.url, in_recovery)
    standby.sql("SELECT pg_promote()")
    assert using(standby.url, in_recovery) is False


@pytest.mark.skipif(
    PGBOUNCER is None and "CI" not in os.environ, reason="pgbouncer is not installed"
)
def test_a_standby_behind_a_pooler_is_an_outage_until_it_is_promoted(standby, tmp_path):
    async def scenario(database):
        with unavailable():
            await in_recovery(database)
        standby.sql("SELECT pg_promote()")
        return await in_recovery(database)

    (port,) = free_ports(1)
    (tmp_path / "pgbouncer.ini").write_text(
        f"[databases]\npostgres = host=127.0.0.1 port={standby.port} user=service password=first\n"
        f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\n"
        "unix_socket_dir =\nauth_type = any\npool_mode = transaction\n"
    )
    user = ["--user=nobody"] if os.geteuid() == 0 else []
    with subprocess.Popen([PGBOUNCER, "--quiet", *user, tmp_path / "pgbouncer.ini"]) as process:
        try:
            eventually(lambda: is_open(port))
            assert using(f"postgresql://service@127.0.0.1:{port}/postgres", scenario) is False
        finally:
            process.kill()


def test_one_timeout_moves_the_whole_pool_off_a_silent_primary(primary, standby, monkeypatch):
    async def ports(database):
        asked = (database.fetch_one("SELECT inet_server_port(), pg_sleep(0.2)") for _ in range(2))
        return {row[0] for row in await asyncio.gather(*asked)}

    async def scenario(database):
        assert await ports(database) == {primary.port}
        ((pid,),) = primary.sql("SELECT min(pid) FROM pg_stat_activity WHERE usename = 'service'")
        server = psutil.Process(pid).parent()
        async with frozen([server, *server.children()]):
            standby.sql("SELECT pg_promote()")
            with unavailable():
                await database.fetch("SELECT")
            return await ports(database)

    monkeypatch.setattr("clearhouse_runtime.database.TIMEOUT_S", 4)
    both = primary.url.replace("/postgres", f",127.0.0.1:{standby.port}/postgres")
    assert using(both, scenario) == {standby.port}


def test_a_lone_statement_ignores_the_default_isolation_level(primary):
    primary.sql("ALTER ROLE service SET default_transaction_isolation = serializable")
    row = using(primary.url, lambda database: database.fetch_one("SHOW transaction_isolation"))
    assert row[0] == "read committed"


def test_a_lock_that_is_not_granted_is_an_outage_and_leaves_no_session_waiting(primary):
    async def scenario(database):
        with unavailable():
            await database.fetch("SELECT * FROM notes")
        with unavailable():
            async with database.transaction() as db:
                await db.execute("LOCK notes NOWAIT")
        await until(lambda: not primary.waiting_for("relation"))

    with psycopg.connect(primary.admin_url) as migration:
        migration.execute("LOCK notes")
        using(primary.url, scenario)


def test_a_refused_login_is_an_outage(primary):
    async def scenario(database):
        primary.sql("ALTER ROLE service PASSWORD 'second'")
        with unavailable():
            await database.fetch("SELECT pg_terminate_backend(pg_backend_pid())")
        with unavailable():
            await database.fetch("SELECT")
        primary.sql("ALTER ROLE service PASSWORD 'first'")
        return await database.fetch("SELECT")

    assert len(using(primary.url, scenario)) == 1


def test_a_statement_prepared_before_a_migration_only_needs_another_try(primary):
    async def read(database):
        async with database.transaction() as db:
            return await db.fetch("SELECT * FROM notes")

    async def scenario(database):
        await read(database)
        primary.sql("ALTER TABLE notes ADD COLUMN body text")
        with unavailable():
            await read(database)
        return await read(database)

    assert using(primary.url, scenario) == []


def test_a_commit_that_no_standby_confirmed_stays_hidden_after_we_gave_up(primary):
    async def scenario(database):
        with unavailable():
            async with database.transaction() as db:
                await db.execute("INSERT INTO notes VALUES (1)")
        return await database.fetch("SELECT * FROM notes")

    primary.sql("ALTER SYSTEM SET synchronous_standby_names = absent")
    primary.sql("SELECT pg_reload_conf()")
    eventually(lambda: primary.sql("SHOW synchronous_standby_names") == [("absent",)])
    primary.sql("CHECKPOINT")  # The checkpointer is who tells the sessions of that setting.
    assert using(primary.url, scenario) == []
    assert primary.waiting_for("SyncRep")
