"""Searches the marketplace's registry, and enters it."""

from itertools import islice
from pathlib import Path
from typing import Annotated

import typer

from clearhouse_cli import terminal
from clearhouse_cli.agent import amounts, output
from clearhouse_cli.agent.amounts import Amount
from clearhouse_cli.agent.files import text_of
from clearhouse_cli.agent.money import Money
from clearhouse_cli.agent.output import AsJson, Limit
from clearhouse_cli.connecting import Key, Url, connect, signed_in
from clearhouse_cli.failure import report_errors

app = typer.Typer(help="Search the marketplace, or enter it.", no_args_is_help=True)

RepeatedOption = Annotated[list[str] | None, typer.Option(help="May be given several times.")]
_COLUMNS: output.Columns = {
    "ID": "provider_id",
    "NAME": "name",
    "CARD": "verification_status",
    "TRUST": lambda provider: f"{provider.trust['score']:.2f} {provider.trust['tier']}",
    "SKILLS": lambda provider: ", ".join(provider.match["skills"]),
    "WHY": lambda provider: "; ".join(provider.match["reasons"]),
}


@app.command()
def search(
    words: Annotated[str | None, typer.Argument(help="Of a name, a description or a tag.")] = None,
    any_word: Annotated[
        bool, typer.Option("--any", help="Any word may match. The most relevant comes first.")
    ] = False,
    skill: str | None = None,
    tag: RepeatedOption = None,
    region: RepeatedOption = None,
    max_price: Annotated[Amount | None, amounts.option("In the default currency.", least=0)] = None,
    limit: Limit = 50,
    url: Url = None,
    api_key: Key = None,
    as_json: AsJson = False,
) -> None:
    """List the providers that match, the most trusted first."""
    with report_errors(), connect(url, api_key) as client:
        found = client.list_providers(
            q=words,
            match="any" if any_word else None,
            skill_id=skill,
            skill_tag=tag,
            region=region,
            max_price=Money(client).atomic(max_price),
        )
        output.many(islice(found, limit or None), as_json, _COLUMNS, "No provider matches.")


@app.command()
def show(provider_id: str, url: Url = None, api_key: Key = None, as_json: AsJson = False) -> None:
    """Show one provider."""
    with report_errors(), connect(url, api_key) as client:
        output.one(
            client.get_provider(provider_id, include_card=as_json), as_json, money=Money(client)
        )


@app.command()
def register(
    agent_url: Annotated[
        str | None, typer.Argument(help="The agent's base URL, or its card's.")
    ] = None,
    card: Annotated[
        Path | None, typer.Option(exists=True, dir_okay=False, help="Upload this.")
    ] = None,
    region: RepeatedOption = None,
    compliance: RepeatedOption = None,
    price: Annotated[Amount | None, amounts.option("If the card names none.", least=0)] = None,
    credential: Annotated[
        str | None,
        typer.Option(envvar="A2A_EXCHANGE_CARD_CREDENTIAL", help="For the extended card."),
    ] = None,
    entitle: Annotated[list[str] | None, typer.Option(help="An account that may see that.")] = None,
    url: Url = None,
    api_key: Key = None,
    as_json: AsJson = False,
) -> None:
    """Enter the account as a provider, or replace its entry."""
    is_card = agent_url is not None and agent_url.endswith(".json")
    with signed_in(url, api_key) as client:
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
def remove(url: Url = None, api_key: Key = None) -> None:
    """Take the account out of the registry."""
    with signed_in(url, api_key) as client:
        client.remove_provider()
    terminal.echo("The account is no longer listed.")
