"""Lists and decides the requests that need a second treasurer."""

from typing import TYPE_CHECKING, Annotated

import typer

from clearhouse_cli import terminal
from clearhouse_cli.app import App
from clearhouse_cli.backoffice.options import Reason
from clearhouse_cli.client import output
from clearhouse_cli.client.connecting import signed_in
from clearhouse_cli.client.money import Money
from clearhouse_cli.client.options import AsJson, Limit, OnlyIds, at_most_one, first

if TYPE_CHECKING:
    from clearhouse import Client


app = App(
    "approvals",
    """List, approve and reject the sums that need a second treasurer.

    Examples:
        clearhouse approvals --status pending
        clearhouse approvals approve APPROVAL_ID
    """,
)

ApprovalId = Annotated[str, typer.Argument(help="The request's id.")]
_COLUMNS: output.Columns = {
    "ID": "approval_id",
    "STATUS": "status",
    "KIND": "kind",
    "AMOUNT": "amount",
    "CURRENCY": "currency",
    "ACCOUNT": "account_id",
    "REQUESTED BY": "requested_by",
    "NOTE": lambda each: " ".join(filter(None, [each.note, *each.warnings])),
}


@app.default_command("list")
@signed_in
def list_approvals(
    client: "Client",
    status: Annotated[
        str | None, typer.Option(help="Only requests with this status, such as pending.")
    ] = None,
    limit: Limit = 50,
    quiet: OnlyIds = False,
    as_json: AsJson = False,
) -> None:
    """List the requests, with what has become of each.

    Examples:
        clearhouse approvals list --status pending
    """
    at_most_one({"--quiet": quiet, "--json": as_json})
    found = first(limit, client.list_approvals(status=status))
    if quiet:
        for each in found:
            terminal.echo(each.approval_id)
    else:
        output.many(found, as_json, _COLUMNS, "No requests.", Money(client))


@app.command()
@signed_in
def show(client: "Client", approval_id: ApprovalId, as_json: AsJson = False) -> None:
    """Show one request in full.

    Examples:
        clearhouse approvals show APPROVAL_ID
    """
    output.one(client.get_approval(approval_id), as_json, money=Money(client))


@app.command()
@signed_in
def approve(client: "Client", approval_id: ApprovalId, as_json: AsJson = False) -> None:
    """Approve another treasurer's request, which then runs.

    Examples:
        clearhouse approvals approve APPROVAL_ID
    """
    output.one(client.approve_request(approval_id), as_json, money=Money(client))


@app.command()
@signed_in
def reject(
    client: "Client", approval_id: ApprovalId, reason: Reason = None, as_json: AsJson = False
) -> None:
    """Reject a request, or take back your own.

    Examples:
        clearhouse approvals reject APPROVAL_ID --reason "No such wire has arrived"
    """
    output.one(client.reject_request(approval_id, reason), as_json, money=Money(client))
