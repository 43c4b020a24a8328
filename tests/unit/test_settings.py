import json
import logging
import os
import re
from pathlib import Path

import pytest

from clearhouse import Client
from clearhouse.errors import Unavailable
from clearhouse_cli.failure import Failure
from clearhouse_cli.local.processes import free_ports
from clearhouse_cli.server_errors import explain_errors
from clearhouse_cli.services import settings_class
from clearhouse_contracts.services import ServiceName
from clearhouse_runtime.environment import SettingsError, read_environment
from clearhouse_runtime.logs import JsonFormatter
from clearhouse_runtime.redaction import redact
from clearhouse_runtime.settings import load

LEAST = {
    "DATABASE_URL": "postgresql+psycopg2://user:hunter2@db/name",
    "KAFKA": "a:9092, b:9092",
    "REDIS_URL": "redis://cache",
    "SERVICE_TOKEN": "s" * 32,
    "ENCRYPTION_KEYS": "k" * 32,
    "OPERATOR_API_KEY": "ate_" + "o" * 32,
}


@pytest.fixture(autouse=True)
def empty_surroundings(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in [name for name in os.environ if name.startswith("A2A_EXCHANGE_")]:
        monkeypatch.delenv(name)


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
def test_a_dotenv_file_is_read_as_editors_save_it(encoding, newline):
    lines = [
        "A2A_EXCHANGE_MIN_FEE = 2 # least",
        "",
        'export a2a_exchange_invite_code="sé ${x}"',
        "",
    ]
    Path(".env").write_bytes(newline.join(lines).encode(encoding))
    assert read_environment() == {"MIN_FEE": "2", "INVITE_CODE": "sé ${x}"}


@pytest.mark.parametrize(
    "content",
    [b"\nA2A_EXCHANGE_INVITE_CODE=s\xe9", b"\nA2A_EXCHANGE_MIN_FEE: 2", b"\nA2A_EXCHANGE_MIN_FEE"],
)
def test_an_unreadable_dotenv_file_is_refused_with_its_line(content):
    Path(".env").write_bytes(content)
    with pytest.raises(SettingsError, match="line 2"):
        read_environment()


FIRST, SECOND = "A2A_EXCHANGE_MIN_FEE=2\r\n", "A2A_EXCHANGE_REQUIRE_SIGNATURES=true\r\n"


@pytest.mark.parametrize(
    "content",
    [
        FIRST.encode("utf-8-sig") + SECOND.encode("utf-8-sig"),
        FIRST.encode("utf-16") + SECOND.encode("utf-16"),
        f"{FIRST}\u200b{SECOND}".encode(),
        f"{FIRST}\xa0{SECOND}".replace("=", "\xa0=\xa0").encode(),
        f"{FIRST}{SECOND.strip()}\x1a".encode(),
        f"{FIRST.strip()} \t\n  \r{SECOND}\n\n".encode(),
    ],
    ids=["joined", "joined UTF-16", "zero width", "no-break spaces", "Ctrl-Z", "mixed line ends"],
)
def test_what_an_editor_does_not_show_loses_no_setting(content):
    Path(".env").write_bytes(content)
    assert read_environment() == {"MIN_FEE": "2", "REQUIRE_SIGNATURES": "true"}


@pytest.mark.parametrize(
    ("content", "naming"),
    [
        (FIRST.encode() + SECOND.encode("utf-16-le"), "line 2: .*two encodings"),
        (FIRST.encode("utf-16") + SECOND.encode(), "line 2: .*two encodings"),
        (FIRST.encode("utf-16") + SECOND.encode() + b" ", "line 2: .*two encodings"),
        (f"{FIRST}A2A_EXCHANGE_INVITE_CODE=“open”".encode(), "line 2: .*straight quotes"),
        (f'{FIRST}$env:A2A_EXCHANGE_INVITE_CODE="open"'.encode(), "line 2: .*NAME=value"),
        (f"{FIRST}set {SECOND}".encode(), "line 2: .*NAME=value"),
        ("#\r#\rA2A_EXCHANGE_INVITE_CODE=Лоса".encode("cp1251"), "line 3: .*UTF-8"),
    ],
    ids=["UTF-16 added", "UTF-8 added", "odd length", "curly", "PowerShell", "cmd", "code page"],
)
def test_a_setting_that_would_be_lost_or_misread_is_refused_with_its_cause(content, naming):
    Path(".env").write_bytes(content)
    with pytest.raises(SettingsError, match=naming):
        read_environment()


@pytest.mark.parametrize("value", ["a\xa0b", "e\u0301", "继咕", "👩\u200d🔧", "it\u2019s"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_secret_is_kept_to_the_letter(encoding, value):
    Path(".env").write_text(
        f"A2A_EXCHANGE_INVITE_CODE={value}\nA2A_EXCHANGE_KEY_FILE=key", encoding
    )
    Path("key").write_text(f"{value}\r\n", encoding)
    assert read_environment() == {"INVITE_CODE": value, "KEY": value}


def test_the_environment_wins_and_secrets_may_be_files(monkeypatch):
    Path(".env").write_text("A2A_EXCHANGE_MIN_FEE=2\nA2A_EXCHANGE_SERVICE_TOKEN=old")
    Path("token").write_text("new\n")
    monkeypatch.setenv("A2A_EXCHANGE_MIN_FEE", "3")
    monkeypatch.setenv("A2A_EXCHANGE_SERVICE_TOKEN_FILE", "token")
    assert read_environment() == {"MIN_FEE": "3", "SERVICE_TOKEN": "new"}


def test_the_defaults_are_the_safe_ones():
    gateway = load(settings_class("gateway"), LEAST)
    assert (gateway.open_deposits, gateway.public_activity, gateway.trusted_proxies) == (
        False,
        False,
        (),
    )
    assert (gateway.rate_limit, gateway.rate_limit_public) == ((60, 60), (120, 60))
    assert gateway.kafka == ["a:9092", "b:9092"]
    assert gateway.database_url.get_secret_value() == "postgresql://user:hunter2@db/name"
    assert load(settings_class("webhook-dispatcher"), LEAST).allow_private_urls is False


@pytest.mark.parametrize(
    ("service", "name", "value"),
    [
        ("gateway", "RATE_LIMIT", "sixty"),
        ("gateway", "OPERATOR_API_KEY", "hunter2"),
        ("gateway", "SERVICE_TOKEN", "hunter2"),
        ("gateway", "DATABASE_URL", "mysql://user:hunter2@db"),
        ("gateway", "ROOT_PATH", '/a"><script>'),
        ("gateway", "ROOT_PATH", "/a/../b"),
        ("gateway", "CORS_ORIGINS", "https://app.example/page"),
        ("gateway", "CORS_ORIGINS", "null"),
        ("gateway", "HOST", "0.0.0.0:3000"),
        ("mediator", "OUTBOUND_PROXY", "socks5://user:hunter2@proxy:1080"),
        ("escrow", "FEE_PERCENT", "NaN"),
        ("escrow", "MIN_ESCROW", "20000"),
        ("escrow", "CURRENCIES", "{not json"),
        ("escrow", "CURRENCIES", '{"USD": {"max": 5}}'),
        ("escrow", "CURRENCIES", '{"USD": {"decimals": 19}}'),
        ("gateway", "DECIMALS", "-1"),
    ],
)
def test_a_bad_setting_is_named_and_not_shown(service, name, value):
    with pytest.raises(SettingsError, match=f"A2A_EXCHANGE_{name}") as raised:
        load(settings_class(service), LEAST | {name: value})
    assert "hunter2" not in str(raised.value)


def test_the_manual_lists_every_setting_and_no_other():
    page = (Path(__file__).parents[2] / "docs/reference/settings.md").read_text()
    page = page.partition("## Database URLs")[0]  # Its tables list parameters.
    listed = {
        name for row in re.findall(r"^\| (`.*?) \|", page, re.M) for name in re.findall(r"\w+", row)
    }
    known = {
        name.upper() for service in ServiceName for name in settings_class(service).model_fields
    }
    assert listed == known


@pytest.mark.parametrize("service", ServiceName)
def test_no_setting_repeats_a_value_that_it_refuses(service):
    kind = settings_class(service)
    for name in map(str.upper, kind.model_fields):
        for value in "Hunter2", "https://u:Hunter2/x@[", "redis://u:Hunter2/x", '["Hunter2':
            try:
                load(kind, LEAST | {name: value})
            except SettingsError as error:
                said = str(error)
            else:
                continue
            assert "hunter2" not in said.lower(), name
            assert "A2A_EXCHANGE_" in said, name


def test_a_secret_in_the_place_of_a_path_or_a_name_is_not_shown(monkeypatch):
    Path(".env").write_text("A2A_EXCHANGE_DATABASE_URL:postgres://u:hunter2@db?sslmode=require")
    with pytest.raises(SettingsError, match=r"^\.env, line 1: write each setting as NAME=value\.$"):
        read_environment()
    Path(".env").unlink()
    monkeypatch.setenv("A2A_EXCHANGE_SERVICE_TOKEN_FILE", "hunter2")
    with pytest.raises(SettingsError, match="SERVICE_TOKEN_FILE: cannot read") as raised:
        read_environment()
    assert "hunter2" not in str(raised.value)


def test_a_log_line_and_a_traceback_hide_the_secrets_that_a_library_repeats():
    load(settings_class("gateway"), LEAST | {"REDIS_URL": "redis://:Correct/Horse9@cache"})
    said = f"{LEAST['SERVICE_TOKEN']} Correct/Horse9 https://u:short@node/rpc?key=small"
    hidden = "[hidden] [hidden] https://[hidden]@node/rpc?[hidden]"
    record = logging.makeLogRecord({"msg": said, "cause": OSError(said), "count": 2})
    line = json.loads(JsonFormatter("gateway").format(record))
    assert (line["message"], line["cause"], line["count"]) == (hidden, hidden, 2)
    with pytest.raises(Failure) as raised, explain_errors():
        raise KeyError(said)
    assert str(raised.value).startswith("Traceback")
    assert str(raised.value).endswith(f"KeyError: '{hidden}'\n")


@pytest.mark.parametrize(
    "said",
    [
        "unknown command `HELLO`, with args beginning with: `3`, `AUTH`, `default`, `short`",
        r"SaslAuthenticateRequest_v1(sasl_auth_bytes=b'\x00ledger\x00short')",
    ],
)
def test_a_login_that_an_engine_repeats_is_hidden_however_short(said):
    assert "short" not in redact(said)


@pytest.mark.parametrize("login", ["http://u:Hunter2", "http://u:Hunter2/x", "ftp://u:Hunter2"])
def test_the_client_leaves_a_urls_login_out_of_its_errors(login):
    with pytest.raises((ValueError, Unavailable), match=r"//127\.0\.0\.1:") as raised:
        Client(f"{login}@127.0.0.1:{free_ports(1)[0]}", "ate_key", retries=0).get_balance()
    assert "Hunter2" not in str(raised.value)


def test_an_ipv6_address_may_have_brackets_wherever_it_stands_alone():
    given = {
        "HOST": "[::]",
        "TRUSTED_PROXIES": "[::1], [fd00::]/8",
        "LEDGER_URL": "http://[::1]:1/",
    }
    gateway = load(settings_class("gateway"), LEAST | given)
    assert (gateway.host, gateway.ledger_url) == ("::", "http://[::1]:1")
    assert list(map(str, gateway.trusted_proxies)) == ["::1/128", "fd00::/8"]


def test_a_prefix_and_origins_are_read_as_people_write_them():
    origins = "https://App.example:443/, http://[::1]:5173"
    gateway = load(
        settings_class("gateway"), LEAST | {"ROOT_PATH": "pay/", "CORS_ORIGINS": origins}
    )
    assert gateway.root_path == "/pay"
    assert gateway.cors_origins == ("https://app.example", "http://[::1]:5173")
