"""Shows whose key the commands use, and what it may do."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from clearhouse_cli import terminal
from clearhouse_cli.app import App
from clearhouse_cli.client import connecting, output, urls
from clearhouse_cli.client.connecting import Target, with_target
from clearhouse_cli.client.identity import Identity
from clearhouse_cli.client.money import Money
from clearhouse_cli.client.options import AsJson, at_most_one
from clearhouse_cli.failure import Failure

if TYPE_CHECKING:
    from clearhouse.models import Token

app = App()


@app.command()
@with_target
def whoami(
    target: Target,
    quiet: Annotated[bool, typer.Option("--quiet", help="Print only the account's id.")] = False,
    as_json: AsJson = False,
) -> None:
    """Show whose key is in use, where it comes from and what it may do.

    For a token that includes its scopes, its budget and its expiry, and for an operator its roles.

    Examples:
        clearhouse whoami
        clearhouse whoami --profile seller --quiet
    """
    at_most_one({"--quiet": quiet, "--json": as_json})
    with target.sign_in() as client:
        who = Identity.of(client)
        if quiet:
            if who.account_id is None:
                raise Failure(f"The key is that of {who}, which has no account id.")
            terminal.echo(who.account_id)
            return
        token = client.get_token(who.jti) if who.jti else None
        url = urls.shown(client.url)
        if as_json:
            connection = {"url": url, "profile": target.saved_in, "kind": who.kind}
            output.dump(connection | asdict(who) | {"token": token and output.plain(token)})
            return
        output.record(
            {
                "signed in as": who,
                "account id": who.account_id,
                "roles": ", ".join(who.roles) or None,
                **(_in_words(token, Money(client, token.currency)) if token else {}),
                "exchange": url,
                "key from": _source(target),
            }
        )


def _in_words(token: "Token", money: Money) -> dict[str, object]:
    budget = [
        f"{money.text(limit)} {window.replace('_', ' ')}"
        + (f" ({money.text(token.remaining[window])} left)" if window in token.remaining else "")
        for window, limit in token.spending_limits.items()
        if type(limit) is int
    ]
    return {
        "agent": token.agent_id,
        "token id": token.jti,
        "scopes": token.scope,
        "budget": ", ".join(budget) or "no limit",
        "expires": terminal.moment(token.expires_at),
    }


def _source(target: Target) -> str:
    if target.saved_in:
        return f"profile {target.saved_in}"
    return "--api-key" if target.api_key else connecting.KEY_VARIABLE
