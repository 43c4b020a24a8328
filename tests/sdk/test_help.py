"""The help of every command: it describes all that the command takes, with valid examples."""

import shlex

import pytest
from typer.main import get_command

from clearhouse_cli.main import app
from tests.support.shell import Shell

ROOT = get_command(app)


def walk(command, *path):
    yield path, command
    for name, subcommand in getattr(command, "commands", {}).items():
        yield from walk(subcommand, *path, name)


COMMANDS = dict(walk(ROOT))
every_command = pytest.mark.parametrize("path", COMMANDS, ids=lambda path: " ".join(path) or "root")


def parse(words):
    """Returns the path of the command that the words name. It raises if they do not fit it."""
    path, context = (), None
    while True:
        context = COMMANDS[path].make_context("clearhouse", list(words), parent=context)
        if not (hasattr(COMMANDS[path], "commands") and words and words[0][0] != "-"):
            assert not context.args
            return path
        path, words = (*path, words[0]), words[1:]


def help_of(path):
    context = COMMANDS[path].context_class(COMMANDS[path], info_name="clearhouse")
    return COMMANDS[path].get_help(context)


@every_command
def test_a_command_describes_itself_and_all_that_it_takes(path):
    command, shown = COMMANDS[path], help_of(path)
    assert command.help.partition("\n\n")[0].endswith(".")
    for param in command.params:
        assert len((param.help or "").split()) > 1, param.name
        assert (param.opts[0] if param.param_type_name == "option" else param.metavar) in shown
    assert not any(f"<{kind}" in shown for kind in ("bool", "str", "int", "path", "list"))


@every_command
def test_a_command_shows_examples_that_it_accepts(path, tmp_path, monkeypatch):
    heading, *examples = map(str.strip, COMMANDS[path].epilog.splitlines())
    assert (heading, bool(examples)) == ("Examples:", True)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "archive").mkdir()
    for name in "run.log", "summary.txt", "agent-card.json":
        (tmp_path / name).touch()
    for example in examples:
        program, *words = shlex.split(example)
        assert (program, parse(words)[: len(path)]) == ("clearhouse", path)
        assert f"\n  {example}" in help_of(path)


def test_the_commands_are_grouped_by_who_uses_them():
    headings = [line for line in Shell().text("--help").splitlines() if line.endswith(":")]
    assert {heading.partition(":")[0] for heading in headings} == {
        *("Options", "Signing in", "For an agent", "For a mediator", "For an operator"),
        *("For a platform team", "Examples"),
    }


def test_every_command_that_takes_a_key_or_opens_an_account_takes_a_profile():
    options = {path: {each.name for each in command.params} for path, command in COMMANDS.items()}
    lacking = {path for path, names in options.items() if "url" in names and "profile" not in names}
    assert lacking == {("demo",), ("bench",)}
