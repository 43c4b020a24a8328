"""Shows and changes an account's daily limits."""

from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from clearhouse_cli import terminal
from clearhouse_cli.app import App
from clearhouse_cli.client import amounts, output
from clearhouse_cli.client.connecting import signed_in
from clearhouse_cli.client.money import Money
from clearhouse_cli.client.options import Account, AsJson, Currency
from clearhouse_cli.failure import Failure

if TYPE_CHECKING:
    from clearhouse import Client
    from clearhouse.models import AccountLimits


app = App(
    "limits",
    """Show and change what the account may spend and withdraw in a day.

    Examples:
        clearhouse limits
        clearhouse limits set --daily-spend 500
    """,
)

_COLUMNS: output.Columns = {
    "CURRENCY": "currency",
    "DAILY SPEND": lambda each: _in_words(each.daily_spend_limit),
    "DAILY WITHDRAWAL": lambda each: _in_words(each.daily_withdrawal_limit),
    "COUNTS FEES": lambda each: _in_words(each.count_fees),
}


def _daily(verb: str) -> Any:
    help = f"The most that the account may {verb} in any 24 hours. {amounts.NOTATION}"
    return typer.Option(metavar="AMOUNT|unlimited", help=help)


@app.default_command("show")
@signed_in
def show(client: "Client", account: Account = None, as_json: AsJson = False) -> None:
    """Show the limits in each currency, and the raises that wait.

    Examples:
        clearhouse limits show
    """
    _show(client.get_limits(account_id=account), as_json, Money(client))


@app.command("set")
@signed_in
def set_limits(
    client: "Client",
    daily_spend: Annotated[str | None, _daily("spend")] = None,
    daily_withdrawal: Annotated[str | None, _daily("withdraw")] = None,
    count_fees: Annotated[bool | None, typer.Option(help="Whether fees count as spending.")] = None,
    currency: Currency = None,
    account: Account = None,
    as_json: AsJson = False,
) -> None:
    """Change the limits in one currency. A tighter one holds at once, and a looser one waits.

    Examples:
        clearhouse limits set --daily-spend 500 --count-fees
        clearhouse limits set --daily-withdrawal unlimited --currency USD
    """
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
