"""Opens an account, and shows its balance and its trust."""

from typing import Annotated

import typer

from clearhouse_cli import terminal
from clearhouse_cli.agent import output
from clearhouse_cli.agent.output import AsJson
from clearhouse_cli.connecting import Key, Url, connect, signed_in
from clearhouse_cli.failure import report_errors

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
    terminal.echo(f"Account {made.account.id} has {made.starter_tokens} credits.")
    terminal.echo("Store its key, which is not shown again:")
    terminal.echo(f"export A2A_EXCHANGE_API_KEY={made.api_key}")


@app.command(rich_help_panel=output.PANEL)
def balance(
    currency: str | None = None, url: Url = None, api_key: Key = None, as_json: AsJson = False
) -> None:
    """Show what the account has, and what it holds in escrow."""
    with signed_in(url, api_key) as client:
        found = client.get_balance(currency=currency)
    money = "currency", "available", "held_in_escrow", "total_earned", "total_spent"
    output.one(found, as_json, ("account_id", "bot_name", *money, "reputation"))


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
