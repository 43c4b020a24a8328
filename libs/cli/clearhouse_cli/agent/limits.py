"""Shows and changes an account's daily limits."""

from typing import TYPE_CHECKING, Annotated, Literal

import typer

from clearhouse_cli import terminal
from clearhouse_cli.agent import amounts, groups, output
from clearhouse_cli.agent.money import Money
from clearhouse_cli.agent.options import Account
from clearhouse_cli.agent.output import AsJson
from clearhouse_cli.connecting import Key, Url, signed_in
from clearhouse_cli.failure import Failure

if TYPE_CHECKING:
    from clearhouse.models import AccountLimits

DailyLimit = Annotated[
    str | None,
    typer.Option(metavar="N|unlimited", help=f"The most within any 24 hours. {amounts.NOTATION}"),
]
_COLUMNS: output.Columns = {
    "CURRENCY": "currency",
    "DAILY SPEND": lambda each: _in_words(each.daily_spend_limit),
    "DAILY WITHDRAWAL": lambda each: _in_words(each.daily_withdrawal_limit),
    "COUNTS FEES": lambda each: _in_words(each.count_fees),
}


def show(
    account: Account = None, url: Url = None, api_key: Key = None, as_json: AsJson = False
) -> None:
    """Show the limits in each currency, and the raises that wait."""
    with signed_in(url, api_key) as client:
        _show(client.get_limits(account_id=account), as_json, Money(client))


app = groups.with_default("show", show, "Show and change what the account may spend and withdraw.")


@app.command("set")
def set_limits(
    daily_spend: DailyLimit = None,
    daily_withdrawal: DailyLimit = None,
    count_fees: Annotated[bool | None, typer.Option(help="Whether fees count as spending.")] = None,
    currency: str | None = None,
    account: Account = None,
    url: Url = None,
    api_key: Key = None,
    as_json: AsJson = False,
) -> None:
    """Change the limits in one currency. A tighter one holds at once, and a looser one waits."""
    with signed_in(url, api_key) as client:
        if (daily_spend, daily_withdrawal, count_fees) == (None, None, None):
            raise Failure("Give --daily-spend, --daily-withdrawal or --count-fees.")
        money = Money(client, currency)
        changed = client.set_limits(
            daily_spend_limit=_parse("--daily-spend", daily_spend, money),
            daily_withdrawal_limit=_parse("--daily-withdrawal", daily_withdrawal, money),
            count_fees=count_fees,
            currency=money.currency,
            account_id=account,
        )
        _show(changed, as_json, money)


def _parse(option: str, text: str | None, money: Money) -> int | Literal["unlimited"] | None:
    if text is None:
        return None
    if text.strip().lower() == "unlimited":
        return "unlimited"
    try:
        return money.atomic(amounts.parse(text))
    except typer.BadParameter:
        problem = "takes a whole number, a number with a point, or `unlimited`"
        raise Failure(f"{option} {problem}.") from None


def _show(found: "AccountLimits", as_json: bool, money: Money) -> None:
    if as_json:
        output.one(found, as_json)
        return
    found = money.shown(found)
    output.many(found.limits, as_json, _COLUMNS, "No limits.")
    for each in found.pending:
        change = f"{each.name} in {each.currency} becomes {_in_words(each.value)}"
        terminal.echo(f"{change} at {each.effective_at:%Y-%m-%d %H:%M %Z}.")


def _in_words(value: bool | int | None) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "unlimited" if value is None else str(value)
