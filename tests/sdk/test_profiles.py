"""Signing in, saved profiles, and which key a command sends where."""

import json
import os
import pty
import shlex
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest

from clearhouse_cli.client import profiles
from tests.support.market import unique
from tests.support.proxies import serving_under
from tests.support.shell import Shell
from tests.support.stack import CLEARHOUSE, environment

EMAIL = "--email", "agents@example.com"


@pytest.fixture
def file(tmp_path):
    return tmp_path / "clearhouse/profiles.json"


@pytest.fixture
def shell(tmp_path):
    return Shell(config=tmp_path)


@pytest.fixture
def login(shell, exchange):
    def run(name, caller, *more):
        arguments = "login", "--profile", name, "--url", exchange.url, *more
        return shell.text(*arguments, input=f"{caller.credential}\n")

    return run


@pytest.fixture
def other_url(exchange):
    """The same exchange at another address, where a key that was sent would work."""
    with serving_under("/other", exchange.url, strips=True) as origin:
        yield f"{origin}/other"


def account_of(shell, *options):
    return shell.text("whoami", "--quiet", *options).strip()


def test_profiles_are_saved_listed_switched_and_removed(shell, login, file, alice, bob):
    assert f"as account {alice.name}." in login("a", alice)
    login("Zoë", bob)
    assert (file.stat().st_mode & 0o777, file.parent.stat().st_mode & 0o777) == (0o600, 0o700)
    assert (account_of(shell), account_of(shell, "--profile", "a")) == (bob.id, alice.id)
    assert [(each["name"], each["current"]) for each in shell.json("profiles")] == [
        ("Zoë", True),
        ("a", False),
    ]
    assert alice.credential not in shell.text("profiles") + shell.text("profiles", "--json")

    shell.text("profiles", "use", "a")
    assert shell.json("balance")["account_id"] == alice.id
    jti = shell.json("tokens", "--profile", "Zoë", "create", "helper")["jti"]
    assert shell.json("tokens", "show", jti, "--profile", "Zoë")["account_id"] == bob.id

    shell.text("logout")
    assert alice.credential not in file.read_text()
    assert "clearhouse login" in shell.failure("balance")
    assert "The profiles are Zoë" in shell.failure("balance", "--profile", "a")
    assert "--profile" in shell.failure("logout")


def test_only_a_key_that_works_is_saved(shell, login, file, exchange, alice, bob):
    def refusal(key, name="a"):
        return shell.failure("login", "--profile", name, "--url", exchange.url, input=key)

    assert "INVALID_API_KEY" in refusal("ate_" + "0" * 32)
    assert "got nothing" in refusal("\n")
    assert "more than one word" in refusal(f"export KEY={alice.credential}")
    assert "cannot name a profile" in refusal(alice.credential, "../a")
    assert not file.exists()

    login("a", alice)
    shell.text("login", "--profile", "a", input=f"{alice.credential}\r\n".encode("utf-16"))
    assert "--replace" in refusal(bob.credential)
    assert account_of(shell) == alice.id
    login("a", bob, "--replace")
    assert account_of(shell) == bob.id


def test_a_key_is_taken_from_the_environment_for_its_own_exchange(
    shell, tmp_path, exchange, other_url, alice
):
    exported = Shell(exchange.url, alice.credential, config=tmp_path)
    assert "not for --url" in exported.failure("login", "--from-env", "--url", other_url)
    assert "is not set" in shell.failure("login", "--from-env")
    exported.text("login", "--from-env")
    assert ["key", "from", "profile", "default"] in shell.rows("whoami")


def test_a_terminal_does_not_show_the_key(tmp_path, shell, exchange, alice):
    keyboard, terminal = pty.openpty()
    with subprocess.Popen(
        [*CLEARHOUSE, "login", "--url", exchange.url],
        env=environment() | {"XDG_CONFIG_HOME": str(tmp_path)},
        **dict.fromkeys(["stdin", "stdout", "stderr"], terminal),
        start_new_session=True,
    ) as process:
        shown = b""
        while not shown.endswith(b": "):
            shown += os.read(keyboard, 1000)
        os.write(keyboard, f"{alice.credential}\n".encode())
        assert process.wait(60) == 0
    shown += os.read(keyboard, 10_000)
    os.close(keyboard)
    os.close(terminal)
    assert (b"Signed in" in shown, alice.credential.encode() in shown) == (True, False)
    assert account_of(shell) == alice.id


