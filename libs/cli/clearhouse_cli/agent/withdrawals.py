"""Asks for money to be paid out, and shows what was asked for."""

from typing import TYPE_CHECKING, Annotated

import typer

from clearhouse_cli.app import App
from clearhouse_cli.client import amounts, output
from clearhouse_cli.client.amounts import Amount
from clearhouse_cli.client.connecting import moves_money, signed_in
from clearhouse_cli.client.money import Money
from clearhouse_cli.client.options import Account, AsJson, Currency, IdempotencyKey, Limit, first
from clearhouse_cli.client.outcomes import once

if TYPE_CHECKING:
    from clearhouse import Client


app = App()
group = App(
    "withdrawals",
    """List withdrawals, or as a treasurer claim, pay and reject them.

    Examples:
        clearhouse withdrawals --status requested
        clearhouse withdrawals claim WITHDRAWAL_ID
    """,
)
app.add_typer(group)

_COLUMNS = {
    "ID": "withdrawal_id",
    "STATUS": "status",
    "AMOUNT": "amount",
    "CURRENCY": "currency",
    "DESTINATION": "destination",
    "REFERENCE": "reference",
}


@app.command()
@moves_money
def withdraw(
    client: "Client",
    amount: Annotated[Amount, amounts.argument("How much to take out.")],
    to: Annotated[
        str, typer.Option(metavar="DESTINATION", help="Where the operator is to send it.")
    ],
    currency: Currency = None,
    idempotency_key: IdempotencyKey = None,
    as_json: AsJson = False,
) -> None:
    """Take money out of the balance, for the operator to pay out.

    Promotional credit, such as the starter credit, cannot be withdrawn.

    Examples:
        clearhouse withdraw 25.00 --currency USD --to "IBAN DE02120300000000202051"
    """
    money = Money(client, currency)
    with once(idempotency_key) as key:
        asked = client.withdraw(
            money.atomic(amount), to, currency=money.currency, idempotency_key=key
        )
    output.one(asked, as_json, money=money)


@group.default_command("list")
@signed_in
def list_withdrawals(
    client: "Client",
    status: Annotated[
        str | None,
        typer.Option(help="Only those that are requested, processing, paid or rejected."),
    ] = None,
    account: Account = None,
    limit: Limit = 50,
    as_json: AsJson = False,
) -> None:
    """List the account's withdrawals. An operator sees those of all accounts.

    Examples:
        clearhouse withdrawals list --status paid
    """
    found = first(limit, client.list_withdrawals(status=status, account_id=account))
    output.many(found, as_json, _COLUMNS, "No withdrawals.", Money(client))
