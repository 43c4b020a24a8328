"""The last release and this one write one stream of events in turns, and each reads all of it."""

import secrets

import httpx
import psycopg
import pytest

from tests.support import release
from tests.support.programs import output_of
from tests.support.stack import environment

# Checks the stream's chain, appends ten events, and prints its last hash before and after.
TURN = """
import asyncio, sys, uuid
from clearhouse_contracts import bus_pb2
from clearhouse_runtime.database import Database
from clearhouse_runtime.events import chain, store
from clearhouse_runtime.migrate import migrate
from clearhouse_runtime.writes import Writes

async def main(service, topic, url, should_migrate):
    if should_migrate == "True":
        await migrate(service, url)
    async with Database.open(url, 1) as database:
        query, last = bus_pb2.ReadEvents(topic=topic, stream=5), chain.Position()
        for event in (await store.read_events(database, query)).events:
            assert (event.number - 1, event.previous_hash) == last, event
            last = chain.Position(event.number, chain.hash_of(event))
        print(last.hash.hex())
        events = []
        for _ in range(10):
            subject, key, other = (str(uuid.uuid4()) for _ in range(3))
            events.append(bus_pb2.Event(
                topic=topic, stream=5, number=last.number + 1, previous_hash=last.hash,
                type="ledger.outcome", subject=subject, key=key,
                payload=f"${other} ${subject} ${key}".encode(),
            ))
            last = chain.Position(last.number + 1, chain.hash_of(events[-1]))
        store.append(writes := Writes(), events)
        sql, arguments = writes.statement("SELECT")
        await database.fetch(sql, *arguments)
        print(last.hash.hex())

asyncio.run(main(*sys.argv[1:]))
"""


@pytest.fixture
def scratch(exchange):
    """The name of an empty database and of a role, and the database's URL."""
    name = f"upgraded_{secrets.token_hex(4)}"
    with psycopg.connect(exchange.superuser_url, autocommit=True) as server:
        server.execute(f"CREATE DATABASE {name}")
        server.execute(f"CREATE ROLE {name}")
        yield name, str(httpx.URL(exchange.superuser_url).copy_with(path=f"/{name}"))
        server.execute(f"DROP DATABASE {name} WITH (FORCE)")
        server.execute(f"DROP ROLE {name}")


@pytest.mark.parametrize(
    ("service", "topic"),
    [("escrow", "clearhouse.escrow.events.v1"), ("ledger", "clearhouse.ledger.outcomes.v1")],
)
def test_each_release_reads_what_the_other_wrote(scratch, tmp_path, service, topic):
    reader, url = scratch
    old, new = environment() | {"PYTHONPATH": release.packages_in(tmp_path)}, environment()

    def turn(code, should_migrate, head):
        output = output_of("python", "-c", TURN, service, topic, url, should_migrate, env=code)
        found, written = output.splitlines()
        assert found == head
        return written

    with psycopg.connect(url, autocommit=True) as db:
        head = turn(old, True, "")
        db.execute(f"GRANT SELECT ON events TO {reader}")
        for code in new, old, new:
            head = turn(code, code is new, head)
        assert db.execute("SELECT count(*) FROM plain_events").fetchone() == (20,)
        db.execute(f"SET ROLE {reader}")
        whole = "SELECT count(*) FROM events WHERE length(previous_hash) = 32"
        assert db.execute(whole).fetchone() == (39,)
