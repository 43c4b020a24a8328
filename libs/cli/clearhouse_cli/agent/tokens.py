"""Lists, issues and revokes tokens."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from clearhouse_cli import durations, terminal
from clearhouse_cli.app import App
from clearhouse_cli.client import amounts, output
from clearhouse_cli.client.amounts import Amount
from clearhouse_cli.client.connecting import signed_in
from clearhouse_cli.client.money import Money
from clearhouse_cli.client.options import Account, AsJson, Currency, Limit, first
from clearhouse_cli.client.saving import Destination, Replace, SaveAs

if TYPE_CHECKING:
    from clearhouse import Client


app = App(
    "tokens",
    """List, issue and revoke tokens, which give an agent a budget.

    Examples:
        clearhouse tokens
        clearhouse tokens create researcher --per-day 80 --expires-in 30d
    """,
)

TokenId = Annotated[str, typer.Argument(help="The token's id, its jti.")]
_DAY_S = 86400
_COLUMNS: output.Columns = {
    "ID": "jti",
    "AGENT": "agent_id",
    "STATUS": "status",
    "EXPIRES": "expires_at",
    "LEFT": lambda token: ", ".join(f"{n} {k}" for k, n in token.remaining.items()) or None,
    "PARENT": "parent_jti",
    "SCOPE": "scope",
}
_BAN_COLUMNS = {
    "ID": "ban_id",
    "AGENT": "agent_id",
    "ISSUER": "issuer",
    "SINCE": "created_at",
    "BY": "created_by",
    "REASON": "reason",
}


def _budget(window: str) -> Any:
    return amounts.option(f"The most that it may spend {window}.", least=0)


@app.default_command("list")
@signed_in
def list_tokens(
    client: "Client", account: Account = None, limit: Limit = 50, as_json: AsJson = False
) -> None:
    """List the tokens, with what is left of their budgets.

    Examples:
        clearhouse tokens list --limit 10
    """
    found = client.list_tokens(account_id=account)
    output.many(first(limit, found), as_json, _COLUMNS, "No tokens.", Money(client))


@app.command()
@signed_in
def show(client: "Client", token_id: TokenId, as_json: AsJson = False) -> None:
    """Show one token, and where each of its budgets has gone.

    Examples:
        clearhouse tokens show JTI
    """
    token = client.get_token(token_id)
    token = token if as_json else Money(client).shown(token)
    fields = "jti", "agent_id", "account_id", "status", "scope", "confined", "expires_at"
    output.one(token, as_json, (*fields, "currency", "spending_limits"))
    if token.budgets and not as_json:
        terminal.table(
            ["WINDOW", "LIMIT", "SPENT", "ALLOCATED", "REMAINING", "SET BY"],
            (
                [window, b.limit, b.spent, b.allocated, b.remaining, b.jti]
                for window, b in token.budgets.items()
            ),
        )


@app.command()
@signed_in
def create(
    client: "Client",
    agent: Annotated[str, typer.Argument(help="A name for whoever will hold it.")],
    scope: Annotated[
        list[str] | None,
        typer.Option(
            show_default="all that the caller may",
            help="What it may do, such as settlement:read or settlement:transact. Repeatable.",
        ),
    ] = None,
    per_transaction: Annotated[Amount | None, _budget("at once")] = None,
    per_session: Annotated[Amount | None, _budget("in its whole life")] = None,
    per_hour: Annotated[Amount | None, _budget("in any hour")] = None,
    per_day: Annotated[Amount | None, _budget("in any 24 hours")] = None,
    count_fees: Annotated[
        bool, typer.Option("--count-fees", help="Count fees against the budget.")
    ] = False,
    currency: Currency = None,
    expires_in: Annotated[
        int | None, durations.option("Its lifetime, up to 366d.", default="1h")
    ] = None,
    transferable: Annotated[
        bool, typer.Option("--transferable", help="Let it issue tokens of its own.")
    ] = False,
    confined: Annotated[
        bool, typer.Option("--confined", help="Let it see only its own dealings.")
    ] = False,
    account: Account = None,
    save_as: SaveAs = None,
    replace: Replace = False,
    as_json: AsJson = False,
) -> None:
    """Issue a token with a budget, and print it or save it in a profile.

    A token serves wherever a key does. It expires after an hour unless you give --expires-in.

    Examples:
        clearhouse tokens create researcher --per-day 80 --per-transaction 20 --expires-in 30d
        clearhouse tokens create auditor --scope settlement:read --save-as auditor
    """
    profile = None if save_as is None else Destination(save_as, client.url, replace)
    if profile:
        profile.check()
    money = Money(client, currency)
    limits = {
        "per_transaction": money.atomic(per_transaction),
        "per_session": money.atomic(per_session),
        "per_hour": money.atomic(per_hour),
        "per_day": money.atomic(per_day),
        "count_fees": count_fees or None,
    }
    issued = client.issue_token(
        agent,
        scope=" ".join(scope or ()) or None,
        spending_limits={name: most for name, most in limits.items() if most is not None},
        currency=money.currency,
        expires_in=expires_in,
        transferable=transferable or None,
        confined=confined or None,
        account_id=account,
    )
    saved = profile and profile.save(issued.access_token, f"a token for {agent}")
    fields = "jti", "scope", "expires_in", "access_token"
    output.one(issued, as_json, fields, without="access_token" if saved else None)
    if saved and not as_json:
        terminal.echo(saved)
    if per_day and expires_in is None and issued.expires_in < _DAY_S:
        terminal.warn("The token expires before a day is over. --expires-in gives it longer.")


@app.command()
@signed_in
def revoke(
    client: "Client",
    token_id: TokenId,
    reason: Annotated[str | None, typer.Option(metavar="TEXT", help="Why, for the record.")] = None,
    whole_agent: Annotated[
        bool,
        typer.Option("--whole-agent", help="Also stop its agent's other tokens, and later ones."),
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Stop a token, and all that were issued under it.

    Examples:
        clearhouse tokens revoke JTI --reason "The agent is retired"
    """
    descendants = client.revoke_token(token_id, reason, whole_agent=whole_agent)
    if as_json:
        output.dump({"jti": token_id, "status": "revoked", "descendants": descendants})
    else:
        terminal.echo(f"{token_id} is revoked, and {len(descendants)} under it.")
        if whole_agent:
            terminal.echo("Its agent is banned. `clearhouse tokens bans` lists the bans.")


@app.command()
@signed_in
def bans(
    client: "Client", account: Account = None, limit: Limit = 50, as_json: AsJson = False
) -> None:
    """List the agents whose tokens are refused.

    Examples:
        clearhouse tokens bans
    """
    found = client.list_agent_bans(account_id=account)
    output.many(first(limit, found), as_json, _BAN_COLUMNS, "No bans.")


@app.command()
@signed_in
def lift_ban(
    client: "Client",
    ban_id: Annotated[str, typer.Argument(help="The ban's id.")],
    as_json: AsJson = False,
) -> None:
    """Accept a banned agent's new tokens again.

    Examples:
        clearhouse tokens lift-ban BAN_ID
    """
    client.lift_agent_ban(ban_id)
    if as_json:
        output.dump({"ban_id": ban_id, "status": "lifted"})
    else:
        terminal.echo(f"{ban_id} is lifted.")
