"""Credits accounts, and finds and reverses deposits."""

from itertools import islice
from typing import Annotated

import typer

from clearhouse_cli import terminal
from clearhouse_cli.agent import amounts, groups, output
from clearhouse_cli.agent.amounts import Amount
from clearhouse_cli.agent.money import Money
from clearhouse_cli.agent.moving import moving_money
from clearhouse_cli.agent.options import Account, IdempotencyKey
from clearhouse_cli.agent.output import AsJson, Limit
from clearhouse_cli.backoffice.options import PANEL
from clearhouse_cli.connecting import Key, Url, signed_in

app = typer.Typer()

_COLUMNS: output.Columns = {
    "ID": "deposit_id",
    "AT": "created_at",
    "AMOUNT": "amount",
    "REVERSED": lambda deposit: deposit.reversal.amount if deposit.reversal else 0,
    "CURRENCY": "currency",
    "ACCOUNT": "account_id",
    "REFERENCE": "reference",
}


@app.command(rich_help_panel=PANEL)
def deposit(
    amount: Annotated[Amount, amounts.argument("What has arrived.")],
    account: Account = None,
    reference: Annotated[
        str | None, typer.Option(help="The id of the outside payment. It credits an account once.")
    ] = None,
    currency: str | None = None,
    idempotency_key: IdempotencyKey = None,
    url: Url = None,
    api_key: Key = None,
    as_json: AsJson = False,
) -> None:
    """Credit an account with money that has arrived."""
    with moving_money(url, api_key, as_json) as client:
        money = Money(client, currency)
        made = client.deposit(
            money.atomic(amount),
            account_id=account,
            reference=reference,
            currency=money.currency,
            idempotency_key=idempotency_key,
        )
        fields = "deposit_id", "account_id", "amount", "currency", "new_balance"
        output.one(made, as_json, fields, money)
    for warning in made.warnings:
        typer.secho(f"Warning: {terminal.escape_unprintable(warning)}", fg="yellow", err=True)


def list_deposits(
    account: Account = None,
    reference: str | None = None,
    limit: Limit = 50,
    url: Url = None,
    api_key: Key = None,
    as_json: AsJson = False,
) -> None:
    """Show each deposit, and how much of it was reversed."""
    with signed_in(url, api_key) as client:
        found = client.list_deposits(account_id=account, reference=reference)
        output.many(islice(found, limit or None), as_json, _COLUMNS, "No deposits.", Money(client))


group = groups.with_default("list", list_deposits, "List and reverse deposits.")
app.add_typer(group, name="deposits", rich_help_panel=PANEL)


@group.command()
def reverse(
    deposit_id: Annotated[str, typer.Argument(help="The deposit's id.")],
    reason: Annotated[str, typer.Option(help="What was wrong. Only operators can read it.")],
    partial: Annotated[
        bool, typer.Option("--partial", help="Take what is left, if some of it is gone.")
    ] = False,
    idempotency_key: IdempotencyKey = None,
    url: Url = None,
    api_key: Key = None,
    as_json: AsJson = False,
) -> None:
    """Take a deposit back."""
    with moving_money(url, api_key, as_json) as client:
        made = client.reverse_deposit(
            deposit_id, reason, partial=partial, idempotency_key=idempotency_key
        )
        output.one(made, as_json, money=Money(client))
