"""Ends a command that moves money, if its request waits or its outcome is unknown."""

import contextlib
from collections.abc import Iterator
from typing import TYPE_CHECKING

import typer

from clearhouse.errors import ApprovalRequired, Unavailable
from clearhouse_cli import terminal
from clearhouse_cli.agent import output
from clearhouse_cli.connecting import signed_in
from clearhouse_cli.failure import Failure

if TYPE_CHECKING:
    from clearhouse import Client

NEEDS_APPROVAL = 3
"""The exit status. It is not 0, so that `claim && send` sends nothing."""


@contextlib.contextmanager
def moving_money(
    url: str | None, api_key: str | None, as_json: bool, *, takes_key: bool = True
) -> Iterator["Client"]:
    """Like `signed_in`. `takes_key` says whether the command has `--idempotency-key`."""
    with signed_in(url, api_key) as client:
        try:
            yield client
        except ApprovalRequired as held:
            if as_json:
                output.dump(held.details)
            typer.secho(terminal.escape_unprintable(held.message), fg="yellow", err=True)
            raise typer.Exit(NEEDS_APPROVAL) from None
        except Unavailable as error:
            if not (takes_key and error.idempotency_key):
                raise
            advice = f"To learn the outcome, repeat with --idempotency-key {error.idempotency_key}"
            cause = error.message.removesuffix(".")
            raise Failure(terminal.escape_unprintable(f"{cause}. {advice}")) from None
