"""Shows the exchange's own books, and moves its fees."""

from typing import TYPE_CHECKING, Annotated

import typer

from clearhouse_cli import terminal
from clearhouse_cli.app import App
from clearhouse_cli.client import amounts, output
from clearhouse_cli.client.amounts import Amount
from clearhouse_cli.client.connecting import signed_in
from clearhouse_cli.client.money import Money
from clearhouse_cli.client.options import AsCsv, AsJson, Currency, IdempotencyKey, at_most_one
from clearhouse_cli.client.outcomes import may_need_approval, once

if TYPE_CHECKING:
    from clearhouse import Client


app = App()
group = App(
    "treasury",
    """Show the collected fees, and move them to an account.

    Examples:
        clearhouse treasury
        clearhouse treasury transfer 120 --account ACCOUNT_ID
    """,
)
app.add_typer(group)


@group.default_command("show")
@signed_in
def show(client: "Client", currency: Currency = None, as_json: AsJson = False) -> None:
    """Show the fees that can be transferred.

    Examples:
        clearhouse treasury show --currency USD
    """
    output.one(client.get_treasury(currency=currency), as_json, money=Money(client))


@group.command()
@signed_in
def transfer(
    client: "Client",
    amount: Annotated[Amount, amounts.argument("How much to move.")],
    account: Annotated[str, typer.Option(metavar="ID", help="The account that gets it.")],
    currency: Currency = None,
    idempotency_key: IdempotencyKey = None,
    as_json: AsJson = False,
) -> None:
    """Move collected fees to an account, as a treasurer.

    Examples:
        clearhouse treasury transfer 120 --account ACCOUNT_ID
    """
    with may_need_approval(as_json), once(idempotency_key) as key:
        money = Money(client, currency)
        made = client.transfer_fees(
            account, money.atomic(amount), currency=money.currency, idempotency_key=key
        )
        output.one(made, as_json, money=money)


@app.command()
@signed_in
def trial_balance(
    client: "Client",
    at: Annotated[
        str | None,
        typer.Option(
            show_default="now", metavar="TIME", help="The date or time. Without a zone it is UTC."
        ),
    ] = None,
    currency: Currency = None,
    as_csv: AsCsv = False,
    as_json: AsJson = False,
) -> None:
    """Show where all money of a currency was at a moment.

    Examples:
        clearhouse trial-balance
        clearhouse trial-balance --at 2027-02-01 --csv
    """
    at_most_one({"--json": as_json, "--csv": as_csv})
    if as_csv:
        output.csv(client.get_trial_balance_csv(at=at, currency=currency))
        return
    found = client.get_trial_balance(at=at, currency=currency)
    found = found if as_json else Money(client).shown(found)
    output.one(found, as_json, ("currency", "at"))
    if not as_json:
        rows = [(line.kind, line.balance) for line in found.lines]
        terminal.table(["KIND", "BALANCE"], [*rows, ("total", found.total)])
