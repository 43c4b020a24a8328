"""The reference of the `clearhouse` command, from the same definitions as its `--help`."""

import inspect
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import typer
from typer.core import TyperGroup

from clearhouse_cli.main import app

PAGE = "reference/cli.md"


def markdown() -> str:
    """Returns a section for each group in `clearhouse --help`, with all of its commands."""
    root = typer.Context(typer.main.get_command(app), info_name="clearhouse")
    panels = defaultdict(list)
    for context in _subcommands(root):
        panels[getattr(context.command, "rich_help_panel", None) or "Commands"].append(context)
    blocks = [*_parameters(root)]
    for panel, contexts in panels.items():
        blocks.append(f"## {panel}")
        blocks += (block for context in contexts for block in _command(context, level=3))
    return "\n\n".join(blocks) + "\n"


def _subcommands(parent: typer.Context) -> Iterator[typer.Context]:
    if isinstance(group := parent.command, TyperGroup):
        for name in group.list_commands(parent):
            if (command := group.get_command(parent, name)) and not command.hidden:
                yield typer.Context(command, parent, info_name=name)


def _command(context: typer.Context, level: int) -> Iterator[str]:
    command, path = context.command, _path(context)
    title = path.removeprefix("clearhouse ")
    yield f"{'#' * level} {title} {{#{path.replace(' ', '-')}}}"
    yield _escaped(inspect.cleandoc(command.help or ""))
    yield f"```text\n{' '.join([path, *command.collect_usage_pieces(context)])}\n```"
    yield from _parameters(context)
    if command.epilog:
        heading, *lines = filter(None, map(str.strip, command.epilog.splitlines()))
        yield "\n".join([heading, "", "```sh", *lines, "```"])
    for each in _subcommands(context):
        yield from _command(each, level + 1)


def _path(context: Any) -> str:
    """Unlike `command_path`, this leaves out the arguments of a parent."""
    return f"{_path(context.parent)} {context.info_name}" if context.parent else context.info_name


def _parameters(context: typer.Context) -> Iterator[str]:
    records = filter(None, (each.get_help_record(context) for each in context.command.params))
    rows = [f"| `{name}` | {_escaped(' '.join(text.split()))} |" for name, text in records]
    if rows:
        yield "\n".join(["| Argument or option | Meaning |", "|---|---|", *rows])


def _escaped(text: str) -> str:
    """Help is plain text, apart from what it puts between backticks."""
    return re.sub(r"(`[^`]*`)|[][<>&|*_\\]", lambda found: found[1] or f"&#{ord(found[0])};", text)
