"""`create-databases`: a role and a database for each service, and their URLs for a Secret."""

import contextlib
import re
import secrets
from dataclasses import dataclass, replace
from pathlib import Path

import typer

from clearhouse_cli.failure import Failure
from clearhouse_cli.private_files import write_privately
from clearhouse_cli.provisioning import Administrator
from clearhouse_contracts.services import ServiceName
from clearhouse_runtime import urls
from clearhouse_runtime.environment import PREFIX, read_environment
from clearhouse_runtime.postgres import url
from clearhouse_runtime.postgres.connecting import connect
from clearhouse_runtime.postgres.failures import CannotConnect
from clearhouse_runtime.postgres.url import DatabaseUrl

_SETTING = "ADMIN_DATABASE_URL"
_STDOUT = Path("-")
# With the longest service's name, that is the 63 bytes to which PostgreSQL cuts a name.
_PREFIX = re.compile(r"(?!pg_)([a-z_][a-z0-9_]{0,44})?")
_ADMIN_ONLY_PARAMETERS = "sslcert", "sslkey", "sslpassword", "passfile"


@dataclass(frozen=True, slots=True)
class Options:
    output: Path
    prefix: str
    host: str | None
    reset_passwords: bool
    plain_passwords: bool


async def create(options: Options) -> None:
    """Creates the roles and databases. It validates first, and saves each password before use."""
    server = _server()
    lines = _read(options.output)
    known = {service: _url_in(lines, service, options) for service in ServiceName}
    logins = {service: _login(server, service, known[service], options) for service in ServiceName}
    hashing = not options.plain_passwords
    async with Administrator.of(server.text(), hash_passwords=hashing) as admin:
        for service, login in logins.items():
            await _require_usable(admin, login.user, known[service] is not None, options)
        handed_over = {_key(s): _for_services(each, options).text() for s, each in logins.items()}
        _write(options.output, lines, handed_over)
        for login in logins.values():
            is_new = await admin.owner_of(login.database) is None
            await admin.provide(login.user, login.password)
            await admin.allow_tables(login.user)
            if options.reset_passwords:
                await admin.set_password(login.user, login.password)
            await _require_login(login)
            typer.echo(f"{'Created' if is_new else 'Found'} {login.database}.", err=True)


def _server() -> DatabaseUrl:
    if not (text := read_environment().get(_SETTING)):
        raise Failure(f"Set {PREFIX}{_SETTING} to the URL of the server's administrator.")
    try:
        return url.parse(text)
    except ValueError as error:
        raise Failure(f"{PREFIX}{_SETTING} {error}.") from None


def _key(service: str) -> str:
    """The key at which the chart looks for a service's URL."""
    return f"{service}-database-url"


def _name(service: str, options: Options) -> str:
    if not _PREFIX.fullmatch(options.prefix):
        raise Failure(
            "--prefix takes up to 45 small letters, digits and underscores, "
            "and cannot start with a digit or with pg_."
        )
    return options.prefix + service.replace("-", "_")


def _url_in(lines: list[str], service: str, options: Options) -> DatabaseUrl | None:
    for key, _, text in (line.partition("=") for line in lines):
        if key != _key(service):
            continue
        try:
            found = url.parse(text)
        except ValueError as error:
            raise Failure(f"{key} in {options.output} {error}.") from None
        if found.user != (name := _name(service, options)):
            raise Failure(f"{key} in {options.output} is not for {name}, so give another --output.")
        if not re.fullmatch(r"[ -~]+", found.password):
            raise Failure(f"{key} in {options.output} needs a password of ASCII characters.")
        return found
    return None


def _login(
    server: DatabaseUrl, service: str, known: DatabaseUrl | None, options: Options
) -> DatabaseUrl:
    name, password = _name(service, options), known.password if known else secrets.token_hex(24)
    shared = {k: v for k, v in server.parameters.items() if k not in _ADMIN_ONLY_PARAMETERS}
    return replace(server, user=name, password=password, database=name, parameters=shared)


def _for_services(login: DatabaseUrl, options: Options) -> DatabaseUrl:
    if options.host is None:
        return login
    try:
        return replace(login, addresses=tuple(map(urls.address, options.host.split(","))))
    except ValueError as error:
        raise Failure(f"--host {error}.") from None


async def _require_usable(
    admin: Administrator, name: str, is_known: bool, options: Options
) -> None:
    if await admin.owner_of(name) not in (None, name):
        raise Failure(f"The database {name} belongs to another role, so give another --prefix.")
    if await admin.has_role(name) and not (is_known or options.reset_passwords):
        raise Failure(
            f"The role {name} exists, so give the file that has its URL as --output, "
            "or replace its password with --reset-passwords."
        )


async def _require_login(login: DatabaseUrl) -> None:
    try:
        await (await connect(login.text())).close()
    except CannotConnect as error:
        hint = " (--reset-passwords sets the one in the file)" if "password" in str(error) else ""
        raise Failure(f"The role {login.user} cannot log in: {error}{hint}.") from None


def _read(path: Path) -> list[str]:
    with contextlib.suppress(OSError, UnicodeError):
        if path == _STDOUT or not path.exists():
            return []
        if path.is_file():
            return path.read_text().splitlines()
    raise Failure(f"--output must be - or a text file that can be read, and {path} is neither.")


def _write(path: Path, lines: list[str], values: dict[str, str]) -> None:
    """Writes `key=value` lines that only the owner can read, and keeps the file's other lines."""
    others = [line for line in lines if line.partition("=")[0] not in values]
    text = "".join(f"{line}\n" for line in [*others, *map("=".join, values.items())])
    if path == _STDOUT:
        typer.echo(text, nl=False)
        return
    try:
        write_privately(path, text)
    except OSError as error:
        raise Failure(f"--output: cannot write {path}: {error.strerror}.") from None
