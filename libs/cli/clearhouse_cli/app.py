"""The Typer app that every module of commands uses, and how its help is laid out.

A command's docstring is its help: a summary, any further paragraphs, and last `Examples:` with one
command on each line.
"""

import inspect
import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import typer
from typer.core import TyperCommand, TyperGroup

Command = Callable[..., None]
_EXAMPLES = "Examples:"
_WORDED_DEFAULT = re.compile(r"default: \((.*)\)(?=[];])")


class _Help:
    """Prints plain text, which can be searched and copied, and never wraps an example."""

    help: str | None
    epilog: str | None
    params: list[Any]

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        text, heading, examples = inspect.cleandoc(self.help or "").partition(_EXAMPLES)
        self.help = text.strip()
        self.epilog = heading + examples
        for param in self.params:
            if param.metavar is None and not getattr(param, "is_flag", False):
                param.metavar = str(param.name).upper()

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections = defaultdict(list)
        for param in ctx.command.get_params(ctx):
            name, text = param.get_help_record(ctx)
            text = _WORDED_DEFAULT.sub(r"default: \1", text)
            if param.param_type_name == "argument":
                sections["Arguments"].append((param.metavar, text))
            else:
                sections[getattr(param, "rich_help_panel", None) or "Options"].append((name, text))
        for command in getattr(self, "commands", {}).values():
            summary = command.help.partition("\n\n")[0]
            sections[command.rich_help_panel or "Commands"].append((command.name, summary))
        for heading, rows in sections.items():
            with formatter.section(heading):
                formatter.write_dl(rows)

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        heading, *examples = (self.epilog or "").split("\n")
        with formatter.section(heading.removesuffix(":")):
            formatter.write("".join(f"  {example.strip()}\n" for example in examples))


class _Command(_Help, TyperCommand):
    """A command that has no subcommands."""


class Group(_Help, TyperGroup):
    """A command that has subcommands."""


class App(typer.Typer):
    """Holds commands. With a `name` it is a group, and without one they join their parent."""

    def __init__(
        self, name: str | None = None, help: str | None = None, cls: type[Group] = Group
    ) -> None:
        super().__init__(
            name=name,
            help=help,
            cls=cls,
            no_args_is_help=True,
            add_completion=False,
            pretty_exceptions_enable=False,
            rich_markup_mode=None,
        )

    def command(self, name: str | None = None, **options: Any) -> Callable[[Any], Any]:
        return super().command(name, cls=_Command, **options)

    def default_command(self, name: str) -> Callable[[Command], Command]:
        """Adds the command that the group runs by itself, as `tokens` runs `tokens list`.

        Its options serve before any subcommand as well as after it.
        """

        def add(command: Command) -> Command:
            def run_or_pass_on(context: typer.Context, **options: Any) -> None:
                if context.invoked_subcommand is None:
                    command(**options)
                else:
                    given = {name: value for name, value in options.items() if value is not None}
                    context.default_map = {context.invoked_subcommand: given}

            declare(run_or_pass_on, [parameters_of(run_or_pass_on)[0], *parameters_of(command)])
            self.callback(invoke_without_command=True, no_args_is_help=False)(run_or_pass_on)
            self.command(name)(command)
            return command

        return add


def parameters_of(function: Callable[..., object]) -> list[inspect.Parameter]:
    return list(inspect.signature(function).parameters.values())


def declare(command: Command, parameters: Sequence[inspect.Parameter]) -> None:
    """Gives a wrapper the signature from which Typer reads its arguments and options."""
    command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {each.name: each.annotation for each in parameters}