def test_flags_come_before_the_environment_and_that_before_the_current_profile(
    login, tmp_path, exchange, alice, bob, carol
):
    login("b", bob)
    login("a", alice)
    exported = Shell(exchange.url, carol.credential, config=tmp_path)
    assert account_of(exported) == carol.id
    assert account_of(exported, "--profile", "b") == bob.id
    assert account_of(exported, "--profile", "b", "--api-key", alice.credential) == alice.id
    assert "unset A2A_EXCHANGE_API_KEY" in exported.run("profiles", "use", "a").stderr
    assert account_of(Shell(profile="b", config=tmp_path)) == bob.id
    assert account_of(Shell(profile="b", config=tmp_path), "--profile", "a") == alice.id
    assert account_of(Shell(exchange.url, config=tmp_path)) == alice.id
    assert "is empty" in Shell(exchange.url, "", config=tmp_path).failure("pay", bob.id, 1)
    assert "disagree" in Shell(key=carol.credential, profile="b", config=tmp_path).failure("whoami")


def test_a_saved_key_goes_only_to_its_own_exchange(
    shell, login, tmp_path, exchange, other_url, alice
):
    login("a", alice)
    for refused in (
        shell.failure("balance", "--url", other_url),
        shell.failure("balance", "--url", other_url, "--profile", "a"),
        Shell(other_url, config=tmp_path).failure("balance"),
        Shell(profile="a", config=tmp_path).failure("balance", "--url", other_url),
    ):
        assert "sent nowhere else" in refused
    assert "disagree" in Shell(other_url, profile="a", config=tmp_path).failure("balance")
    assert account_of(shell, "--url", other_url, "--api-key", alice.credential) == alice.id
    assert account_of(shell, "--url", f"{exchange.url}/api/v1/") == alice.id


def test_whoami_shows_a_tokens_budget_and_an_operators_roles(exchange, alice, bob):
    token = alice.delegate(scope="settlement:transact", spending_limits={"per_day": 80})
    token.hold(bob, 10)
    agent = Shell(exchange.url, token.credential)
    assert ["budget", "80", "per", "day", "(70", "left)"] in agent.rows("whoami")
    assert {"scopes", "expires"} <= {row[0] for row in agent.rows("whoami")}
    found = agent.json("whoami")
    assert (found["kind"], found["token"]["remaining"]) == ("token", {"per_day": 70})
    blind = Shell(exchange.url, alice.delegate(scope="settlement:escrow:create").credential)
    assert ["budget", "no", "limit"] in blind.rows("whoami")

    clerk = Shell(exchange.url, exchange.appoint("support", "mediator").credential)
    assert ["roles", "mediator,", "support,", "viewer"] in clerk.rows("whoami")
    assert "no account id" in clerk.failure("whoami", "--quiet")


def test_new_keys_are_saved_and_not_printed(shell, login, exchange):
    name, second, clerk = unique(), unique(), unique()
    register = "register", name, *EMAIL, "--url", exchange.url, "--save-as", "own"
    assert "ate_" not in shell.text(*register)
    assert "already holds" in shell.text(*register)
    assert "--replace" in shell.failure("register", second, *EMAIL, "--save-as", "own")
    assert "ate_" not in shell.text("register", second, *EMAIL, "--save-as", "second", "--json")
    assert "access_token" not in shell.json("tokens", "create", "quiet", "--save-as", "quiet")
    assert shell.json("whoami")["bot_name"] == name

    issued = shell.text("tokens", "create", "helper", "--expires-in", "7d", "--save-as", "helper")
    assert ("604800" in issued, "access_token" in issued) == (True, False)
    assert shell.json("whoami", "--profile", "helper")["token"]["agent_id"] == "helper"

    login("root", exchange.operator)
    appoint = "operators", "create", clerk, "--role", "support", "--save-as", "clerk"
    assert "api_key" not in shell.text(*appoint)
    assert "already holds" in shell.text(*appoint)
    assert shell.json("whoami", "--profile", "clerk")["operator"] == clerk


def test_a_printed_key_is_not_for_the_current_profiles_exchange(
    shell, exchange, receiver, monkeypatch, tmp_path
):
    monkeypatch.setattr("clearhouse._client.base._DEFAULT_URL", exchange.url)
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path))
    with profiles.changing() as saved:
        saved.put(profiles.Profile("prod", receiver.origin, "ate_key"), replace=False)
    done = shell.run("register", unique(), *EMAIL, "--json")
    made = json.loads(done.stdout)
    assert account_of(shell, "--api-key", made["api_key"]) == made["account"]["id"]
    assert (exchange.url in done.stderr, list(receiver.received)) == (True, [])


