"""Finds the services to examine, runs the checks, and prints what they found."""

import contextlib
import json
from collections import Counter
from collections.abc import AsyncIterator, Mapping
from pathlib import Path

import typer

from clearhouse_cli import manifest, services
from clearhouse_cli.failure import Failure
from clearhouse_cli.manifest import DEFAULT_DATA_DIR
from clearhouse_cli.ops.deployment import database_setting, owner_of
from clearhouse_cli.ops.doctor import connections, kafka, postgres, streams, values
from clearhouse_cli.ops.doctor.findings import Finding, Level
from clearhouse_cli.terminal import echo, escape_unprintable
from clearhouse_contracts.services import ServiceName
from clearhouse_runtime import logs, settings
from clearhouse_runtime.environment import PREFIX, SettingsError, read_environment
from clearhouse_runtime.redaction import redact
from clearhouse_runtime.telemetry import export

_COLOURS = {Level.OK: "green", Level.WARNING: "yellow", Level.UNSAFE: "red", Level.BROKEN: "red"}
_CLIENT_SETTINGS = "URL", "API_KEY", "PROFILE", "CARD_CREDENTIAL", "WEBHOOK_SECRET"

RawSettings = Mapping[str, str]


async def examine(name: str | None, data_dir: Path | None) -> None:
    given = read_environment()
    logs.configure("doctor", "CRITICAL")
    is_local = data_dir is not None or (
        manifest.path_in(DEFAULT_DATA_DIR).exists()
        and not any("DATABASE_URL" in each for each in given)
    )
    found = _local(data_dir or DEFAULT_DATA_DIR) if is_local else await _from_settings(name, given)
    counts = Counter[Level]()
    stored = {service: await streams.stored_count(own) for service, own in found.items()}
    most = max(filter(None, stored.values()), default=0)
    for service, own in found.items():
        if name in (None, service):
            typer.secho(service, bold=True)
            async for finding in _check(service, own, stored[service], most):
                counts[finding.level] += 1
                _show(finding)
    echo("")
    echo(", ".join(f"{level}: {counts[level]}" for level in reversed(Level)))
    if is_local and counts[Level.UNSAFE]:
        echo("clearhouse dev is lenient on purpose. Do not use it with real money.")
    if counts[Level.BROKEN] or (counts[Level.UNSAFE] and not is_local):
        raise Failure("Mend what is broken or unsafe, and run this again.")


def _local(data_dir: Path) -> dict[str, RawSettings]:
    try:
        return dict(json.loads((data_dir / "services.json").read_bytes()))
    except (OSError, ValueError):
        raise Failure(f"clearhouse dev has not run in {data_dir}. Start it there.") from None


async def _from_settings(name: str | None, given: RawSettings) -> dict[str, RawSettings]:
    """Returns the settings of each service to check.

    That is one service, as in its own container, or each whose database is named as for the audit.
    """
    urls = {
        each: given[database_setting(each)]
        for each in ServiceName
        if database_setting(each) in given
    }
    if urls and name in (None, *urls):
        return {str(each): {**given, "DATABASE_URL": url} for each, url in urls.items()}
    if name is None and (name := await _owner_of(given.get("DATABASE_URL", ""))) is None:
        echo(f"No service was named, and {PREFIX}DATABASE_URL shows none. Taking the gateway.")
    return {name or "gateway": given}


async def _owner_of(url: str) -> str | None:
    with contextlib.suppress(Exception):  # The check of the database says what is wrong.
        return await owner_of(settings.postgres_url(url))
    return None


async def _check(
    name: str, given: RawSettings, stream_count: int | None, most_streams: int
) -> AsyncIterator[Finding]:
    """Checks one service. A wrong setting does not stop the checks that do not need it."""
    service, chosen = services.declaration_of(name), None
    for finding in values.unknown(given, _known_names()):
        yield finding
    try:
        export.configured_exporter()
    except SettingsError as error:
        yield Finding(Level.BROKEN, str(error), "Set it as docs/guides/monitoring.md says.")
    try:
        chosen = settings.load(service.settings, given)
        yield Finding(Level.OK, "The settings are valid.")
    except SettingsError as error:
        for line in str(error).splitlines():
            yield Finding(Level.BROKEN, line, "Set it as docs/reference/settings.md says.")
    for finding in values.risky(chosen) if chosen else ():
        yield finding
    for finding in (
        streams.check(stream_count, most_streams, given.get("STREAMS")) if stream_count else ()
    ):
        yield finding

    checks = []
    with contextlib.suppress(SettingsError):
        url = settings.load(settings.DatabaseSettings, given).database_url
        pool_size = chosen.database_pool_size if chosen else None
        checks.append(postgres.check(name, url.get_secret_value(), pool_size))
    with contextlib.suppress(SettingsError):
        checks.append(
            kafka.check(service, settings.load(settings.KafkaSettings, given), stream_count)
        )
    if redis_url := getattr(chosen, "redis_url", None):
        checks.append(connections.redis(redis_url.get_secret_value()))
    if chosen:
        asked = ServiceName if name == "gateway" else [topic.owner for topic in service.consumes]
        checks.append(connections.services([each for each in asked if each != name], chosen))
    for check in checks:
        async for finding in check:
            yield finding


def _known_names() -> set[str]:
    fields = (field for name in ServiceName for field in services.settings_class(name).model_fields)
    return {*map(str.upper, fields), *map(database_setting, ServiceName), *_CLIENT_SETTINGS}


def _show(finding: Finding) -> None:
    level = typer.style(f"{finding.level:<8}", fg=_COLOURS[finding.level])
    typer.echo(f"  {level} {escape_unprintable(redact(finding.what))}")
    if finding.remedy:
        echo(f"{'':11}{finding.remedy}")
