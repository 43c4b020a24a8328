"""Shows the exchange's own books, and moves its fees."""

from typing import Annotated

import typer

from clearhouse_cli import terminal
from clearhouse_cli.agent import amounts, groups, output
from clearhouse_cli.agent.amounts import Amount
from clearhouse_cli.agent.money import Money
from clearhouse_cli.agent.moving import moving_money
from clearhouse_cli.agent.options import AsCsv, IdempotencyKey
from clearhouse_cli.agent.output import AsJson
from clearhouse_cli.backoffice.options import PANEL
from clearhouse_cli.connecting import Key, Url, signed_in

app = typer.Typer()


def show(
    currency: str | None = None, url: Url = None, api_key: Key = None, as_json: AsJson = False
) -> None:
    """Show the fees that can be transferred."""
    with signed_in(url, api_key) as client:
        output.one(client.get_treasury(currency=currency), as_json, money=Money(client))


group = groups.with_default("show", show, "Show the collected fees, and move them to an account.")
app.add_typer(group, name="treasury", rich_help_panel=PANEL)


@group.command()
def transfer(
    amount: Annotated[Amount, amounts.argument("How much to move.")],
    account: Annotated[str, typer.Option(metavar="ID", help="The account that gets it.")],
    currency: str | None = None,
    idempotency_key: IdempotencyKey = None,
    url: Url = None,
    api_key: Key = None,
    as_json: AsJson = False,
) -> None:
    """Move collected fees to an account."""
    with moving_money(url, api_key, as_json) as client:
        money = Money(client, currency)
        made = client.transfer_fees(
            account, money.atomic(amount), currency=money.currency, idempotency_key=idempotency_key
        )
        output.one(made, as_json, money=money)


@app.command(rich_help_panel=PANEL)
def trial_balance(
    at: Annotated[
        str | None,
        typer.Option(metavar="TIME", show_default="now", help="Without a zone it is UTC."),
    ] = None,
    currency: str | None = None,
    as_csv: AsCsv = False,
    url: Url = None,
    api_key: Key = None,
    as_json: AsJson = False,
) -> None:
    """Show where all money of a currency was at a moment."""
    with signed_in(url, api_key) as client:
        output.require_one_format(as_json, as_csv)
        if as_csv:
            output.csv(client.get_trial_balance_csv(at=at, currency=currency))
            return
        found = client.get_trial_balance(at=at, currency=currency)
        found = found if as_json else Money(client).shown(found)
    output.one(found, as_json, ("currency", "at"))
    if not as_json:
        rows = [(line.kind, line.balance) for line in found.lines]
        terminal.table(["KIND", "BALANCE"], [*rows, ("total", found.total)])
