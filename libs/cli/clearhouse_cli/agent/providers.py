"""Searches the marketplace's registry, and enters it."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from clearhouse_cli import terminal
from clearhouse_cli.app import App
from clearhouse_cli.client import amounts, output
from clearhouse_cli.client.amounts import Amount
from clearhouse_cli.client.connecting import Target, signed_in, with_target
from clearhouse_cli.client.files import text_of
from clearhouse_cli.client.money import Money
from clearhouse_cli.client.options import AsJson, Limit, first

if TYPE_CHECKING:
    from clearhouse import Client


app = App(
    "providers",
    """Search the marketplace's providers, or become one.

    Examples:
        clearhouse providers search translation
        clearhouse providers register https://agent.example.com
    """,
)

_COLUMNS: output.Columns = {
    "ID": "provider_id",
    "NAME": "name",
    "CARD": "verification_status",
    "TRUST": lambda provider: f"{provider.trust['score']:.2f} {provider.trust['tier']}",
    "SKILLS": lambda provider: ", ".join(provider.match["skills"]),
    "WHY": lambda provider: "; ".join(provider.match["reasons"]),
}


@app.command()
@with_target
def search(
    target: Target,
    words: Annotated[
        str | None, typer.Argument(help="Words to find in a name, a description or a tag.")
    ] = None,
    any_word: Annotated[
        bool, typer.Option("--any", help="Any word may match. The most relevant comes first.")
    ] = False,
    skill: Annotated[
        str | None, typer.Option(metavar="ID", help="Only providers with the skill of this id.")
    ] = None,
    tag: Annotated[
        list[str] | None,
        typer.Option(help="Only providers with a skill that has this tag. Repeatable."),
    ] = None,
    region: Annotated[
        list[str] | None, typer.Option(help="Only providers that serve this region. Repeatable.")
    ] = None,
    max_price: Annotated[
        Amount | None, amounts.option("The highest price, in the default currency.", least=0)
    ] = None,
    limit: Limit = 50,
    as_json: AsJson = False,
) -> None:
    """List the providers that match, the most trusted first.

    Examples:
        clearhouse providers search "legal translation" --max-price 50
        clearhouse providers search --skill summarize --region eu
    """
    with target.connect() as client:
        found = client.list_providers(
            q=words,
            match="any" if any_word else None,
            skill_id=skill,
            skill_tag=tag,
            region=region,
            max_price=Money(client).atomic(max_price),
        )
        output.many(first(limit, found), as_json, _COLUMNS, "No provider matches.")


@app.command()
@with_target
def show(
    target: Target,
    provider_id: Annotated[str, typer.Argument(help="The provider's id.")],
    as_json: AsJson = False,
) -> None:
    """Show one provider. With --json that includes its agent card.

    Examples:
        clearhouse providers show PROVIDER_ID
    """
    with target.connect() as client:
        output.one(
            client.get_provider(provider_id, include_card=as_json), as_json, money=Money(client)
        )


@app.command()
@signed_in
def register(
    client: "Client",
    agent_url: Annotated[
        str | None, typer.Argument(help="The agent's base URL, or its card's.")
    ] = None,
    card: Annotated[
        Path | None,
        typer.Option(
            exists=True,
            dir_okay=False,
            metavar="FILE",
            help="Upload this agent card, in place of having it fetched.",
        ),
    ] = None,
    region: Annotated[
        list[str] | None, typer.Option(help="A region that the agent serves. Repeatable.")
    ] = None,
    compliance: Annotated[
        list[str] | None,
        typer.Option(metavar="STANDARD", help="A standard that the agent meets. Repeatable."),
    ] = None,
    price: Annotated[
        Amount | None, amounts.option("The price of each skill that has none in the card.", least=0)
    ] = None,
    credential: Annotated[
        str | None,
        typer.Option(
            envvar="A2A_EXCHANGE_CARD_CREDENTIAL",
            metavar="TOKEN",
            help="The bearer token with which the exchange fetches the extended card.",
        ),
    ] = None,
    entitle: Annotated[
        list[str] | None,
        typer.Option(metavar="ID", help="An account that may see the extended card. Repeatable."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """List the account as a provider, or replace its entry.

    Examples:
        clearhouse providers register https://agent.example.com --region eu
        clearhouse providers register --card agent-card.json --price 10
    """
    is_card = agent_url is not None and agent_url.endswith(".json")
    made = client.register_provider(
        None if is_card else agent_url,
        card_url=agent_url if is_card else None,
        card=text_of(card) if card else None,
        regions=region,
        compliance=compliance,
        price=Money(client).atomic(price),
        extended_card_credential=credential,
        entitled_consumers=entitle,
    )
    output.one(made, as_json, ("provider_id", "name", "verification_status", "warnings"))


@app.command()
@signed_in
def remove(client: "Client") -> None:
    """Take the account out of the registry.

    Examples:
        clearhouse providers remove
    """
    client.remove_provider()
    terminal.echo("The account is no longer listed.")
