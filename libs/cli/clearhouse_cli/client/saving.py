"""Hands over a key that the exchange has just issued: in a profile, or printed."""

from dataclasses import asdict, dataclass, replace
from typing import Annotated

import typer

from clearhouse.errors import NotAuthenticated
from clearhouse_cli import terminal
from clearhouse_cli.client import output, profiles
from clearhouse_cli.client.connecting import KEY_VARIABLE, Target
from clearhouse_cli.client.identity import Identity
from clearhouse_cli.client.profiles import Profile
from clearhouse_cli.client.urls import same_exchange
from clearhouse_cli.failure import Failure

SaveAs = Annotated[
    str | None,
    typer.Option(metavar="PROFILE", help="Save the key in this profile, and do not print it."),
]
Replace = Annotated[
    bool, typer.Option("--replace", help="Overwrite the profile even if it holds another key.")
]


@dataclass(frozen=True, slots=True)
class Destination:
    """The profile that `--save-as` names, for a key of the exchange at `url`."""

    name: str
    url: str
    may_replace: bool

    def holder(self) -> Identity | None:
        """Returns whose key the profile holds now, if that key works at this exchange."""
        old = profiles.load().by_name.get(self.name)
        if old is None or not same_exchange(old.url, self.url):
            return None
        with Target(old.url, old.api_key).connect() as client:
            try:
                return Identity.of(client)
            except NotAuthenticated:
                return None

    def show_unchanged(self, holder: Identity, as_json: bool) -> None:
        if as_json:
            output.dump(asdict(holder))
        else:
            terminal.echo(f"The profile {self.name} already holds the key of {holder}.")

    def check(self) -> None:
        """Fails, before any key is issued, if it could not be saved."""
        with profiles.changing() as saved:
            saved.check_room(self.name, None, replace=self.may_replace)

    def save(self, api_key: str, identity: str) -> str:
        """Returns a sentence that says so. If it fails after all, it prints the key."""
        profile = Profile(self.name, self.url, api_key, identity)
        try:
            with profiles.changing() as saved:
                saved.put(profile, replace=self.may_replace)
        except Failure as failure:
            terminal.echo(f"export {KEY_VARIABLE}={api_key}")
            raise Failure(f"{failure} Store the key above, which is not shown again.") from None
        if saved.current == self.name:
            return f"Its key is saved in the profile {self.name}, which is the current one."
        return f"Its key is saved in the profile {self.name}. Use it with --profile {self.name}."


def show_key(api_key: str, as_json: bool) -> None:
    if as_json:
        output.dump({"api_key": api_key})
    else:
        terminal.echo("Store the new key, which is not shown again:")
        terminal.echo(f"export {KEY_VARIABLE}={api_key}")


def swap_key(url: str, old_key: str, new_key: str) -> list[str]:
    """Puts a new key in each profile that holds the old one, and returns their names."""

    def holders(saved: profiles.Profiles) -> list[Profile]:
        with_key = (each for each in saved.by_name.values() if each.api_key == old_key)
        return [each for each in with_key if same_exchange(each.url, url)]

    if not holders(profiles.load()):
        return []
    with profiles.changing() as saved:
        swapped = {each.name: replace(each, api_key=new_key) for each in holders(saved)}
        saved.by_name |= swapped
    return list(swapped)
