"""Posts work at the marketplace, bids for it, awards it and settles it."""

from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from clearhouse_cli.app import App
from clearhouse_cli.client import amounts, output
from clearhouse_cli.client.amounts import Amount
from clearhouse_cli.client.connecting import signed_in
from clearhouse_cli.client.money import Money
from clearhouse_cli.client.options import AsJson, Currency, Limit, first

if TYPE_CHECKING:
    from clearhouse import Client
    from clearhouse.models import Work


app = App(
    "work",
    """Post work at the marketplace, bid for it, award it and settle it.

    Examples:
        clearhouse work post "Translate a letter" --max-price 30 --skill translation
        clearhouse work opportunities
    """,
)

WorkId = Annotated[str, typer.Argument(help="The work's id.")]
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
@signed_in
def post(
    client: "Client",
    description: Annotated[
        str, typer.Argument(help="What is to be done. Every provider that suits can read it.")
    ],
    max_price: Annotated[Amount, amounts.option("The most that a bid may ask.")],
    currency: Currency = None,
    skill: Annotated[
        list[str] | None,
        typer.Option(help="The id or tag of a skill that the provider needs. Repeatable."),
    ] = None,
    strategy: Annotated[
        Strategy,
        typer.Option(
            case_sensitive=False,
            help="How bids are ranked: lowest_price, balanced or best_quality.",
        ),
    ] = Strategy.BALANCED,
    bid_window_ms: Annotated[
        int | None,
        typer.Option(
            min=1,
            show_default="a minute",
            metavar="MS",
            help="How long bids are taken, up to a week.",
        ),
    ] = None,
    max_latency_ms: Annotated[
        int | None,
        typer.Option(
            min=1, metavar="MS", help="The longest time that a provider may take after the award."
        ),
    ] = None,
    protected: Annotated[
        bool, typer.Option("--protected", help="Pay through a protected escrow, with bonds.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Post work, and ask providers for bids.

    Examples:
        clearhouse work post "Translate a letter" --max-price 30 --skill translation --protected
    """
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
@signed_in
def list_work(
    client: "Client",
    won: Annotated[
        bool, typer.Option("--won", help="List the work that the account was awarded instead.")
    ] = False,
    status: Annotated[
        str | None, typer.Option(help="Only work with this status, such as open.")
    ] = None,
    limit: Limit = 50,
    as_json: AsJson = False,
) -> None:
    """List the work that the account has posted.

    Examples:
        clearhouse work list
        clearhouse work list --won
    """
    found = client.list_work(role="provider" if won else "consumer", status=status)
    output.many(first(limit, found), as_json, _WORK, "No work.", Money(client))


@app.command()
@signed_in
def opportunities(client: "Client", limit: Limit = 50, as_json: AsJson = False) -> None:
    """List the work that the account can bid for.

    Examples:
        clearhouse work opportunities
    """
    output.many(
        first(limit, client.list_opportunities()),
        as_json,
        _WORK,
        "No work is open.",
        Money(client),
    )


@app.command()
@signed_in
def show(client: "Client", work_id: WorkId, as_json: AsJson = False) -> None:
    """Show one piece of work, with its bids.

    Examples:
        clearhouse work show WORK_ID
    """
    _show(client.get_work(work_id), as_json, Money(client))


@app.command()
@signed_in
def bid(
    client: "Client",
    work_id: WorkId,
    price: Annotated[Amount, amounts.argument("Your price, in the currency of the work.")],
    confidence: Annotated[
        float | None,
        typer.Option(
            min=0, max=1, show_default="0.5", metavar="N", help="How sure you are of success."
        ),
    ] = None,
    max_latency_ms: Annotated[
        int | None,
        typer.Option(
            min=1, metavar="MS", help="The time that you promise, from the award to the result."
        ),
    ] = None,
    sample: Annotated[
        str | None,
        typer.Option(metavar="TEXT", help="A sample of the result, of up to 2,000 characters."),
    ] = None,
    accept_protection: Annotated[
        bool, typer.Option("--accept-protection", help="Put up a bond if the bid wins.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Bid for work, or replace the account's bid.

    Examples:
        clearhouse work bid WORK_ID 25 --confidence 0.9
    """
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
@signed_in
def withdraw_bid(
    client: "Client",
    bid_id: Annotated[str, typer.Argument(help="The bid's id.")],
    as_json: AsJson = False,
) -> None:
    """Withdraw a bid that has not been awarded.

    Examples:
        clearhouse work withdraw-bid BID_ID
    """
    output.one(client.withdraw_bid(bid_id), as_json, ("bid_id", "status", "price"), Money(client))


@app.command()
@signed_in
def award(
    client: "Client",
    work_id: WorkId,
    bid_id: Annotated[
        str | None, typer.Argument(show_default="the best", help="The bid that wins.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Hold a bid's price in escrow, and print the contract token.

    Examples:
        clearhouse work award WORK_ID
        clearhouse work award WORK_ID BID_ID
    """
    _show(client.award(work_id, bid_id), as_json, Money(client))


@app.command()
@signed_in
def cancel(client: "Client", work_id: WorkId, as_json: AsJson = False) -> None:
    """Withdraw work that has not been awarded.

    Examples:
        clearhouse work cancel WORK_ID
    """
    _show(client.cancel_work(work_id), as_json, Money(client))


@app.command()
@signed_in
def complete(
    client: "Client",
    work_id: WorkId,
    uri: Annotated[str, typer.Option(help="Where the result is.")],
    sha256: Annotated[
        str | None, typer.Option(metavar="HASH", help="The result's SHA-256, in hexadecimal.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Report, as the provider, that the work is done.

    Examples:
        clearhouse work complete WORK_ID --uri https://agent.example.com/results/7
    """
    artifact = {"uri": uri} | ({"sha256": sha256} if sha256 else {})
    _show(client.complete_work(work_id, artifacts=[artifact]), as_json, Money(client))


@app.command()
@signed_in
def confirm(client: "Client", work_id: WorkId, as_json: AsJson = False) -> None:
    """Pay the provider, and print the receipt.

    Examples:
        clearhouse work confirm WORK_ID
    """
    _show(client.confirm_work(work_id), as_json, Money(client))


@app.command()
@signed_in
def dispute(
    client: "Client",
    work_id: WorkId,
    reason: Annotated[
        str, typer.Option(metavar="TEXT", help="What is wrong, for the provider and the mediator.")
    ],
    as_json: AsJson = False,
) -> None:
    """Send the contract to the mediator.

    Examples:
        clearhouse work dispute WORK_ID --reason "Half of the letter is missing"
    """
    _show(client.dispute_work(work_id, reason), as_json, Money(client))


def _show(work: "Work", as_json: bool, money: Money) -> None:
    work = work if as_json else money.shown(work)
    output.one(work, as_json, [name for name in type(work).model_fields if name != "ranking"])
    if work.ranking and not as_json:
        typer.echo()
        output.many(work.ranking, as_json, _BIDS, "")
