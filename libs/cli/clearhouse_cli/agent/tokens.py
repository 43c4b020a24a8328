"""Lists, issues and revokes tokens."""

from itertools import islice
from typing import Annotated

import typer

from clearhouse_cli import terminal
from clearhouse_cli.agent import output
from clearhouse_cli.agent.output import AsJson, Limit
from clearhouse_cli.connecting import Key, Url, signed_in

app = typer.Typer(help="List, issue and revoke tokens.")

Budget = Annotated[int | None, typer.Option(min=0)]
_COLUMNS: output.Columns = {
    "ID": "jti",
    "AGENT": "agent_id",
    "STATUS": "status",
    "EXPIRES": "expires_at",
    "LEFT": lambda token: ", ".join(f"{n} {k}" for k, n in token.remaining.items()) or None,
    "PARENT": "parent_jti",
    "SCOPE": "scope",
}


@app.callback(invoke_without_command=True)
def tokens(
    context: typer.Context,
    limit: Limit = 50,
    url: Url = None,
    api_key: Key = None,
    as_json: AsJson = False,
) -> None:
    if context.invoked_subcommand is None:
        list_tokens(limit, url, api_key, as_json)
    else:  # The options serve before the subcommand as well as after it.
        given = {"url": url, "api_key": api_key, "as_json": as_json, "limit": limit}
        context.default_map = {context.invoked_subcommand: given}


@app.command("list")
def list_tokens(
    limit: Limit = 50, url: Url = None, api_key: Key = None, as_json: AsJson = False
) -> None:
    """Show each token, and what is left of its budgets."""
    with signed_in(url, api_key) as client:
        output.many(islice(client.list_tokens(), limit or None), as_json, _COLUMNS, "No tokens.")


@app.command()
def create(
    agent: Annotated[str, typer.Argument(help="A name for whoever will hold it.")],
    scope: Annotated[list[str] | None, typer.Option(help="May be given several times.")] = None,
    per_transaction: Budget = None,
    per_session: Budget = None,
    per_hour: Budget = None,
    per_day: Budget = None,
    currency: str | None = None,
    expires_in: Annotated[int | None, typer.Option(min=1, help="In seconds.")] = None,
    transferable: Annotated[
        bool, typer.Option("--transferable", help="Let it issue tokens of its own.")
    ] = False,
    url: Url = None,
    api_key: Key = None,
    as_json: AsJson = False,
) -> None:
    """Issue a token with a budget."""
    limits = {
        "per_transaction": per_transaction,
        "per_session": per_session,
        "per_hour": per_hour,
        "per_day": per_day,
    }
    with signed_in(url, api_key) as client:
        issued = client.issue_token(
            agent,
            scope=" ".join(scope or ()) or None,
            spending_limits={name: most for name, most in limits.items() if most is not None},
            currency=currency,
            expires_in=expires_in,
            transferable=transferable or None,
        )
    output.one(issued, as_json, ("jti", "scope", "expires_in", "access_token"))


@app.command()
def revoke(
    token_id: Annotated[str, typer.Argument(help="The token's id, its jti.")],
    reason: str | None = None,
    url: Url = None,
    api_key: Key = None,
    as_json: AsJson = False,
) -> None:
    """Stop a token, and all that were issued under it."""
    with signed_in(url, api_key) as client:
        descendants = client.revoke_token(token_id, reason)
    if as_json:
        output.dump({"jti": token_id, "status": "revoked", "descendants": descendants})
    else:
        terminal.echo(f"{token_id} is revoked, and {len(descendants)} under it.")
