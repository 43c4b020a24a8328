"""Makes a group of commands in which one is the default, as `tokens` is `tokens list`."""

import inspect
from collections.abc import Callable
from typing import Any

import typer


def with_default(name: str, command: Callable[..., None], help: str) -> typer.Typer:
    """The default's options serve before any subcommand as well as after it."""

    def run_or_pass_on(context: typer.Context, **options: Any) -> None:
        if context.invoked_subcommand is None:
            command(**options)
        else:
            given = {option: value for option, value in options.items() if value is not None}
            context.default_map = {context.invoked_subcommand: given}

    # Typer reads a command's options from its signature.
    context = inspect.signature(run_or_pass_on).parameters["context"]
    parameters = [context, *inspect.signature(command).parameters.values()]
    run_or_pass_on.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run_or_pass_on.__annotations__ = {each.name: each.annotation for each in parameters}
    group = typer.Typer(help=help)
    group.callback(invoke_without_command=True)(run_or_pass_on)
    group.command(name)(command)
    return group
