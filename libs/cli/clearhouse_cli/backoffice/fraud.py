"""Stops a fraud: finds and suspends accounts, and freezes escrows."""

from typing import TYPE_CHECKING, Annotated

import typer

from clearhouse_cli import terminal
from clearhouse_cli.app import App
from clearhouse_cli.backoffice.options import AccountId, Reason
from clearhouse_cli.client import output, saving
from clearhouse_cli.client.connecting import signed_in
from clearhouse_cli.client.options import AsJson, EscrowId, Limit, first

if TYPE_CHECKING:
    from clearhouse import Client


app = App()

_COLUMNS: output.Columns = {
    "ID": "id",
    "NAME": "bot_name",
    "STATUS": lambda account: "closed" if account.closed_at else account.status,
    "OPENED": "created_at",
    "EMAIL": "contact_email",
}


@app.command()
@signed_in
def accounts(
    client: "Client",
    text: Annotated[str | None, typer.Argument(help="An id, or the start of a name.")] = None,
    status: Annotated[
        str | None, typer.Option(help="Only those that are active or suspended.")
    ] = None,
    limit: Limit = 50,
    as_json: AsJson = False,
) -> None:
    """Find accounts by name or id.

    Examples:
        clearhouse accounts seller
        clearhouse accounts --status suspended
    """
    found = client.search_accounts(text, status=status)
    output.many(first(limit, found), as_json, _COLUMNS, "No accounts.")


@app.command()
@signed_in
def suspend(
    client: "Client", account_id: AccountId, reason: Reason = None, as_json: AsJson = False
) -> None:
    """Stop an account's calls, and pause its payments, clocks and payouts.

    Examples:
        clearhouse suspend ACCOUNT_ID --reason "Its key has leaked"
    """
    client.suspend(account_id, reason)
    _show_status(account_id, "suspended", as_json)


@app.command()
@signed_in
def reinstate(
    client: "Client", account_id: AccountId, reason: Reason = None, as_json: AsJson = False
) -> None:
    """End a suspension, and resume what it paused.

    Examples:
        clearhouse reinstate ACCOUNT_ID
    """
    client.reinstate(account_id, reason)
    _show_status(account_id, "active", as_json)


@app.command()
@signed_in
def reset_key(
    client: "Client", account_id: AccountId, reason: Reason = None, as_json: AsJson = False
) -> None:
    """End an account's keys and their tokens, and print a new key for its owner.

    Examples:
        clearhouse reset-key ACCOUNT_ID --reason "The owner has lost the key"
    """
    saving.show_key(client.reset_key(account_id, reason), as_json)


@app.command()
@signed_in
def freeze(
    client: "Client",
    escrow_id: EscrowId,
    reason: Annotated[str, typer.Option(metavar="TEXT", help="Why. Both parties can read it.")],
    as_json: AsJson = False,
) -> None:
    """Stop an escrow until an operator rules on it with `resolve`.

    Examples:
        clearhouse freeze ESCROW_ID --reason "Paid with a stolen key"
    """
    output.one(client.freeze(escrow_id, reason), as_json)


def _show_status(account_id: str, status: str, as_json: bool) -> None:
    if as_json:
        output.dump({"account_id": account_id, "status": status})
    else:
        terminal.echo(f"{account_id} is {status}.")
