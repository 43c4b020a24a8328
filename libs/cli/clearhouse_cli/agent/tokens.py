"""Lists, issues and revokes tokens."""

from itertools import islice
from typing import Annotated

import typer

from clearhouse_cli import terminal
from clearhouse_cli.agent import amounts, groups, output
from clearhouse_cli.agent.amounts import Amount
from clearhouse_cli.agent.money import Money
from clearhouse_cli.agent.options import Account
from clearhouse_cli.agent.output import AsJson, Limit
from clearhouse_cli.connecting import Key, Url, signed_in

TokenId = Annotated[str, typer.Argument(help="The token's id, its jti.")]
Budget = Annotated[Amount | None, amounts.option("The most that it may spend.", least=0)]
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


def list_tokens(
    account: Account = None,
    limit: Limit = 50,
    url: Url = None,
    api_key: Key = None,
    as_json: AsJson = False,
) -> None:
    """Show each token, and what is left of its budgets."""
    with signed_in(url, api_key) as client:
        found = client.list_tokens(account_id=account)
        output.many(islice(found, limit or None), as_json, _COLUMNS, "No tokens.", Money(client))


app = groups.with_default("list", list_tokens, "List, issue and revoke tokens.")


@app.command()
def show(token_id: TokenId, url: Url = None, api_key: Key = None, as_json: AsJson = False) -> None:
    """Show one token, and where each of its budgets has gone."""
    with signed_in(url, api_key) as client:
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
def create(
    agent: Annotated[str, typer.Argument(help="A name for whoever will hold it.")],
    scope: Annotated[list[str] | None, typer.Option(help="May be given several times.")] = None,
    per_transaction: Budget = None,
    per_session: Budget = None,
    per_hour: Budget = None,
    per_day: Budget = None,
    count_fees: Annotated[
        bool, typer.Option("--count-fees", help="Count fees against the budget.")
    ] = False,
    currency: str | None = None,
    expires_in: Annotated[int | None, typer.Option(min=1, help="In seconds.")] = None,
    transferable: Annotated[
        bool, typer.Option("--transferable", help="Let it issue tokens of its own.")
    ] = False,
    confined: Annotated[
        bool, typer.Option("--confined", help="Let it see only its own dealings.")
    ] = False,
    account: Account = None,
    url: Url = None,
    api_key: Key = None,
    as_json: AsJson = False,
) -> None:
    """Issue a token with a budget."""
    with signed_in(url, api_key) as client:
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
    output.one(issued, as_json, ("jti", "scope", "expires_in", "access_token"))


@app.command()
def revoke(
    token_id: TokenId,
    reason: str | None = None,
    whole_agent: Annotated[
        bool,
        typer.Option("--whole-agent", help="Also stop its agent's other tokens, and later ones."),
    ] = False,
    url: Url = None,
    api_key: Key = None,
    as_json: AsJson = False,
) -> None:
    """Stop a token, and all that were issued under it."""
    with signed_in(url, api_key) as client:
        descendants = client.revoke_token(token_id, reason, whole_agent=whole_agent)
    if as_json:
        output.dump({"jti": token_id, "status": "revoked", "descendants": descendants})
    else:
        terminal.echo(f"{token_id} is revoked, and {len(descendants)} under it.")
        if whole_agent:
            terminal.echo("Its agent is banned. `clearhouse tokens bans` lists the bans.")


@app.command()
def bans(
    account: Account = None,
    limit: Limit = 50,
    url: Url = None,
    api_key: Key = None,
    as_json: AsJson = False,
) -> None:
    """List the agents whose tokens are refused."""
    with signed_in(url, api_key) as client:
        found = client.list_agent_bans(account_id=account)
        output.many(islice(found, limit or None), as_json, _BAN_COLUMNS, "No bans.")


@app.command()
def lift_ban(
    ban_id: Annotated[str, typer.Argument(help="The ban's id.")],
    url: Url = None,
    api_key: Key = None,
    as_json: AsJson = False,
) -> None:
    """Accept a banned agent's new tokens again."""
    with signed_in(url, api_key) as client:
        client.lift_agent_ban(ban_id)
    if as_json:
        output.dump({"ban_id": ban_id, "status": "lifted"})
    else:
        terminal.echo(f"{ban_id} is lifted.")
