"""Credits accounts, and finds and reverses deposits."""

from typing import TYPE_CHECKING, Annotated

import typer

from clearhouse_cli import terminal
from clearhouse_cli.app import App
from clearhouse_cli.client import amounts, output
from clearhouse_cli.client.amounts import Amount
from clearhouse_cli.client.connecting import moves_money, signed_in
from clearhouse_cli.client.money import Money
from clearhouse_cli.client.options import Account, AsJson, Currency, IdempotencyKey, Limit, first
from clearhouse_cli.client.outcomes import may_need_approval, once

if TYPE_CHECKING:
    from clearhouse import Client


app = App()
group = App(
    "deposits",
    """List deposits, and reverse one.

    Examples:
        clearhouse deposits --account ACCOUNT_ID
        clearhouse deposits reverse DEPOSIT_ID --reason "Wrong account"
    """,
)
app.add_typer(group)

_COLUMNS: output.Columns = {
    "ID": "deposit_id",
    "AT": "created_at",
    "AMOUNT": "amount",
    "REVERSED": lambda deposit: deposit.reversal.amount if deposit.reversal else 0,
    "CURRENCY": "currency",
    "ACCOUNT": "account_id",
    "REFERENCE": "reference",
}


@app.command()
@moves_money
def deposit(
    client: "Client",
    amount: Annotated[Amount, amounts.argument("What has arrived.")],
    account: Account = None,
    reference: Annotated[
        str | None,
        typer.Option(
            metavar="TEXT",
            help="The id of the outside payment. A repeat with it credits the account only once.",
        ),
    ] = None,
    currency: Currency = None,
    idempotency_key: IdempotencyKey = None,
    as_json: AsJson = False,
) -> None:
    """Credit an account with money that has arrived.

    It takes the role treasurer. On an exchange for development, an account can credit itself. A sum
    that needs a second treasurer ends with exit status 3.

    Examples:
        clearhouse deposit 500 --account ACCOUNT_ID --reference "wire 4711"
        clearhouse deposit 20.00 --currency USD --account ACCOUNT_ID
    """
    with may_need_approval(as_json), once(idempotency_key) as key:
        money = Money(client, currency)
        made = client.deposit(
            money.atomic(amount),
            account_id=account,
            reference=reference,
            currency=money.currency,
            idempotency_key=key,
        )
        fields = "deposit_id", "account_id", "amount", "currency", "new_balance"
        output.one(made, as_json, fields, money)
    for warning in made.warnings:
        terminal.warn(f"Warning: {warning}")


@group.default_command("list")
@signed_in
def list_deposits(
    client: "Client",
    account: Account = None,
    reference: Annotated[
        str | None, typer.Option(metavar="TEXT", help="Only those with this reference.")
    ] = None,
    limit: Limit = 50,
    as_json: AsJson = False,
) -> None:
    """List the deposits, with how much of each was reversed.

    Examples:
        clearhouse deposits list --reference "wire 4711"
    """
    found = client.list_deposits(account_id=account, reference=reference)
    output.many(first(limit, found), as_json, _COLUMNS, "No deposits.", Money(client))


@group.command()
@signed_in
def reverse(
    client: "Client",
    deposit_id: Annotated[str, typer.Argument(help="The deposit's id.")],
    reason: Annotated[
        str, typer.Option(metavar="TEXT", help="What was wrong. Only operators can read it.")
    ],
    partial: Annotated[
        bool, typer.Option("--partial", help="Take what is left, if some of it is gone.")
    ] = False,
    idempotency_key: IdempotencyKey = None,
    as_json: AsJson = False,
) -> None:
    """Take a deposit back, as a treasurer.

    Examples:
        clearhouse deposits reverse DEPOSIT_ID --reason "Wrong account"
    """
    with may_need_approval(as_json), once(idempotency_key) as key:
        made = client.reverse_deposit(deposit_id, reason, partial=partial, idempotency_key=key)
        output.one(made, as_json, money=Money(client))
