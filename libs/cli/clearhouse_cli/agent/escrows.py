"""Lists escrows, and shows one."""

from typing import TYPE_CHECKING, Annotated

import typer

from clearhouse_cli.app import App
from clearhouse_cli.client import output, wording
from clearhouse_cli.client.connecting import signed_in
from clearhouse_cli.client.money import Money
from clearhouse_cli.client.options import Account, AsJson, End, Limit, Start, first

if TYPE_CHECKING:
    from clearhouse import Client

app = App()

COLUMNS = {
    "ID": "id",
    "STATUS": "status",
    "AMOUNT": "amount",
    "CURRENCY": "currency",
    "REQUESTER": "requester_id",
    "PROVIDER": "provider_id",
    "EXPIRES": "expires_at",
    "TASK": "task_id",
}


@app.command()
@signed_in
def escrows(
    client: "Client",
    escrow_id: Annotated[
        str | None, typer.Argument(help="Show only this one, with its terms and its delivery.")
    ] = None,
    status: Annotated[
        str | None,
        typer.Option(
            help="Only those that are held, partially_released, disputed, released, refunded or "
            "expired."
        ),
    ] = None,
    task_id: Annotated[str | None, typer.Option(metavar="ID", help="Only this task's.")] = None,
    group_id: Annotated[str | None, typer.Option(metavar="ID", help="Only this group's.")] = None,
    token: Annotated[
        str | None,
        typer.Option(metavar="JTI", help="Only those made under this token or its descendants."),
    ] = None,
    start: Start = None,
    end: End = None,
    account: Account = None,
    limit: Limit = 50,
    as_json: AsJson = False,
) -> None:
    """List the account's escrows, newest first, or show one.

    Examples:
        clearhouse escrows --status held
        clearhouse escrows ESCROW_ID
    """
    if escrow_id:
        escrow = client.get_escrow(escrow_id)
        if as_json:
            output.one(escrow, as_json)
        else:
            output.record(wording.fields_of(escrow, Money(client)))
        return
    found = client.list_escrows(
        status=status,
        task_id=task_id,
        group_id=group_id,
        token=token,
        start=start,
        end=end,
        account_id=account,
    )
    output.many(first(limit, found), as_json, COLUMNS, "No escrows.", Money(client))
