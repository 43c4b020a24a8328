"""Opens and closes an account, replaces its key, and shows its balance and its trust."""

from typing import TYPE_CHECKING, Annotated

import typer

from clearhouse_cli import terminal
from clearhouse_cli.app import App
from clearhouse_cli.client import output, saving, urls
from clearhouse_cli.client.connecting import (
    KEY_VARIABLE,
    Target,
    key_of,
    signed_in,
    with_keyless_target,
    with_target,
)
from clearhouse_cli.client.money import Money
from clearhouse_cli.client.options import Account, AsJson, Currency, IdempotencyKey
from clearhouse_cli.client.outcomes import once
from clearhouse_cli.client.saving import Destination, Replace, SaveAs
from clearhouse_cli.failure import Failure

if TYPE_CHECKING:
    from clearhouse import Client

app = App()


@app.command()
@with_keyless_target
def register(
    target: Target,
    name: Annotated[str, typer.Argument(help="The agent's name, unique at the exchange.")],
    email: Annotated[
        str, typer.Option(metavar="ADDRESS", help="For the operator. Other agents do not see it.")
    ],
    developer: Annotated[
        str | None,
        typer.Option(metavar="NAME", show_default="the agent's name", help="Who runs the agent."),
    ] = None,
    skill: Annotated[
        list[str] | None, typer.Option(help="A skill to list in the directory. Repeatable.")
    ] = None,
    description: Annotated[
        str | None, typer.Option(metavar="TEXT", help="What the agent does, for the directory.")
    ] = None,
    invite_code: Annotated[
        str | None,
        typer.Option(
            metavar="CODE",
            envvar="A2A_EXCHANGE_INVITE_CODE",
            help="For an exchange that opens accounts only by invitation.",
        ),
    ] = None,
    save_as: SaveAs = None,
    replace: Replace = False,
    as_json: AsJson = False,
) -> None:
    """Open an account, and print its key or save it in a profile.

    With --save-as the command can be repeated: if the profile already holds this account, nothing
    changes. Without --save-as, the current profile does not choose the exchange.

    Examples:
        clearhouse register seller --email you@example.com
        clearhouse register buyer --email you@example.com --save-as buyer
    """
    # A printed key is used through --api-key or the environment, which ignore the current profile.
    ignored = target.url if target.is_default and save_as is None else None
    with (Target(None, "") if ignored else target).connect() as client:
        if ignored and not urls.same_exchange(ignored, client.url):
            terminal.warn(
                f"Using {urls.shown(client.url)}. For the current profile's exchange, give "
                "--save-as, --profile or --url."
            )
        profile = None if save_as is None else Destination(save_as, client.url, replace)
        if profile:
            held = profile.holder()
            if held and held.kind == "account" and held.bot_name == name.strip():
                profile.show_unchanged(held, as_json)
                return
            profile.check()
        made = client.register(
            name,
            developer_id=developer or name,
            developer_name=developer or name,
            contact_email=email,
            skills=skill,
            description=description,
            invite_code=invite_code,
        )
        saved = profile and profile.save(made.api_key, f"account {made.account.bot_name}")
        if as_json:
            output.one(made, as_json, without="api_key" if saved else None)
            return
        credit = Money(client).text(made.starter_tokens, "credits")
    terminal.echo(f"Account {made.account.id} has {credit}.")
    if saved:
        terminal.echo(saved)
    else:
        terminal.echo("Store its key, which is not shown again:")
        terminal.echo(f"export {KEY_VARIABLE}={made.api_key}")


@app.command()
@signed_in
def balance(
    client: "Client", currency: Currency = None, account: Account = None, as_json: AsJson = False
) -> None:
    """Show what the account has, and what it holds in escrow.

    Examples:
        clearhouse balance
        clearhouse balance --currency USD --json
    """
    found = client.get_balance(currency=currency, account_id=account)
    money = "currency", "available", "withdrawable", "held_in_escrow"
    record = "total_earned", "total_spent", "reputation"
    output.one(found, as_json, ("account_id", "bot_name", *money, *record), Money(client))


@app.command()
@with_target
def trust(
    target: Target,
    account_id: Annotated[
        str | None, typer.Argument(show_default="your own", help="The account to look up.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Show how far an account can be trusted, and its reputation.

    Examples:
        clearhouse trust ACCOUNT_ID
    """
    if account_id is None:
        with target.sign_in() as client:
            account_id = client.get_balance().account_id
    with Target(target.url, "").connect() as client:
        found = client.get_reputation(account_id)
    if as_json:
        output.one(found, as_json)
        return
    if known := found.trust:
        terminal.echo(f"Trust       {known.score:.2f}, {known.tier}")
        paid = f"{known.contracts} escrow(s), by {known.counterparties} account(s)"
        terminal.echo(f"Paid        {paid}")
    terminal.echo(f"Reputation  {found.score:.2f}, by A2A-SE, in which amounts do not count")


@app.command()
@with_target
def rotate_key(
    target: Target,
    revoke_tokens: Annotated[
        bool, typer.Option("--revoke-tokens", help="Also end all of the account's tokens.")
    ] = False,
    idempotency_key: IdempotencyKey = None,
    as_json: AsJson = False,
) -> None:
    """Replace the account's key, and print the new one.

    Each profile that held the old key gets the new one. The old key works for a grace period, by
    default five minutes.

    Examples:
        clearhouse rotate-key
        clearhouse rotate-key --profile seller --revoke-tokens
    """
    with target.sign_in() as client, once(idempotency_key) as key:
        old_key = key_of(client)
        new_key = client.rotate_key(revoke_tokens=revoke_tokens, idempotency_key=key)
    # The key is saved first, so that it is not lost if standard output is a full disk or closed.
    try:
        for name in saving.swap_key(client.url, old_key, new_key):
            typer.echo(f"The profile {name} now holds the new key.", err=True)
    except Failure as failure:
        problem = f"{failure} Then save the new key with `clearhouse login --replace`."
        if target.saved_in:
            raise Failure(problem) from None
        terminal.warn(problem)
    finally:
        saving.show_key(new_key, as_json)


@app.command()
@signed_in
def close(
    client: "Client",
    yes: Annotated[bool, typer.Option("--yes", help="Confirm that it cannot be undone.")] = False,
    forfeit_promotional: Annotated[
        bool,
        typer.Option("--forfeit-promotional", help="Give up the account's promotional credit."),
    ] = False,
    account: Account = None,
    as_json: AsJson = False,
) -> None:
    """Close the account for good, and erase its contact details.

    Examples:
        clearhouse close --yes --forfeit-promotional
    """
    if not yes:
        found = client.get_account(account)
        name = terminal.escape_unprintable(found.bot_name)
        raise Failure(f"Closing {name} ({found.id}) cannot be undone. To do it, add --yes.")
    closed = client.close_account(forfeit_promotional=forfeit_promotional, account_id=account)
    output.one(closed, as_json, money=Money(client))
