"""Lists and decides the requests that need a second treasurer."""

from itertools import islice
from typing import Annotated

import typer

from clearhouse_cli.agent import groups, output
from clearhouse_cli.agent.money import Money
from clearhouse_cli.agent.output import AsJson, Limit
from clearhouse_cli.backoffice.options import PANEL, Reason
from clearhouse_cli.connecting import Key, Url, signed_in

app = typer.Typer()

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


def list_approvals(
    status: Annotated[str | None, typer.Option(help="Such as pending.")] = None,
    limit: Limit = 50,
    url: Url = None,
    api_key: Key = None,
    as_json: AsJson = False,
) -> None:
    """Show each request, and what has become of it."""
    with signed_in(url, api_key) as client:
        found = client.list_approvals(status=status)
        output.many(islice(found, limit or None), as_json, _COLUMNS, "No requests.", Money(client))


group = groups.with_default("list", list_approvals, "List, approve and reject large sums.")
app.add_typer(group, name="approvals", rich_help_panel=PANEL)


@group.command()
def show(
    approval_id: ApprovalId, url: Url = None, api_key: Key = None, as_json: AsJson = False
) -> None:
    """Show one request in full."""
    with signed_in(url, api_key) as client:
        output.one(client.get_approval(approval_id), as_json, money=Money(client))


@group.command()
def approve(
    approval_id: ApprovalId, url: Url = None, api_key: Key = None, as_json: AsJson = False
) -> None:
    """Approve another treasurer's request, which then runs."""
    with signed_in(url, api_key) as client:
        output.one(client.approve_request(approval_id), as_json, money=Money(client))


@group.command()
def reject(
    approval_id: ApprovalId,
    reason: Reason = None,
    url: Url = None,
    api_key: Key = None,
    as_json: AsJson = False,
) -> None:
    """Reject a request, or take back your own."""
    with signed_in(url, api_key) as client:
        output.one(client.reject_request(approval_id, reason), as_json, money=Money(client))
