"""Shows the currencies, and the movements of an account's money."""

from itertools import islice

import typer

from clearhouse_cli.agent import output
from clearhouse_cli.agent.money import Money
from clearhouse_cli.agent.options import Account, AsCsv, End, Start
from clearhouse_cli.agent.output import AsJson, Limit
from clearhouse_cli.connecting import Key, Url, connect, signed_in
from clearhouse_cli.failure import report_errors

app = typer.Typer()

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


@app.command(rich_help_panel=output.PANEL)
def currencies(url: Url = None, as_json: AsJson = False) -> None:
    """List the currencies, the default first, with their decimals and bounds."""
    with report_errors(), connect(url, "") as client:
        found = client.currencies()
        money = Money(client)
        shown = found if as_json else [money.shown(each, each.code) for each in found]
    output.many(shown, as_json, _CURRENCY_COLUMNS, "No currencies.")


@app.command(rich_help_panel=output.PANEL)
def statement(
    start: Start = None,
    end: End = None,
    currency: str | None = None,
    account: Account = None,
    as_csv: AsCsv = False,
    url: Url = None,
    api_key: Key = None,
    as_json: AsJson = False,
) -> None:
    """Show what the account had at the start and the end of a period, and each change between."""
    with signed_in(url, api_key) as client:
        output.require_one_format(as_json, as_csv)
        if as_csv:
            output.csv(
                client.get_statement_csv(
                    start=start, end=end, currency=currency, account_id=account
                )
            )
            return
        found = client.get_statement(start=start, end=end, currency=currency, account_id=account)
        found = found if as_json else Money(client).shown(found)
    output.one(found, as_json, ("account_id", "currency", "from", "to", "opening", "closing"))
    if not as_json:
        output.many(found.lines, as_json, _LINE_COLUMNS, "No changes.")


@app.command(rich_help_panel=output.PANEL)
def transactions(
    start: Start = None,
    end: End = None,
    account: Account = None,
    limit: Limit = 50,
    url: Url = None,
    api_key: Key = None,
    as_json: AsJson = False,
) -> None:
    """List every movement of the account's money, with holds and refunds, in all currencies."""
    with signed_in(url, api_key) as client:
        found = client.list_transactions(start=start, end=end, account_id=account)
        output.many(
            islice(found, limit or None),
            as_json,
            _TRANSACTION_COLUMNS,
            "No transactions.",
            Money(client),
        )
