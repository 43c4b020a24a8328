"""`clearhouse create-databases`, as an administrator who is no superuser."""

import secrets
import subprocess

import httpx
import pytest

from clearhouse_cli.local.data_dir import DataDir
from clearhouse_contracts.services import ServiceName
from tests.deploy import secured
from tests.support import surroundings
from tests.support.programs import program
from tests.support.stack import clearhouse

ADMIN_PASSWORD = "CorrectHorse9"


def psql(url, *statements):
    commands = [f"--command={each}" for each in statements]
    command = program("psql"), "--set=ON_ERROR_STOP=1", "--no-password", *commands, url
    return subprocess.run(command, capture_output=True, text=True)


class Server:
    def __init__(self, url, log):
        self.url, self.log = url, log

    def url_of(self, user, database="postgres"):
        login = {"username": user, "password": ADMIN_PASSWORD, "path": f"/{database}"}
        return str(httpx.URL(self.url).copy_with(**login))

    def run(self, *statements, database="postgres"):
        done = psql(self.url.removesuffix("postgres") + database, *statements)
        assert done.returncode == 0, done.stderr
        return done.stdout


# PostgreSQL 16 changed what CREATEROLE allows. The wheel has a later one, and Debian 12 an earlier.
@pytest.fixture(scope="module", params=["wheel", "system"])
def server(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("server")
    with (
        DataDir.claim(folder / "engines") as directory,
        surroundings.postgres(directory)
        if request.param == "wheel"
        else secured.postgres(directory, secured.Certificates(folder)) as url,
    ):
        started = Server(url, directory.log("postgres"))
        started.run(
            f"CREATE ROLE admin LOGIN CREATEROLE CREATEDB PASSWORD '{ADMIN_PASSWORD}'",
            f"CREATE ROLE visitor LOGIN PASSWORD '{ADMIN_PASSWORD}'",
            "ALTER ROLE admin SET log_statement = 'all'",
        )
        yield started


@pytest.fixture
def prefix():
    return f"bank_{secrets.token_hex(3)}_"


@pytest.fixture
def create(server, prefix, tmp_path):
    def run(*options, user="admin"):
        arguments = "create-databases", f"--prefix={prefix}", "--output=secret.env", *options
        done = clearhouse(*arguments, cwd=tmp_path, ADMIN_DATABASE_URL=server.url_of(user))
        assert ADMIN_PASSWORD not in done.stdout + done.stderr
        return done

    return run


def urls_in(text):
    return dict(line.split("=", 1) for line in text.splitlines())


def test_each_service_gets_a_database_of_its_own_and_a_second_run_changes_nothing(
    server, create, prefix, tmp_path
):
    (file := tmp_path / "secret.env").write_text("redis-url=redis://redis\n")
    # As on a hosted server that keeps the schema `public` for a role of its own.
    server.run(f"CREATE ROLE {prefix}escrow LOGIN PASSWORD 'kept'")
    server.run(f"GRANT {prefix}escrow TO admin WITH ADMIN OPTION")
    server.run(f"CREATE DATABASE {prefix}escrow OWNER {prefix}escrow")
    server.run("ALTER SCHEMA public OWNER TO admin", database=f"{prefix}escrow")
    with file.open("a") as opened:
        opened.write(f"escrow-database-url=postgresql://{prefix}escrow:kept@elsewhere/\n")

    first = create()
    assert first.returncode == 0, first.stderr
    urls = urls_in(written := file.read_text())
    assert urls.pop("redis-url") == "redis://redis"
    assert set(urls) == {f"{name}-database-url" for name in ServiceName}
    assert file.stat().st_mode & 0o777 == 0o600
    for url in urls.values():
        assert psql(url, "CREATE TABLE mine ()").returncode == 0
        assert httpx.URL(url).password not in first.stdout + first.stderr + server.log.read_text()
    assert "CREATE ROLE" in server.log.read_text()
    intruding = urls["mediator-database-url"].removesuffix("mediator") + "ledger"
    assert "permission denied" in psql(intruding, "SELECT").stderr

    second = create()
    assert (second.returncode, second.stderr.count("Found"), file.read_text()) == (0, 7, written)
    assert psql(urls["ledger-database-url"], "TABLE mine").returncode == 0


@pytest.mark.parametrize("server", ["wheel"], indirect=True)
def test_a_password_is_replaced_only_on_request(server, create, prefix, tmp_path):
    old = urls_in(create("--output=-").stdout)["ledger-database-url"]
    refused = create()
    assert (refused.returncode, "--reset-passwords" in refused.stderr) == (1, True)
    assert psql(old, "SELECT").returncode == 0
    assert not list(tmp_path.iterdir())

    assert create("--reset-passwords", "--plain-passwords", "--host=[fd00::1]:6432").returncode == 0
    new = httpx.URL(urls_in((tmp_path / "secret.env").read_text())["ledger-database-url"])
    assert (new.host, new.port) == ("fd00::1", 6432)
    assert new.password in server.log.read_text()
    assert "authentication failed" in psql(old, "SELECT").stderr

    server.run(f"ALTER ROLE {prefix}ledger PASSWORD 'changed'")
    assert f"The role {prefix}ledger cannot log in" in create().stderr


@pytest.mark.parametrize("server", ["wheel"], indirect=True)
def test_each_mistake_gets_one_sentence_and_creates_nothing(server, create, prefix):
    mistakes = {
        "CREATEROLE": create(user="visitor"),
        "A2A_EXCHANGE_ADMIN_DATABASE_URL": create(user="nobody"),
        "--prefix": create("--prefix=a;b"),
        "--host": create("--host=db:port"),
        "--output": create("--output=no/such/folder"),
    }
    server.run(f"CREATE DATABASE {prefix}marketplace")
    mistakes["belongs to another role"] = create()
    for naming, done in mistakes.items():
        (sentence,) = done.stderr.splitlines()
        assert (done.returncode, naming in sentence) == (1, True), sentence
    assert prefix not in server.run("SELECT rolname FROM pg_roles")
