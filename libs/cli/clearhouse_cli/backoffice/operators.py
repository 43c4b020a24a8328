"""Creates and disables named operators, and shows what they did."""

import re
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated

import typer

from clearhouse_cli import terminal
from clearhouse_cli.app import App
from clearhouse_cli.backoffice.options import Reason
from clearhouse_cli.client import output
from clearhouse_cli.client.connecting import signed_in
from clearhouse_cli.client.options import AsJson, End, Limit, Start, first
from clearhouse_cli.client.saving import Destination, Replace, SaveAs
from clearhouse_cli.failure import Failure

if TYPE_CHECKING:
    from clearhouse import Client
    from clearhouse.models import Operator


app = App()
group = App(
    "operators",
    """List, create and disable named operators.

    Examples:
        clearhouse operators
        clearhouse operators create finance --role treasurer
    """,
)
app.add_typer(group)

NameOrId = Annotated[str, typer.Argument(help="The operator's name or id.")]
_ID = re.compile(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}")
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


@group.default_command("list")
@signed_in
def list_operators(client: "Client", limit: Limit = 50, as_json: AsJson = False) -> None:
    """List the operators, with their roles.

    Examples:
        clearhouse operators list
    """
    found = first(limit, client.list_operators())
    output.many(found, as_json, _COLUMNS, "No named operators.")


@group.command()
@signed_in
def create(
    client: "Client",
    name: Annotated[str, typer.Argument(help="Its name in the action log.")],
    role: Annotated[
        list[str],
        typer.Option(help="viewer, support, mediator, treasurer or admin. Repeatable."),
    ],
    save_as: SaveAs = None,
    replace: Replace = False,
    as_json: AsJson = False,
) -> None:
    """Create an operator, and print its key or save it in a profile.

    The key is not shown again. With --save-as the command can be repeated: if the profile already
    holds this operator, nothing changes.

    Examples:
        clearhouse operators create finance --role treasurer
        clearhouse operators create helpdesk --role support --role mediator --save-as helpdesk
    """
    roles = " ".join(role).replace(",", " ").split()
    profile = None if save_as is None else Destination(save_as, client.url, replace)
    if profile:
        held = profile.holder()
        if held and (held.kind, held.operator) == ("operator", name) and {*roles} <= {*held.roles}:
            profile.show_unchanged(held, as_json)
            return
        profile.check()
    made = client.create_operator(name, roles)
    saved = profile and profile.save(str(made.api_key), f"operator {made.name}")
    fields = "operator_id", "name", "roles", "api_key"
    output.one(made, as_json, fields, without="api_key" if saved else None)
    if saved and not as_json:
        terminal.echo(saved)


@group.command()
@signed_in
def disable(
    client: "Client", operator: NameOrId, reason: Reason = None, as_json: AsJson = False
) -> None:
    """Stop an operator at once, and the tokens that it issued.

    For an operator with a key, this is permanent.

    Examples:
        clearhouse operators disable finance --reason "Has left the team"
    """
    operator_id = _id_of(client, operator, lambda each: each.status == "active")
    output.one(client.disable_operator(operator_id, reason), as_json)


@group.command()
@signed_in
def enable(
    client: "Client", operator: NameOrId, reason: Reason = None, as_json: AsJson = False
) -> None:
    """Let a disabled user of the identity provider sign in again.

    Examples:
        clearhouse operators enable dana
    """
    operator_id = _id_of(
        client, operator, lambda each: each.status == "disabled" and each.issuer is not None
    )
    output.one(client.enable_operator(operator_id, reason), as_json)


def _id_of(client: "Client", name_or_id: str, would_change: Callable[["Operator"], bool]) -> str:
    """Returns the id of the operator that is meant.

    Operators can share a name. The one that the command would change is meant, or else the newest.
    """
    wanted = name_or_id.strip().casefold()
    if _ID.fullmatch(wanted):
        return wanted
    named = [each for each in client.list_operators() if each.name.casefold() == wanted]
    if not named:
        raise Failure("No operator has this name or id. To list them, run: clearhouse operators")
    meant = [each.operator_id for each in named if would_change(each)]
    if len(meant) > 1:
        raise Failure(f"Several operators have this name. Give one id of: {', '.join(meant)}")
    return meant[0] if meant else named[0].operator_id


@app.command()
@signed_in
def actions(
    client: "Client",
    operator: Annotated[
        str | None, typer.Option(metavar="NAME", help="Only this operator's.")
    ] = None,
    target: Annotated[
        str | None, typer.Option(metavar="ID", help="Only those about this id.")
    ] = None,
    outcome: Annotated[
        str | None,
        typer.Option(help="Only this outcome: succeeded, refused, awaiting_approval or unknown."),
    ] = None,
    start: Start = None,
    end: End = None,
    limit: Limit = 50,
    as_json: AsJson = False,
) -> None:
    """Show the action log: every operator's writes and refusals.

    Examples:
        clearhouse actions --operator finance --from 2027-01-01
        clearhouse actions --outcome refused
    """
    found = client.list_actions(
        operator=operator, target=target, outcome=outcome, start=start, end=end
    )
    output.many(first(limit, found), as_json, _ACTION_COLUMNS, "No actions.")
