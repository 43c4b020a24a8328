"""Stops a fraud: finds and suspends accounts, and freezes escrows and rules on them."""

from itertools import islice
from typing import Annotated

import typer

from clearhouse_cli import terminal
from clearhouse_cli.agent import output
from clearhouse_cli.agent.accounts import show_key
from clearhouse_cli.agent.escrows import EscrowId, show_receipt
from clearhouse_cli.agent.money import Money
from clearhouse_cli.agent.output import AsJson, Limit
from clearhouse_cli.backoffice.options import PANEL, AccountId, Reason
from clearhouse_cli.connecting import Key, Url, signed_in

app = typer.Typer()

_COLUMNS: output.Columns = {
    "ID": "id",
    "NAME": "bot_name",
    "STATUS": lambda account: "closed" if account.closed_at else account.status,
    "OPENED": "created_at",
    "EMAIL": "contact_email",
}


@app.command(rich_help_panel=PANEL)
def accounts(
    text: Annotated[str | None, typer.Argument(help="An id, or the start of a name.")] = None,
    status: Annotated[str | None, typer.Option(help="active or suspended.")] = None,
    limit: Limit = 50,
    url: Url = None,
    api_key: Key = None,
    as_json: AsJson = False,
) -> None:
    """Find accounts."""
    with signed_in(url, api_key) as client:
        found = client.search_accounts(text, status=status)
        output.many(islice(found, limit or None), as_json, _COLUMNS, "No accounts.")


@app.command(rich_help_panel=PANEL)
def suspend(
    account_id: AccountId,
    reason: Reason = None,
    url: Url = None,
    api_key: Key = None,
    as_json: AsJson = False,
) -> None:
    """Stop an account's calls, and pause its payments, clocks and payouts."""
    with signed_in(url, api_key) as client:
        client.suspend(account_id, reason)
    _show_status(account_id, "suspended", as_json)


@app.command(rich_help_panel=PANEL)
def reinstate(
    account_id: AccountId,
    reason: Reason = None,
    url: Url = None,
    api_key: Key = None,
    as_json: AsJson = False,
) -> None:
    """End a suspension, and resume what it paused."""
    with signed_in(url, api_key) as client:
        client.reinstate(account_id, reason)
    _show_status(account_id, "active", as_json)


@app.command(rich_help_panel=PANEL)
def reset_key(
    account_id: AccountId,
    reason: Reason = None,
    url: Url = None,
    api_key: Key = None,
    as_json: AsJson = False,
) -> None:
    """End an account's keys and their tokens, and print a new key for its owner."""
    with signed_in(url, api_key) as client:
        show_key(client.reset_key(account_id, reason), as_json)


@app.command(rich_help_panel=PANEL)
def freeze(
    escrow_id: EscrowId,
    reason: Annotated[str, typer.Option(help="Both parties can read it.")],
    url: Url = None,
    api_key: Key = None,
    as_json: AsJson = False,
) -> None:
    """Stop an escrow until an operator rules on it."""
    with signed_in(url, api_key) as client:
        output.one(client.freeze(escrow_id, reason), as_json)


@app.command(rich_help_panel=PANEL)
def resolve(
    escrow_id: EscrowId,
    percent: Annotated[int, typer.Option(min=0, max=100, help="The provider's share. 0 refunds.")],
    reason: Annotated[str | None, typer.Option(help="Both parties can read it.")] = None,
    penalize: Annotated[
        bool | None,
        typer.Option(
            show_default="if a party had disputed",
            help="If frozen: whether the loser forfeits its bond and loses trust.",
        ),
    ] = None,
    url: Url = None,
    api_key: Key = None,
    as_json: AsJson = False,
) -> None:
    """Rule on a frozen or disputed escrow."""
    with signed_in(url, api_key) as client:
        receipt = client.resolve(
            escrow_id, release_percent=percent, reasons=reason, penalize=penalize
        )
        show_receipt(receipt, as_json, Money.of_escrow(client, escrow_id))


def _show_status(account_id: str, status: str, as_json: bool) -> None:
    if as_json:
        output.dump({"account_id": account_id, "status": status})
    else:
        terminal.echo(f"{account_id} is {status}.")
