"""`serve` and `migrate`: one service at a time, as in production."""

import contextlib
import gc
import importlib
from collections.abc import Iterator

import asyncpg
import uvloop

from clearhouse_cli.failure import Failure
from clearhouse_contracts.errors import Refusal
from clearhouse_runtime import logs, schema, settings
from clearhouse_runtime.environment import SettingsError, read_environment


def serve(name: str) -> None:
    from clearhouse_runtime.service import run

    with explained():
        service = importlib.import_module(f"{schema.package_of(name)}.service").SERVICE
        chosen = settings.load(service.settings, read_environment())
        logs.configure(name, chosen.log_level)
        # The modules never die, and most else dies young: spare the collector from walking them.
        gc.freeze()
        gc.set_threshold(20_000)
        uvloop.run(run(service, chosen))


def migrate(name: str) -> None:
    from clearhouse_runtime.migrate import migrate

    with explained():
        url = settings.load(settings.DatabaseSettings, read_environment()).database_url
        uvloop.run(migrate(name, url.get_secret_value()))


def settings_class(name: str) -> type[settings.ServiceSettings]:
    """Without importing the rest of the service."""
    module = importlib.import_module(f"{schema.package_of(name)}.settings")
    return next(
        each
        for each in settings.ServiceSettings.__subclasses__()
        if each.__module__ == module.__name__
    )


@contextlib.contextmanager
def explained() -> Iterator[None]:
    """Turns the faults that an operator can mend into a sentence."""
    try:
        yield
    except Exception as raised:
        error = raised
        while isinstance(error, ExceptionGroup):
            error = error.exceptions[0]
        if isinstance(error, SettingsError | Failure):
            raise Failure(str(error)) from None
        if isinstance(error, OSError | asyncpg.PostgresError | asyncpg.InterfaceError | Refusal):
            raise Failure(f"Cannot use the database: {error or 'no answer in time'}") from None
        raise
