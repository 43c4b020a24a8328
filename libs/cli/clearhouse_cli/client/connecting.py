"""Chooses a command's exchange and key from its flags, the environment and the saved profiles."""

import functools
import os
import sys
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Annotated, Any

import typer

import clearhouse
from clearhouse_cli import terminal
from clearhouse_cli.app import Command, declare, parameters_of
from clearhouse_cli.client import profiles
from clearhouse_cli.client.profiles import Profile
from clearhouse_cli.client.urls import same_exchange, shown
from clearhouse_cli.failure import Failure, report_errors

if TYPE_CHECKING:
    from clearhouse import Client

URL_VARIABLE, KEY_VARIABLE = "A2A_EXCHANGE_URL", "A2A_EXCHANGE_API_KEY"
PROFILE_VARIABLE = "A2A_EXCHANGE_PROFILE"


def _option(metavar: str, help: str, default: str) -> Any:
    return typer.Option(
        metavar=metavar, help=help, show_default=default, rich_help_panel="Connection"
    )


_ProfileName = Annotated[
    str | None,
    _option("NAME", "The saved profile to use.", f"{PROFILE_VARIABLE}, or the current profile"),
]
_Url = Annotated[
    str | None,
    _option("URL", "The exchange.", f"{URL_VARIABLE}, the profile's, or http://127.0.0.1:3000"),
]
_Key = Annotated[
    str | None, _option("KEY", "An API key or a token.", f"{KEY_VARIABLE}, or the profile's")
]


@dataclass(frozen=True, slots=True)
class Target:
    """The arguments for the SDK's client. The SDK reads what is None from the environment."""

    url: str | None
    api_key: str | None = field(repr=False)
    profile: Profile | None = None
    """The profile that was chosen. Its key is `api_key` only at its own exchange."""
    is_default: bool = False
    """Whether `profile` was chosen only because it is the current one."""

    @property
    def saved_in(self) -> str | None:
        """The name of the profile that the key comes from, if it does."""
        is_saved = self.profile and self.profile.api_key == self.api_key
        return self.profile.name if self.profile and is_saved else None

    def connect(self) -> "Client":
        """Returns a client, which may have no key."""
        try:
            client = clearhouse.Client(self.url, self.api_key, retries=2)
        except ValueError as error:
            raise Failure(f"{str(error).removesuffix('.')}.") from None
        # A person should hear of a long outage at once. A rate limit is still waited out.
        client._max_outage_wait_s = 10
        return client

    def sign_in(self) -> "Client":
        """Returns a client that has a key."""
        client = self.connect()
        if key_of(client):
            return client
        client.close()
        problem = f"There is no key for {shown(client.url)}."
        if self.profile and not same_exchange(self.profile.url, client.url):
            raise Failure(
                f"{problem} The profile {self.profile.name} is for {shown(self.profile.url)}, and "
                "its key is sent nowhere else. Give another --profile, or --api-key."
            )
        if self.api_key is None and KEY_VARIABLE in os.environ and not variable(KEY_VARIABLE):
            raise Failure(f"{problem} {KEY_VARIABLE} is empty. Set it, or unset it for a profile.")
        raise Failure(
            f"{problem} Run `clearhouse login`, give --profile or --api-key, or set {URL_VARIABLE} "
            f"and {KEY_VARIABLE}. `clearhouse register` opens an account."
        )


def choose(profile: _ProfileName = None, url: _Url = None, api_key: _Key = None) -> Target:
    """Flags come first, then the environment, and last the current profile."""
    if profile is not None:
        return _from_profile(profiles.load().get(profile), url, api_key)
    if name := variable(PROFILE_VARIABLE):
        named = profiles.load().get(name)
        _require_agreement(named, url, api_key)
        return _from_profile(named, url, api_key)
    # A key from elsewhere takes nothing from the current profile, not even its URL.
    # An empty variable counts, so that a script which failed to get its key spends no other.
    if api_key is not None or KEY_VARIABLE in os.environ:
        return Target(url, api_key)
    saved = profiles.load()
    if saved.current is None:
        return Target(url, None)
    current = _from_profile(saved.get(saved.current), url or variable(URL_VARIABLE), None)
    return replace(current, is_default=True)


def _choose_without_key(profile: _ProfileName = None, url: _Url = None) -> Target:
    return Target(url, "") if url else replace(choose(profile), api_key="")


def _from_profile(profile: Profile, url: str | None, api_key: str | None) -> Target:
    if api_key is None:
        api_key = profile.api_key if not url or same_exchange(profile.url, url) else ""
    return Target(url or profile.url, api_key, profile)


def _require_agreement(profile: Profile, url: str | None, api_key: str | None) -> None:
    """Neither variable outranks the other, since a guess could spend from the wrong account."""
    env_url, env_key = variable(URL_VARIABLE), variable(KEY_VARIABLE)
    if api_key is None and env_key and env_key != profile.api_key:
        other = KEY_VARIABLE
    elif not url and env_url and not same_exchange(profile.url, env_url):
        other = URL_VARIABLE
    else:
        return
    raise Failure(f"{PROFILE_VARIABLE} and {other} disagree. Unset one, or give --profile.")


def with_target(command: Command) -> Command:
    """Gives a command the options of the connection, and their `Target` as its first argument."""
    return _with_options(choose, command, command)


def with_keyless_target(command: Command) -> Command:
    """Like `with_target`, for a command that sends no key."""
    return _with_options(_choose_without_key, command, command)


def signed_in(command: Command, *, name_profile: bool = False) -> Command:
    """Like `with_target`, but the first argument is an open client that has a key."""

    def run(target: Target, /, **options: Any) -> None:
        with target.sign_in() as client:
            if name_profile and target.is_default and sys.stderr.isatty():
                terminal.warn(f"Using the current profile, {target.saved_in}.")
            command(client, **options)

    return _with_options(choose, command, run)


def moves_money(command: Command) -> Command:
    """Like `signed_in`, for a command that would also succeed with the wrong account's key.

    A person is told which profile is current, since another terminal may have switched it.
    """
    return signed_in(command, name_profile=True)


def _with_options(chooser: Callable[..., Target], command: Command, run: Command) -> Command:
    added = parameters_of(chooser)

    @functools.wraps(command)
    def wrapper(**options: Any) -> None:
        with report_errors():
            run(chooser(*(options.pop(each.name) for each in added)), **options)

    declare(wrapper, [*parameters_of(command)[1:], *added])
    return wrapper


def variable(name: str) -> str | None:
    """An empty variable counts as unset."""
    return os.environ.get(name, "").strip() or None


def key_of(client: "Client") -> str:
    return client._api_key
