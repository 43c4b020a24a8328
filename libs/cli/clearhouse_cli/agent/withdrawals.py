"""Asks for money to be paid out, and shows what was asked for."""

from itertools import islice
from typing import Annotated

import typer

from clearhouse_cli.agent import amounts, groups, output
from clearhouse_cli.agent.amounts import Amount
from clearhouse_cli.agent.money import Money
from clearhouse_cli.agent.options import Account
from clearhouse_cli.agent.output import AsJson, Limit
from clearhouse_cli.connecting import Key, Url, signed_in

app = typer.Typer()

_COLUMNS = {
    "ID": "withdrawal_id",
    "STATUS": "status",
    "AMOUNT": "amount",
    "CURRENCY": "currency",
    "DESTINATION": "destination",
    "REFERENCE": "reference",
}


@app.command(rich_help_panel=output.PANEL)
def withdraw(
    amount: Annotated[Amount, amounts.argument("How much to take out.")],
    to: Annotated[str, typer.Option(help="Where the operator is to send it.")],
    currency: str | None = None,
    url: Url = None,
    api_key: Key = None,
    as_json: AsJson = False,
) -> None:
    """Take money out of the balance, for the operator to pay out."""
    with signed_in(url, api_key) as client:
        money = Money(client, currency)
        asked = client.withdraw(money.atomic(amount), to, currency=money.currency)
        output.one(asked, as_json, money=money)


def list_withdrawals(
    status: str | None = None,
    account: Account = None,
    limit: Limit = 50,
    url: Url = None,
    api_key: Key = None,
    as_json: AsJson = False,
) -> None:
    """List the account's withdrawals, or with the operator's key those of all."""
    with signed_in(url, api_key) as client:
        found = islice(client.list_withdrawals(status=status, account_id=account), limit or None)
        output.many(found, as_json, _COLUMNS, "No withdrawals.", Money(client))


group = groups.with_default(
    "list", list_withdrawals, "List withdrawals, or as a treasurer claim, pay and reject them."
)
app.add_typer(group, name="withdrawals", rich_help_panel=output.PANEL)
