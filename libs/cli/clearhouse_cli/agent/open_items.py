"""Shows all that is open under an account or a token."""

from typing import TYPE_CHECKING, Annotated

import typer

from clearhouse_cli import terminal
from clearhouse_cli.agent import escrows
from clearhouse_cli.app import App
from clearhouse_cli.client import output
from clearhouse_cli.client.connecting import signed_in
from clearhouse_cli.client.money import Money
from clearhouse_cli.client.options import Account, AsJson

if TYPE_CHECKING:
    from clearhouse import Client


app = App()

_COLUMNS_BY_LIST: dict[str, output.Columns] = {
    "balances": {
        "CURRENCY": "currency",
        "AVAILABLE": "available",
        "WITHDRAWABLE": "withdrawable",
        "HELD": "held_in_escrow",
    },
    "escrows": escrows.COLUMNS,
    "withdrawals": {
        "ID": "withdrawal_id",
        "STATUS": "status",
        "AMOUNT": "amount",
        "CURRENCY": "currency",
    },
    "work": {"ID": "work_id", "STATUS": "status", "PRICE": "agreed_price", "ESCROW": "escrow_id"},
    "bids": {"ID": "bid_id", "WORK": "work_id", "PRICE": "price", "CURRENCY": "currency"},
    "tokens": {"ID": "jti", "AGENT": "agent_id", "EXPIRES": "expires_at", "SCOPE": "scope"},
}


@app.command()
@signed_in
def open_items(
    client: "Client",
    account: Account = None,
    token: Annotated[
        str | None, typer.Option(metavar="JTI", help="Only under this token and its descendants.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Show the money, escrows, withdrawals, work, bids and tokens that are open.

    Examples:
        clearhouse open-items
        clearhouse open-items --token JTI
    """
    found = client.get_open_items(account_id=account, token=token)
    found = found if as_json else Money(client).shown(found)
    output.one(found, as_json, ("account_id", "account_status", "token", "escrows_total"))
    if as_json:
        return
    for name, columns in _COLUMNS_BY_LIST.items():
        items = getattr(found, name)
        terminal.echo("")
        if items:
            note = f", only the newest {len(items)}" if name in found.truncated else ""
            terminal.echo(f"{name.capitalize()}{note}:")
        unknown = f"The marketplace is down, so its list of {name} is missing."
        output.many(items or [], as_json, columns, unknown if items is None else f"No {name}.")
