"""Posts work at the marketplace, bids for it, awards it and settles it."""

from enum import StrEnum
from itertools import islice
from typing import TYPE_CHECKING, Annotated

import typer

from clearhouse_cli.agent import amounts, output
from clearhouse_cli.agent.amounts import Amount
from clearhouse_cli.agent.money import Money
from clearhouse_cli.agent.output import AsJson, Limit
from clearhouse_cli.connecting import Key, Url, signed_in

if TYPE_CHECKING:
    from clearhouse.models import Work

app = typer.Typer(help="Post work, bid for it, award it and settle it.", no_args_is_help=True)

Milliseconds = Annotated[int | None, typer.Option(min=1)]
_WORK: output.Columns = {
    "ID": "work_id",
    "STATUS": "status",
    "BUDGET": lambda work: work.budget["max_price"],
    "BIDS UNTIL": "bid_window_ends_at",
    "DESCRIPTION": lambda work: work.description[:60],
    "CURRENCY": lambda work: work.budget["currency"],
}
_BIDS: output.Columns = {
    "BID": "bid_id",
    "PROVIDER": "provider_id",
    "PRICE": "price",
    "SCORE": "score",
    "STATUS": "status",
}


class Strategy(StrEnum):
    LOWEST_PRICE = "lowest_price"
    BALANCED = "balanced"
    BEST_QUALITY = "best_quality"


@app.command()
def post(
    description: str,
    max_price: Annotated[Amount, amounts.option("The most that a bid may ask.")],
    currency: str | None = None,
    skill: Annotated[
        list[str] | None, typer.Option(help="An id or a tag. May be repeated.")
    ] = None,
    strategy: Annotated[Strategy, typer.Option(case_sensitive=False)] = Strategy.BALANCED,
    bid_window_ms: Milliseconds = None,
    max_latency_ms: Milliseconds = None,
    protected: Annotated[bool, typer.Option("--protected", help="With bonds.")] = False,
    url: Url = None,
    api_key: Key = None,
    as_json: AsJson = False,
) -> None:
    """Ask for bids."""
    with signed_in(url, api_key) as client:
        money = Money(client, currency)
        work = client.post_work(
            description,
            max_price=money.atomic(max_price),
            currency=money.currency,
            required_skills=skill,
            bid_strategy=strategy.value,
            bid_window_ms=bid_window_ms,
            constraints={"max_latency_ms": max_latency_ms},
            protection={} if protected else None,
        )
        _show(work, as_json, money)


@app.command("list")
def list_work(
    won: Annotated[bool, typer.Option("--won", help="What the account was awarded.")] = False,
    status: str | None = None,
    limit: Limit = 50,
    url: Url = None,
    api_key: Key = None,
    as_json: AsJson = False,
) -> None:
    """List the work that the account has posted."""
    with signed_in(url, api_key) as client:
        found = client.list_work(role="provider" if won else "consumer", status=status)
        output.many(islice(found, limit or None), as_json, _WORK, "No work.", Money(client))


@app.command()
def opportunities(
    limit: Limit = 50, url: Url = None, api_key: Key = None, as_json: AsJson = False
) -> None:
    """List the work that the account can bid for."""
    with signed_in(url, api_key) as client:
        output.many(
            islice(client.list_opportunities(), limit or None),
            as_json,
            _WORK,
            "No work is open.",
            Money(client),
        )


@app.command()
def show(work_id: str, url: Url = None, api_key: Key = None, as_json: AsJson = False) -> None:
    """Show one piece of work, with its bids."""
    with signed_in(url, api_key) as client:
        _show(client.get_work(work_id), as_json, Money(client))


@app.command()
def bid(
    work_id: str,
    price: Annotated[Amount, amounts.argument("In the currency of the work.")],
    confidence: Annotated[float | None, typer.Option(min=0, max=1)] = None,
    max_latency_ms: Milliseconds = None,
    sample: str | None = None,
    accept_protection: Annotated[
        bool, typer.Option("--accept-protection", help="Put up a bond if the bid wins.")
    ] = False,
    url: Url = None,
    api_key: Key = None,
    as_json: AsJson = False,
) -> None:
    """Bid, or replace the account's bid."""
    with signed_in(url, api_key) as client:
        money = Money.of_work(client, work_id)
        made = client.bid(
            work_id,
            money.atomic(price),
            confidence=confidence,
            max_latency_ms=max_latency_ms,
            sample=sample,
            accept_protection=accept_protection,
        )
        output.one(made, as_json, ("bid_id", "status", "price", "bond"), money)


@app.command()
def withdraw_bid(
    bid_id: str, url: Url = None, api_key: Key = None, as_json: AsJson = False
) -> None:
    """Withdraw a bid that has not been awarded."""
    with signed_in(url, api_key) as client:
        output.one(
            client.withdraw_bid(bid_id), as_json, ("bid_id", "status", "price"), Money(client)
        )


@app.command()
def award(
    work_id: str,
    bid_id: Annotated[str | None, typer.Argument(show_default="the best")] = None,
    url: Url = None,
    api_key: Key = None,
    as_json: AsJson = False,
) -> None:
    """Fund a bid, and print the contract token."""
    with signed_in(url, api_key) as client:
        _show(client.award(work_id, bid_id), as_json, Money(client))


@app.command()
def cancel(work_id: str, url: Url = None, api_key: Key = None, as_json: AsJson = False) -> None:
    """Withdraw work that has not been awarded."""
    with signed_in(url, api_key) as client:
        _show(client.cancel_work(work_id), as_json, Money(client))


@app.command()
def complete(
    work_id: str,
    uri: Annotated[str, typer.Option(help="Where the result is.")],
    sha256: str | None = None,
    url: Url = None,
    api_key: Key = None,
    as_json: AsJson = False,
) -> None:
    """Report, as the provider, that the work is done."""
    artifact = {"uri": uri} | ({"sha256": sha256} if sha256 else {})
    with signed_in(url, api_key) as client:
        _show(client.complete_work(work_id, artifacts=[artifact]), as_json, Money(client))


@app.command()
def confirm(work_id: str, url: Url = None, api_key: Key = None, as_json: AsJson = False) -> None:
    """Pay the provider, and print the receipt."""
    with signed_in(url, api_key) as client:
        _show(client.confirm_work(work_id), as_json, Money(client))


@app.command()
def dispute(
    work_id: str,
    reason: Annotated[str, typer.Option(help="For the provider and the mediator.")],
    url: Url = None,
    api_key: Key = None,
    as_json: AsJson = False,
) -> None:
    """Send the contract to the mediator."""
    with signed_in(url, api_key) as client:
        _show(client.dispute_work(work_id, reason), as_json, Money(client))


def _show(work: "Work", as_json: bool, money: Money) -> None:
    work = work if as_json else money.shown(work)
    output.one(work, as_json, [name for name in type(work).model_fields if name != "ranking"])
    if work.ranking and not as_json:
        typer.echo()
        output.many(work.ranking, as_json, _BIDS, "")
