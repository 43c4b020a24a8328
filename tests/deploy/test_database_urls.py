"""Database URLs against a PostgreSQL with TLS, and what each command says of a wrong one."""

import asyncio
import contextlib
import socket
import ssl
from urllib.parse import urlsplit

import psycopg
import pytest

from clearhouse_cli.local.data_dir import DataDir
from clearhouse_cli.local.processes import free_ports
from clearhouse_contracts.services import ServiceName, setting_for
from clearhouse_runtime.database import Database
from clearhouse_runtime.postgres.connecting import connect
from clearhouse_runtime.postgres.failures import CannotConnect
from tests.deploy import secured
from tests.support.stack import clearhouse

pytestmark = pytest.mark.anyio

PASSWORD = "Correct/Horse@9#?%"
LOGIN = f"postgresql://owner:{PASSWORD}"
SESSION = """
    SELECT ssl, application_name, current_setting('work_mem')
    FROM pg_stat_ssl JOIN pg_stat_activity USING (pid) WHERE pid = pg_backend_pid()
"""


@pytest.fixture(scope="module")
def certificates(tmp_path_factory):
    return secured.Certificates(tmp_path_factory.mktemp("certificates"))


@pytest.fixture(scope="module")
def port(tmp_path_factory, certificates):
    with (
        DataDir.claim(tmp_path_factory.mktemp("postgres")) as directory,
        secured.postgres(directory, certificates) as url,
    ):
        with psycopg.connect(url, autocommit=True) as db:
            db.execute(f"CREATE ROLE owner LOGIN PASSWORD '{PASSWORD}'")
            db.execute("CREATE DATABASE books OWNER owner")
        yield urlsplit(url).port


@pytest.fixture
def url(port):
    return f"{LOGIN}@127.0.0.1:{port}/books"


async def session_of(url):
    async with Database.open(url, 2) as database:
        return tuple(await database.fetch_one(SESSION))


async def test_the_parameters_of_libpq_take_effect(url):
    query = "connect_timeout=10&keepalives=1&target_session_attrs=read-write&sslmode=require"
    query += "&channel_binding=require&application_name=till&options=-c%20work_mem%3D7MB"
    assert await session_of(f"{url}?{query}") == (True, "till", "7MB")


async def test_the_systems_authorities_must_vouch_for_the_host(url, certificates, monkeypatch):
    with pytest.raises(CannotConnect, match="certificate verify failed"):
        await connect(f"{url}?sslrootcert=system")
    monkeypatch.setenv("SSL_CERT_FILE", str(certificates.ca))
    for query in "sslrootcert=system", "sslmode=verify-full&channel_binding=require":
        assert (await session_of(f"{url}?{query}"))[0]
        with pytest.raises(CannotConnect, match="certificate verify failed"):
            await connect(f"{url.replace('127.0.0.1', 'localhost')}?{query}")


@contextlib.asynccontextmanager
async def relay(port, certificate, passes_first=0):
    """Relays to the server, and ends TLS itself, with another certificate, after `passes_first`."""
    inward = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    inward.load_cert_chain(certificate)
    seen = []

    async def copy(reader, writer):
        with contextlib.closing(writer):
            while data := await reader.read(4096):
                writer.write(data)

    async def serve(requests, client):
        seen.append(client)
        answers, server = await asyncio.open_connection("127.0.0.1", port)
        with contextlib.closing(server), contextlib.suppress(OSError):
            if len(seen) > passes_first:
                server.write(await requests.readexactly(8))
                accepted = await answers.readexactly(1)
                await server.start_tls(ssl._create_unverified_context())
                client.write(accepted)
                await client.start_tls(inward)
            await asyncio.gather(copy(requests, server), copy(answers, client))

    with contextlib.closing(await asyncio.start_server(serve, "127.0.0.1", 0)) as listening:
        yield f"{LOGIN}@127.0.0.1:{listening.sockets[0].getsockname()[1]}/books?sslmode=require"


@pytest.mark.parametrize("passes_first", [0, 1])
async def test_channel_binding_notices_a_relay_that_ends_tls(port, tmp_path, passes_first):
    async with relay(port, secured.Certificates(tmp_path).server, passes_first) as url:
        with pytest.raises(CannotConnect):
            await connect(f"{url}&channel_binding=require")
        await (await connect(url)).close()


async def test_a_host_that_is_down_or_hangs_does_not_hide_the_next(port):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        ports = *free_ports(1), silent.getsockname()[1], port
        hosts = ",".join(f"127.0.0.1:{each}" for each in ports)
        url = f"{LOGIN}@{hosts}/books?target_session_attrs=read-write&connect_timeout=3600"
        assert (await session_of(url))[0]


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [
        ("@9", "@8", "refuses the user or the password"),
        ("/books", "/other", "no database of that name"),
        ("/books", "/books?sslmode=disable", "does not admit"),
        ("/books", "/books?sslmod=require", "refuses the parameter sslmod"),
        ("/books", "/books?sslmode=verify-ca", "needs sslrootcert"),
        ("/books", "/books?sslmode=require&sslrootcert=/no", "sslrootcert names cannot be read"),
        ("/books", "/books?target_session_attrs=standby", "target_session_attrs"),
        ("%@127.0.0.1:", "@127.0.0.1:", "refuses the user or the password"),
        ("/books", "/books?password=no&channel_binding=require", "the user or the password"),
    ],
)
async def test_a_failure_has_its_reason(url, old, new, reason):
    with pytest.raises(CannotConnect, match=reason):
        await connect(url.replace(old, new))


def test_migrate_takes_a_jdbc_url_and_explains_a_refused_statement(port, tmp_path):
    url = f"jdbc:postgresql://127.0.0.1:{port}/books?user=owner&password={PASSWORD}"
    done = clearhouse("migrate", "reputation", cwd=tmp_path, DATABASE_URL=url)
    assert done.returncode == 0, done.stderr
    not_its_own = url.replace("/books", "/postgres")
    done = clearhouse("migrate", "reputation", cwd=tmp_path, DATABASE_URL=not_its_own)
    assert done.stderr == "Cannot use the database: permission denied for schema public\n"


@pytest.mark.parametrize("command", ["migrate ledger", "serve ledger", "audit"])
def test_a_command_names_the_wrong_setting_in_one_sentence(url, tmp_path, command):
    names = [setting_for(each, "DATABASE_URL") for each in ServiceName]
    settings = dict.fromkeys(names if command == "audit" else ["DATABASE_URL"], url + "?password=x")
    settings |= {"KAFKA": f"127.0.0.1:{free_ports(1)[0]}", "SERVICE_TOKEN": "s" * 32}
    done = clearhouse(*command.split(), cwd=tmp_path, **settings)
    (sentence,) = done.stderr.splitlines()
    assert done.returncode == 1
    assert sentence.startswith("Cannot use A2A_EXCHANGE_")
    assert sentence.endswith("DATABASE_URL: the server refuses the user or the password.")
