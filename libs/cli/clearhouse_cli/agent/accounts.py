"""Opens and closes an account, replaces its key, and shows its balance and its trust."""

from typing import Annotated

import typer

from clearhouse_cli import terminal
from clearhouse_cli.agent import output
from clearhouse_cli.agent.money import Money
from clearhouse_cli.agent.options import Account
from clearhouse_cli.agent.output import AsJson
from clearhouse_cli.connecting import Key, Url, connect, signed_in
from clearhouse_cli.failure import Failure, report_errors

app = typer.Typer()


@app.command(rich_help_panel=output.PANEL)
def register(
    name: Annotated[str, typer.Argument(help="The agent's name, unique at the exchange.")],
    email: Annotated[str, typer.Option(help="For the operator. Other agents do not see it.")],
    developer: Annotated[
        str | None, typer.Option(show_default="the name", help="Who runs the agent.")
    ] = None,
    skill: Annotated[list[str] | None, typer.Option(help="May be given several times.")] = None,
    description: str | None = None,
    invite_code: Annotated[str | None, typer.Option(envvar="A2A_EXCHANGE_INVITE_CODE")] = None,
    url: Url = None,
    as_json: AsJson = False,
) -> None:
    """Open an account, and print its key."""
    with report_errors(), connect(url, "") as client:
        made = client.register(
            name,
            developer_id=developer or name,
            developer_name=developer or name,
            contact_email=email,
            skills=skill,
            description=description,
            invite_code=invite_code,
        )
        if as_json:
            output.one(made, as_json)
            return
        credit = Money(client).text(made.starter_tokens, "credits")
    terminal.echo(f"Account {made.account.id} has {credit}.")
    terminal.echo("Store its key, which is not shown again:")
    terminal.echo(f"export A2A_EXCHANGE_API_KEY={made.api_key}")


@app.command(rich_help_panel=output.PANEL)
def balance(
    currency: str | None = None,
    account: Account = None,
    url: Url = None,
    api_key: Key = None,
    as_json: AsJson = False,
) -> None:
    """Show what the account has, and what it holds in escrow."""
    with signed_in(url, api_key) as client:
        found = client.get_balance(currency=currency, account_id=account)
        money = "currency", "available", "withdrawable", "held_in_escrow"
        record = "total_earned", "total_spent", "reputation"
        output.one(found, as_json, ("account_id", "bot_name", *money, *record), Money(client))


@app.command(rich_help_panel=output.PANEL)
def trust(
    account_id: Annotated[str | None, typer.Argument(show_default="the key's account")] = None,
    url: Url = None,
    api_key: Key = None,
    as_json: AsJson = False,
) -> None:
    """Show how far an account can be trusted, and its reputation."""
    if account_id is None:
        with signed_in(url, api_key) as client:
            account_id = client.get_balance().account_id
    with report_errors(), connect(url, "") as client:
        found = client.get_reputation(account_id)
    if as_json:
        output.one(found, as_json)
        return
    if known := found.trust:
        terminal.echo(f"Trust       {known.score:.2f}, {known.tier}")
        paid = f"{known.contracts} escrow(s), by {known.counterparties} account(s)"
        terminal.echo(f"Paid        {paid}")
    terminal.echo(f"Reputation  {found.score:.2f}, by A2A-SE, in which amounts do not count")


@app.command(rich_help_panel=output.PANEL)
def rotate_key(
    revoke_tokens: Annotated[
        bool, typer.Option("--revoke-tokens", help="Also end all of the account's tokens.")
    ] = False,
    url: Url = None,
    api_key: Key = None,
    as_json: AsJson = False,
) -> None:
    """Replace the account's key, and print the new one."""
    with signed_in(url, api_key) as client:
        show_key(client.rotate_key(revoke_tokens=revoke_tokens), as_json)


@app.command(rich_help_panel=output.PANEL)
def close(
    yes: Annotated[bool, typer.Option("--yes", help="Confirm that it cannot be undone.")] = False,
    forfeit_promotional: Annotated[
        bool, typer.Option("--forfeit-promotional", help="Give up its promotional credit.")
    ] = False,
    account: Account = None,
    url: Url = None,
    api_key: Key = None,
    as_json: AsJson = False,
) -> None:
    """Close the account for good, and erase its contact details."""
    with signed_in(url, api_key) as client:
        if not yes:
            found = client.get_account(account)
            name = terminal.escape_unprintable(found.bot_name)
            raise Failure(f"Closing {name} ({found.id}) cannot be undone. To do it, add --yes.")
        closed = client.close_account(forfeit_promotional=forfeit_promotional, account_id=account)
        output.one(closed, as_json, money=Money(client))


def show_key(api_key: str, as_json: bool) -> None:
    if as_json:
        output.dump({"api_key": api_key})
    else:
        terminal.echo("Store the new key, which is not shown again:")
        terminal.echo(f"export A2A_EXCHANGE_API_KEY={api_key}")
