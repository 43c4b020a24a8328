"""Creates and disables named operators, and shows what they did."""

from itertools import islice
from typing import Annotated

import typer

from clearhouse_cli.agent import groups, output
from clearhouse_cli.agent.options import End, Start
from clearhouse_cli.agent.output import AsJson, Limit
from clearhouse_cli.backoffice.options import PANEL, Reason
from clearhouse_cli.connecting import Key, Url, signed_in

app = typer.Typer()

OperatorId = Annotated[str, typer.Argument(help="The operator's id.")]
_COLUMNS: output.Columns = {
    "ID": "operator_id",
    "NAME": "name",
    "STATUS": "status",
    "ROLES": lambda operator: ",".join(operator.roles),
    "CREATED BY": "created_by",
    "ISSUER": "issuer",
}
_ACTION_COLUMNS = {
    "AT": "at",
    "OPERATOR": "operator",
    "ACTION": "action",
    "TARGET": "target",
    "OUTCOME": "outcome",
    "CODE": "code",
}


def list_operators(
    limit: Limit = 50, url: Url = None, api_key: Key = None, as_json: AsJson = False
) -> None:
    """Show each operator, and its roles."""
    with signed_in(url, api_key) as client:
        found = islice(client.list_operators(), limit or None)
        output.many(found, as_json, _COLUMNS, "No named operators.")


group = groups.with_default("list", list_operators, "List, create and disable named operators.")
app.add_typer(group, name="operators", rich_help_panel=PANEL)


@group.command()
def create(
    name: Annotated[str, typer.Argument(help="Its name in the action log.")],
    role: Annotated[
        list[str],
        typer.Option(
            help="viewer, support, mediator, treasurer or admin. May be given several times."
        ),
    ],
    url: Url = None,
    api_key: Key = None,
    as_json: AsJson = False,
) -> None:
    """Create an operator, and print its key, which is not shown again."""
    with signed_in(url, api_key) as client:
        made = client.create_operator(name, " ".join(role).replace(",", " ").split())
    output.one(made, as_json, ("operator_id", "name", "roles", "api_key"))


@group.command()
def disable(
    operator_id: OperatorId,
    reason: Reason = None,
    url: Url = None,
    api_key: Key = None,
    as_json: AsJson = False,
) -> None:
    """Stop an operator at once, and the tokens that it issued."""
    with signed_in(url, api_key) as client:
        output.one(client.disable_operator(operator_id, reason), as_json)


@group.command()
def enable(
    operator_id: OperatorId,
    reason: Reason = None,
    url: Url = None,
    api_key: Key = None,
    as_json: AsJson = False,
) -> None:
    """Let a disabled user of the identity provider sign in again."""
    with signed_in(url, api_key) as client:
        output.one(client.enable_operator(operator_id, reason), as_json)


@app.command(rich_help_panel=PANEL)
def actions(
    operator: Annotated[str | None, typer.Option(metavar="NAME", help="By this operator.")] = None,
    target: Annotated[str | None, typer.Option(metavar="ID", help="About this id.")] = None,
    outcome: Annotated[
        str | None, typer.Option(help="succeeded, refused, awaiting_approval or unknown.")
    ] = None,
    start: Start = None,
    end: End = None,
    limit: Limit = 50,
    url: Url = None,
    api_key: Key = None,
    as_json: AsJson = False,
) -> None:
    """Show the action log: every operator's writes and refusals."""
    with signed_in(url, api_key) as client:
        found = client.list_actions(
            operator=operator, target=target, outcome=outcome, start=start, end=end
        )
        output.many(islice(found, limit or None), as_json, _ACTION_COLUMNS, "No actions.")
