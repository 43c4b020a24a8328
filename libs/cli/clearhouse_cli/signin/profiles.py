"""Lists the saved profiles, switches between them, and hands one to another program."""

import os
import shlex
import signal
from typing import Annotated

import typer

from clearhouse_cli import terminal
from clearhouse_cli.app import App
from clearhouse_cli.client import output, profiles, urls
from clearhouse_cli.client.connecting import KEY_VARIABLE, PROFILE_VARIABLE, URL_VARIABLE
from clearhouse_cli.client.options import AsJson
from clearhouse_cli.failure import Failure, report_errors
from clearhouse_cli.signin.login import warn_if_overridden

app = App(
    "profiles",
    """List the saved profiles, switch to one, or hand one to a program.

    Examples:
        clearhouse profiles
        clearhouse profiles use seller
    """,
)

Name = Annotated[str, typer.Argument(help="The profile's name.")]


@app.default_command("list")
def list_profiles(as_json: AsJson = False) -> None:
    """List the profiles, without their keys. A star marks the current one.

    Examples:
        clearhouse profiles list --json
    """
    with report_errors():
        saved = profiles.load()
    rows = [
        (name == saved.current, name, urls.shown(each.url), each.identity or None)
        for name, each in saved.by_name.items()
    ]
    if as_json:
        output.dump(
            [dict(zip(("current", "name", "url", "identity"), r, strict=True)) for r in rows]
        )
    elif rows:
        marked = (["*" if is_current else "", *rest] for is_current, *rest in rows)
        terminal.table(["", "NAME", "EXCHANGE", "SIGNED IN AS"], marked)
    else:
        terminal.echo("No profiles. `clearhouse login` saves one.")


@app.command()
def use(name: Name) -> None:
    """Make a profile the current one, in every terminal.

    Examples:
        clearhouse profiles use seller
    """
    with report_errors(), profiles.changing() as saved:
        profile = saved.get(name)
        saved.current = name
    terminal.echo(f"The current profile is {name}, at {urls.shown(profile.url)}.")
    warn_if_overridden(profile)


@app.command()
def env(name: Name) -> None:
    """Print a profile's URL and key as the variables that the SDK reads.

    To set them in this shell, run: eval "$(clearhouse profiles env NAME)"

    Examples:
        clearhouse profiles env seller
    """
    with report_errors():
        variables = _variables(name)
    for variable, value in variables.items():
        typer.echo(f"export {variable}={shlex.quote(value)}")


@app.command(context_settings={"ignore_unknown_options": True})
def run(
    name: Name,
    command: Annotated[list[str], typer.Argument(help="The program and its arguments, after --.")],
) -> None:
    """Run a program with a profile's URL and key in its environment.

    The program takes the place of this command, so it gets the signals and gives the exit status.

    Examples:
        clearhouse profiles run seller -- python seller.py --port 8000
    """
    with report_errors():
        variables = {**os.environ, **_variables(name)}
        variables.pop(PROFILE_VARIABLE, None)
        # Python ignores this signal, and the program would inherit that.
        if hasattr(signal, "SIGPIPE"):
            signal.signal(signal.SIGPIPE, signal.SIG_DFL)
        try:
            os.execvpe(command[0], command, variables)
        except (OSError, ValueError) as error:
            cause = getattr(error, "strerror", error)
            raise Failure(f"Cannot run {command[0]!r:.200}: {cause}.") from None


def _variables(name: str) -> dict[str, str]:
    profile = profiles.load().get(name)
    return {URL_VARIABLE: profile.url, KEY_VARIABLE: profile.api_key}
