"""Explains the errors of the commands that run server code."""

import contextlib
import traceback
from collections.abc import Iterator

import asyncpg
import typer

from clearhouse._shared.extras import MissingExtra
from clearhouse.errors import ClearhouseError
from clearhouse_cli.failure import Failure
from clearhouse_contracts.errors import Refusal
from clearhouse_runtime import settings
from clearhouse_runtime.environment import PREFIX, SettingsError, read_environment
from clearhouse_runtime.postgres.failures import CannotConnect
from clearhouse_runtime.redaction import redact


@contextlib.contextmanager
def explain_errors() -> Iterator[None]:
    """Turns the errors that an operator can fix into a `Failure`, which has no traceback.

    Any other error is a bug, and keeps its traceback, but with the secrets hidden.
    """
    try:
        yield
    except Exception as raised:
        error = raised
        while isinstance(error, ExceptionGroup):
            error = error.exceptions[0]
        if isinstance(error, SettingsError | Failure):
            raise Failure(str(error)) from None
        if isinstance(error, CannotConnect):
            raise Failure(f"Cannot use {_setting_with(error.url)}: {error}.") from None
        if isinstance(error, OSError | asyncpg.PostgresError | asyncpg.InterfaceError | Refusal):
            cause = redact(str(error)).partition("\n")[0] or "no answer in time"
            raise Failure(f"Cannot use the database: {cause}") from None
        if isinstance(
            raised, typer.Exit | typer.Abort | MissingExtra | ImportError | ClearhouseError
        ):
            raise
        raise Failure(redact("".join(traceback.format_exception(raised)))) from None


def _setting_with(url: str) -> str:
    """Names the setting that holds a database's URL."""
    for name, value in read_environment().items():
        with contextlib.suppress(ValueError):
            if name.endswith("_URL") and settings.postgres_url(value) == settings.postgres_url(url):
                return f"{PREFIX}{name}"
    return "the PostgreSQL of --postgres or of clearhouse dev"
