"""How a command fails: with a sentence, not a traceback."""

import contextlib
from collections.abc import Iterator

import typer


class Failure(Exception):
    """Its message says what was wrong and what to do."""


@contextlib.contextmanager
def needs_extra(extra: str) -> Iterator[None]:
    try:
        yield
    except ModuleNotFoundError as error:
        raise Failure(
            f"This needs the '{extra}' extra ({error.name} is missing). "
            f"Install Clearhouse again as clearhouse[{extra}]."
        ) from None


@contextlib.contextmanager
def reporting() -> Iterator[None]:
    try:
        yield
    except Failure as failure:
        typer.secho(str(failure), fg="red", err=True)
        raise typer.Exit(1) from None
