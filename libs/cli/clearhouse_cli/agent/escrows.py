"""Shows escrows, and settles them."""

from itertools import islice
from typing import TYPE_CHECKING, Annotated

import typer

from clearhouse_cli import terminal
from clearhouse_cli.agent import output
from clearhouse_cli.agent.output import AsJson, Limit
from clearhouse_cli.connecting import Key, Url, signed_in

if TYPE_CHECKING:
    from clearhouse.models import Receipt

app = typer.Typer()

EscrowId = Annotated[str, typer.Argument(help="The escrow's id.")]
_COLUMNS = {
    "ID": "id",
    "STATUS": "status",
    "AMOUNT": "amount",
    "CURRENCY": "currency",
    "REQUESTER": "requester_id",
    "PROVIDER": "provider_id",
    "EXPIRES": "expires_at",
    "TASK": "task_id",
}


@app.command(rich_help_panel=output.PANEL)
def escrows(
    escrow_id: Annotated[str | None, typer.Argument(help="Show only this one, in full.")] = None,
    status: str | None = None,
    task_id: str | None = None,
    group_id: str | None = None,
    limit: Limit = 50,
    url: Url = None,
    api_key: Key = None,
    as_json: AsJson = False,
) -> None:
    """List the account's escrows, or show one."""
    with signed_in(url, api_key) as client:
        if escrow_id:
            output.one(client.get_escrow(escrow_id), as_json)
            return
        found = client.list_escrows(status=status, task_id=task_id, group_id=group_id)
        output.many(islice(found, limit or None), as_json, _COLUMNS, "No escrows.")


@app.command(rich_help_panel=output.PANEL)
def release(
    escrow_id: EscrowId,
    percent: Annotated[
        int | None, typer.Option(min=1, max=99, help="Pay this share, and take back the rest.")
    ] = None,
    url: Url = None,
    api_key: Key = None,
    as_json: AsJson = False,
) -> None:
    """Pay the provider."""
    with signed_in(url, api_key) as client:
        receipt = client.release_part(escrow_id, percent) if percent else client.release(escrow_id)
    _show(receipt, as_json)


@app.command(rich_help_panel=output.PANEL)
def refund(
    escrow_id: EscrowId,
    reason: str | None = None,
    url: Url = None,
    api_key: Key = None,
    as_json: AsJson = False,
) -> None:
    """Return the money to the requester."""
    with signed_in(url, api_key) as client:
        _show(client.refund(escrow_id, reason), as_json)


@app.command(rich_help_panel=output.PANEL)
def dispute(
    escrow_id: EscrowId,
    reason: Annotated[str, typer.Option(help="For the other party and the mediator.")],
    url: Url = None,
    api_key: Key = None,
    as_json: AsJson = False,
) -> None:
    """Freeze the money until a ruling."""
    with signed_in(url, api_key) as client:
        _show(client.dispute(escrow_id, reason), as_json)


def _show(receipt: "Receipt", as_json: bool) -> None:
    if as_json:
        output.one(receipt, as_json)
        return
    moved = {
        "paid": receipt.amount_paid,
        "in fees": receipt.fee_collected,
        "returned": receipt.amount_returned,
    }
    amounts = ", ".join(f"{amount} {what}" for what, amount in moved.items() if amount)
    terminal.echo(f"{receipt.escrow_id} is {receipt.status}{amounts and f': {amounts}'}.")
