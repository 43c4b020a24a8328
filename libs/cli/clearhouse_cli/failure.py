"""How a command fails: with a sentence, not a traceback."""

import contextlib
from collections.abc import Iterator
from typing import NoReturn

import typer

from clearhouse._shared.extras import MissingExtra
from clearhouse.errors import ClearhouseError
from clearhouse_cli.terminal import escape_unprintable


class Failure(Exception):
    """Ends a command. Its message says what was wrong and what to do."""


@contextlib.contextmanager
def report_errors() -> Iterator[None]:
    """Prints an expected error of the block as a message, and exits with status 1."""
    try:
        yield
    except (Failure, MissingExtra) as failure:
        _fail("\n".join(map(escape_unprintable, str(failure).split("\n"))))
    except ClearhouseError as error:
        _fail(
            escape_unprintable(
                f"{error.code}: {error}" if error.status and error.code else str(error)
            )
        )


def _fail(message: str) -> NoReturn:
    typer.secho(message, fg="red", err=True)
    raise typer.Exit(1) from None
