"""Saves a key in a profile, and removes one."""

import os
import sys
from typing import Annotated

import typer

from clearhouse_cli import terminal
from clearhouse_cli.app import App
from clearhouse_cli.client import connecting, files, profiles, urls
from clearhouse_cli.client.connecting import (
    KEY_VARIABLE,
    PROFILE_VARIABLE,
    URL_VARIABLE,
    Target,
    variable,
)
from clearhouse_cli.client.identity import Identity
from clearhouse_cli.client.profiles import Profile
from clearhouse_cli.client.saving import Replace
from clearhouse_cli.failure import Failure, report_errors

app = App()


@app.command()
def login(
    profile: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            show_default=f"{PROFILE_VARIABLE}, or default",
            help="The name to save the key under.",
        ),
    ] = None,
    url: Annotated[
        str | None,
        typer.Option(
            show_default=f"{URL_VARIABLE}, the profile's, or http://127.0.0.1:3000",
            help="The exchange that the key is for.",
        ),
    ] = None,
    from_env: Annotated[
        bool, typer.Option("--from-env", help=f"Take the key from {KEY_VARIABLE}.")
    ] = False,
    replace: Replace = False,
) -> None:
    """Check a key at its exchange, and save both as the current profile.

    The key is an account's API key, a token or an operator's key. The command asks for it without
    showing it, or reads it from standard input if that is not a terminal.

    Examples:
        clearhouse login
        clearhouse login --profile prod --url https://pay.example.com
        clearhouse login --profile ci --from-env
    """
    with report_errors():
        name = profile if profile is not None else variable(PROFILE_VARIABLE) or "default"
        before = profiles.load()
        before.check_room(name, None, replace=True)
        old = before.by_name.get(name)
        if from_env:
            target = _from_environment(url)
        else:
            target = _asked_for(url or variable(URL_VARIABLE) or (old.url if old else None))
        with target.sign_in() as client:
            identity = Identity.of(client)
        new = Profile(name, client.url, connecting.key_of(client), str(identity))
        with profiles.changing() as saved:
            saved.put(new, replace=replace)
            saved.current = name
    terminal.echo(f"Signed in to {urls.shown(new.url)} as {identity}.")
    terminal.echo(f"The profile {name} is saved in {profiles.path()}, and is the current one.")
    warn_if_overridden(new)


@app.command()
def logout(
    profile: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            show_default=f"{PROFILE_VARIABLE}, or the current profile",
            help="The profile to remove.",
        ),
    ] = None,
) -> None:
    """Remove a profile and its key from this machine.

    The key is not revoked, and the exchange cannot show it again. To keep a copy, first run
    `clearhouse profiles env NAME`.

    Examples:
        clearhouse logout
        clearhouse logout --profile prod
    """
    with report_errors(), profiles.changing() as saved:
        name = profile if profile is not None else variable(PROFILE_VARIABLE) or saved.current
        if name is None:
            raise Failure("No profile is current. Name the one to remove with --profile.")
        saved.remove(name)
    terminal.echo(f"The profile {name} is removed. Its key still works wherever else it is kept.")


def warn_if_overridden(current: Profile) -> None:
    """Says so if the environment keeps commands from using the current profile."""
    url, key, name = map(variable, (URL_VARIABLE, KEY_VARIABLE, PROFILE_VARIABLE))
    overriding = {
        URL_VARIABLE: url and not urls.same_exchange(current.url, url),
        KEY_VARIABLE: KEY_VARIABLE in os.environ and key != current.api_key,
        PROFILE_VARIABLE: name and name != current.name,
    }
    if names := " ".join(each for each, overrides in overriding.items() if overrides):
        terminal.warn(f"The environment overrides the current profile. To end that: unset {names}")


def _from_environment(url: str | None) -> Target:
    if not variable(KEY_VARIABLE):
        raise Failure(f"{KEY_VARIABLE} is not set.")
    own_url = variable(URL_VARIABLE)
    if url and own_url and not urls.same_exchange(url, own_url):
        raise Failure(f"{KEY_VARIABLE} is for {urls.shown(own_url)}, not for --url.")
    return Target(url, None)


def _asked_for(url: str | None) -> Target:
    if sys.stdin.isatty():
        with Target(url, "").connect() as client:
            question = f"API key or token for {urls.shown(client.url)}"
        key = typer.prompt(question, hide_input=True, err=True)
    else:
        key = files.decode(sys.stdin.buffer.read(files.MAX_BYTES + 1), "Standard input")
    if len(words := key.split()) != 1:
        found = "more than one word" if words else "nothing"
        raise Failure(f"Expected one key or token, and got {found}. See: clearhouse login --help")
    return Target(url, words[0])