def test_a_person_is_told_which_profile_pays(shell, login, monkeypatch, alice, bob):
    login("a", alice)
    assert shell.run("pay", bob.id, 1).stderr == ""
    terminal = SimpleNamespace(stderr=SimpleNamespace(isatty=lambda: True))
    monkeypatch.setattr("clearhouse_cli.client.connecting.sys", terminal)
    assert "the current profile, a." in shell.run("pay", bob.id, 1).stderr
    assert shell.run("pay", bob.id, 1, "--profile", "a").stderr == ""


def test_no_account_is_opened_if_its_key_cannot_be_saved(exchange):
    homeless, name = Shell(exchange.url), unique()
    assert "Cannot write" in homeless.failure("register", name, *EMAIL, "--save-as", "a")
    assert "export A2A_EXCHANGE_API_KEY=ate_" in homeless.text("register", name, *EMAIL)


def test_a_rotated_key_is_replaced_in_every_profile_that_held_it(
    shell, login, file, tmp_path, exchange, alice, bob
):
    for name, agent in ("b", bob), ("copy", alice), ("a", alice):
        login(name, agent)

    def keys():
        return [each["api_key"] for each in json.loads(file.read_text())["profiles"].values()]

    second = shell.json("rotate-key")["api_key"]
    assert keys() == [second, bob.credential, second]
    third = Shell(exchange.url, second, config=tmp_path).json("rotate-key")["api_key"]
    assert keys() == [third, bob.credential, third]


def test_a_rotated_key_is_saved_even_if_it_cannot_be_printed(login, file, tmp_path, alice):
    login("a", alice)
    reader, closed_pipe = os.pipe()
    os.close(reader)
    variables = environment() | {"XDG_CONFIG_HOME": str(tmp_path)}
    done = subprocess.run([*CLEARHOUSE, "rotate-key"], env=variables, stdout=closed_pipe)
    os.close(closed_pipe)
    assert (done.returncode != 0, alice.credential in file.read_text()) == (True, False)


def test_a_profile_is_handed_to_a_program(shell, login, tmp_path, exchange, alice, bob):
    login("a", alice)
    assert shlex.split(shell.text("profiles", "env", "a"))[1::2] == [
        f"A2A_EXCHANGE_URL={exchange.url}",
        f"A2A_EXCHANGE_API_KEY={alice.credential}",
    ]
    program = "import clearhouse; print(clearhouse.Client().get_balance().account_id); exit(7)"
    done = subprocess.run(
        [*CLEARHOUSE, "profiles", "run", "a", "--", sys.executable, "-c", program],
        env=environment(API_KEY=bob.credential) | {"XDG_CONFIG_HOME": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stdout) == (7, f"{alice.id}\n")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_from_another_editor_is_read(shell, file, encoding):
    entry = {"url": "https://pay.example.com", "api_key": "ate_key"}
    file.parent.mkdir()
    content = json.dumps({"version": 1, "profiles": {"Zoë": entry}}, indent=2, ensure_ascii=False)
    file.write_text(content, encoding, newline="\r\n")
    assert shell.rows("profiles")[1] == ["Zoë", "https://pay.example.com", "-"]


def test_a_message_escapes_what_would_control_the_terminal(shell, file):
    entry = {"url": "https://pay.example.com", "api_key": "ate_key"}
    file.parent.mkdir()
    file.write_text(json.dumps({"version": 1, "profiles": {"a\x1b[2J": entry}}))
    assert r"The profiles are a\x1b[2J." in shell.failure("profiles", "use", "b")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b'{"version": 1,\n"profiles": {', "line 2"),
        (b"[]", '"version"'),
        (b'{"version": 1, "profiles": {"a": {"url": "pay.example.com"}}}', "'a' needs"),
        (b'{"version": 2}', "Upgrade"),
        (b'{"version": "\xe9"}', "UTF-8"),
    ],
)
def test_a_damaged_file_is_named_and_left_as_it_is(shell, file, content, cause):
    file.parent.mkdir()
    file.write_bytes(content)
    for command in ["profiles"], ["logout", "--profile", "a"]:
        refusal = shell.failure(*command)
        assert (str(file) in refusal, cause in refusal) == (True, True)
    assert file.read_bytes() == content


def test_a_key_from_the_environment_needs_no_file(file, tmp_path, exchange, alice):
    file.parent.mkdir()
    file.write_text("damaged")
    exported = Shell(exchange.url, alice.credential, config=tmp_path)
    assert account_of(exported) == alice.id
    assert exported.json("rotate-key")["api_key"].startswith("ate_")


def test_writers_at_the_same_time_lose_no_profile(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path))

    def save(name):
        with profiles.changing() as saved:
            saved.put(profiles.Profile(name, "https://pay.example.com", name), replace=False)

    names = {f"agent-{number}" for number in range(24)}
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(save, names))
    assert set(profiles.load().by_name) == names
