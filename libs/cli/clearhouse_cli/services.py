"""`serve`, `migrate` and `reseal`: one service at a time, as in production."""

import gc
import importlib
from typing import TYPE_CHECKING, Any

import uvloop

from clearhouse_runtime import logs, schema, settings
from clearhouse_runtime.database import Database
from clearhouse_runtime.encryption import EncryptionSettings
from clearhouse_runtime.environment import read_environment

if TYPE_CHECKING:
    from clearhouse_runtime.service import Service


def serve(name: str) -> None:
    from clearhouse_runtime.service import run
    from clearhouse_runtime.telemetry.export import exporting

    service = declaration_of(name)
    chosen = settings.load(service.settings, read_environment())
    logs.configure(name, chosen.log_level)
    # Modules live for ever and most other objects briefly, so the collector need rarely run.
    gc.freeze()
    gc.set_threshold(50_000)
    with exporting(name):
        uvloop.run(run(service, chosen))


def migrate(name: str) -> None:
    from clearhouse_runtime.migrate import migrate

    url = settings.load(settings.DatabaseSettings, read_environment()).database_url
    uvloop.run(migrate(name, url.get_secret_value()))


async def reencrypt(name: str) -> int:
    """Encrypts a service's stored secrets again with its first key, and returns their number."""
    if not (columns := declaration_of(name).encrypted):
        return 0
    given = read_environment()
    url = settings.load(settings.DatabaseSettings, given).database_url.get_secret_value()
    cipher = settings.load(EncryptionSettings, given).cipher()
    async with Database.open(url, pool_size=2) as database:
        await schema.require_migrated(database, name)
        return sum([await each.reencrypt(database, cipher) for each in columns])


def declaration_of(name: str) -> "Service[Any]":
    """Imports a service and returns its declaration."""
    service: Service[Any] = importlib.import_module(f"{schema.package_of(name)}.service").SERVICE
    return service


def settings_class(name: str) -> type[settings.ServiceSettings]:
    """Returns a service's settings class, without importing the rest of the service."""
    module = importlib.import_module(f"{schema.package_of(name)}.settings")
    return next(
        each
        for each in settings.ServiceSettings.__subclasses__()
        if each.__module__ == module.__name__
    )
