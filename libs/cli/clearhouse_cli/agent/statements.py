"""Shows the currencies, and the movements of an account's money."""

from typing import TYPE_CHECKING

from clearhouse_cli.app import App
from clearhouse_cli.client import output
from clearhouse_cli.client.connecting import Target, signed_in, with_keyless_target
from clearhouse_cli.client.money import Money
from clearhouse_cli.client.options import (
    Account,
    AsCsv,
    AsJson,
    Currency,
    End,
    Limit,
    Start,
    at_most_one,
    first,
)

if TYPE_CHECKING:
    from clearhouse import Client


app = App()

_CURRENCY_COLUMNS = {
    "CODE": "code",
    "DECIMALS": "decimals",
    "MIN ESCROW": "min_escrow",
    "MAX ESCROW": "max_escrow",
    "MIN FEE": "min_fee",
}
_LINE_COLUMNS = {
    "AT": "at",
    "TYPE": "type",
    "CHANGE": "change",
    "BALANCE": "balance",
    "COUNTERPARTY": "counterparty_id",
    "ESCROW": "escrow_id",
    "REFERENCE": "reference",
}
_TRANSACTION_COLUMNS = {
    "AT": "created_at",
    "TYPE": "type",
    "AMOUNT": "amount",
    "CURRENCY": "currency",
    "ESCROW": "escrow_id",
    "REFERENCE": "reference",
}


@app.command()
@with_keyless_target
def currencies(target: Target, as_json: AsJson = False) -> None:
    """List the currencies, the default first, with their decimals and bounds.

    Examples:
        clearhouse currencies
    """
    with target.connect() as client:
        found = client.currencies()
        money = Money(client)
        shown = found if as_json else [money.shown(each, each.code) for each in found]
    output.many(shown, as_json, _CURRENCY_COLUMNS, "No currencies.")


@app.command()
@signed_in
def statement(
    client: "Client",
    start: Start = None,
    end: End = None,
    currency: Currency = None,
    account: Account = None,
    as_csv: AsCsv = False,
    as_json: AsJson = False,
) -> None:
    """Show a period's opening and closing balance, and each change between.

    Examples:
        clearhouse statement --from 2027-01-01 --to 2027-02-01
        clearhouse statement --currency USD --csv
    """
    at_most_one({"--json": as_json, "--csv": as_csv})
    if as_csv:
        output.csv(
            client.get_statement_csv(start=start, end=end, currency=currency, account_id=account)
        )
        return
    found = client.get_statement(start=start, end=end, currency=currency, account_id=account)
    found = found if as_json else Money(client).shown(found)
    output.one(found, as_json, ("account_id", "currency", "from", "to", "opening", "closing"))
    if not as_json:
        output.many(found.lines, as_json, _LINE_COLUMNS, "No changes.")


@app.command()
@signed_in
def transactions(
    client: "Client",
    start: Start = None,
    end: End = None,
    account: Account = None,
    limit: Limit = 50,
    as_json: AsJson = False,
) -> None:
    """List the movements of the account's money, newest first.

    Unlike a statement, the list has holds and refunds too, and all currencies.

    Examples:
        clearhouse transactions --limit 10
        clearhouse transactions --from 2027-01-01 --json
    """
    found = client.list_transactions(start=start, end=end, account_id=account)
    output.many(
        first(limit, found),
        as_json,
        _TRANSACTION_COLUMNS,
        "No transactions.",
        Money(client),
    )
