"""Pays at once, and delivers and collects as a provider."""

from pathlib import Path
from typing import Annotated

import typer

from clearhouse_cli import terminal
from clearhouse_cli.agent import amounts, output
from clearhouse_cli.agent.amounts import Amount
from clearhouse_cli.agent.escrows import EscrowId, show_receipt
from clearhouse_cli.agent.files import text_of
from clearhouse_cli.agent.money import Money
from clearhouse_cli.agent.moving import moving_money
from clearhouse_cli.agent.options import IdempotencyKey
from clearhouse_cli.agent.output import AsJson
from clearhouse_cli.connecting import Key, Url, signed_in
from clearhouse_cli.failure import Failure

app = typer.Typer()


@app.command(rich_help_panel=output.PANEL)
def pay(
    provider_id: Annotated[str, typer.Argument(help="The id of the account to pay.")],
    amount: Annotated[Amount, amounts.argument("What it gets. The fee is on top.")],
    currency: str | None = None,
    description: Annotated[str | None, typer.Option(help="What it is for.")] = None,
    task_id: str | None = None,
    metadata: Annotated[
        list[str] | None, typer.Option(metavar="KEY=VALUE", help="May be given several times.")
    ] = None,
    idempotency_key: IdempotencyKey = None,
    url: Url = None,
    api_key: Key = None,
    as_json: AsJson = False,
) -> None:
    """Pay an account at once. It cannot be refunded or disputed."""
    with moving_money(url, api_key, as_json) as client:
        money = Money(client, currency)
        paid = client.pay(
            provider_id,
            money.atomic(amount),
            currency=money.currency,
            description=description,
            task_id=task_id,
            metadata=_pairs(metadata) if metadata else None,
            idempotency_key=idempotency_key,
        )
        fields = "escrow_id", "provider_id", "amount", "fee_amount", "currency", "new_balance"
        output.one(paid, as_json, fields, money)


@app.command(rich_help_panel=output.PANEL)
def deliver(
    escrow_id: EscrowId,
    content: Annotated[str | None, typer.Argument(help="The work, as text.")] = None,
    file: Annotated[
        Path | None, typer.Option(exists=True, dir_okay=False, help="Read the work from this.")
    ] = None,
    amount: Annotated[Amount | None, amounts.option("Bill only this much.")] = None,
    url: Url = None,
    api_key: Key = None,
    as_json: AsJson = False,
) -> None:
    """Hand in the work, as the provider."""
    with signed_in(url, api_key) as client:
        if (content is None) == (file is None):
            raise Failure("Give either the content or --file.")
        money = Money.of_escrow(client, escrow_id)
        text = text_of(file) if file else content or ""
        billed = money.atomic(amount)
        client.deliver(escrow_id, text, amount=billed)
        if as_json:
            output.dump({"escrow_id": escrow_id, "billed_amount": billed})
        else:
            bill = f", with a bill of {money.text(billed)}" if billed else ""
            terminal.echo(f"{escrow_id} is delivered{bill}.")


@app.command(rich_help_panel=output.PANEL)
def capture(
    escrow_id: EscrowId,
    amount: Annotated[Amount | None, amounts.option("Collect only this much.", least=0)] = None,
    url: Url = None,
    api_key: Key = None,
    as_json: AsJson = False,
) -> None:
    """Collect from an escrow with provider_captures, and return the rest."""
    with signed_in(url, api_key) as client:
        money = Money.of_escrow(client, escrow_id)
        show_receipt(client.capture(escrow_id, money.atomic(amount)), as_json, money)


def _pairs(given: list[str]) -> dict[str, str]:
    pairs = {key: value for key, equals, value in (e.partition("=") for e in given) if equals}
    if len(pairs) < len(given):
        raise Failure("--metadata takes KEY=VALUE, and each key once.")
    return pairs
