"""Ends a command whose request waits for approval, or whose outcome is unknown."""

import contextlib
import uuid
from collections.abc import Iterator

import typer

from clearhouse.errors import ApprovalRequired, Unavailable
from clearhouse_cli import terminal
from clearhouse_cli.client import output
from clearhouse_cli.failure import Failure

NEEDS_APPROVAL = 3
"""The exit status. It is not 0, so that `claim && send` sends nothing."""


@contextlib.contextmanager
def once(idempotency_key: str | None) -> Iterator[str]:
    """Yields the request's idempotency key, and names it if the outcome stays unknown."""
    if idempotency_key is not None and not idempotency_key.strip():
        raise Failure("--idempotency-key is empty, so a repeat would not be recognized.")
    key = idempotency_key or str(uuid.uuid4())
    advice = f"To learn the outcome, repeat with --idempotency-key {key}"
    try:
        yield key
    except KeyboardInterrupt:
        terminal.warn(f"Interrupted. {advice}")
        raise
    except Unavailable as error:
        if not error.idempotency_key:  # A read has failed, before the request was sent.
            raise
        cause = error.message.removesuffix(".")
        raise Failure(terminal.escape_unprintable(f"{cause}. {advice}")) from None


@contextlib.contextmanager
def may_need_approval(as_json: bool) -> Iterator[None]:
    try:
        yield
    except ApprovalRequired as held:
        if as_json:
            output.dump(held.details)
        terminal.warn(held.message)
        terminal.warn(
            "Sums add up toward the threshold over 24 hours, per operator and per account."
        )
        raise typer.Exit(NEEDS_APPROVAL) from None
