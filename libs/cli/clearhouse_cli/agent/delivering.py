"""What a provider does with an escrow: accepts it, delivers the work and collects."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from clearhouse_cli import terminal
from clearhouse_cli.app import App
from clearhouse_cli.client import amounts, output, wording
from clearhouse_cli.client.amounts import Amount
from clearhouse_cli.client.connecting import signed_in
from clearhouse_cli.client.files import text_of
from clearhouse_cli.client.money import Money
from clearhouse_cli.client.options import AsJson, EscrowId
from clearhouse_cli.client.wording import show_receipt
from clearhouse_cli.failure import Failure

if TYPE_CHECKING:
    from clearhouse import Client

app = App()


@app.command()
@signed_in
def accept(
    client: "Client",
    escrow_id: EscrowId,
    task_id: Annotated[
        str | None,
        typer.Option(metavar="ID", show_default="the escrow's", help="The task that it pays for."),
    ] = None,
    accept_protection: Annotated[
        bool,
        typer.Option("--accept-protection", help="Put up the bond of a protected escrow."),
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Take on the task that an escrow pays for, as its provider.

    From then on the requester cannot refund a binding or protected escrow. Read the amount and the
    terms first, with `clearhouse escrows ESCROW_ID`.

    Examples:
        clearhouse accept ESCROW_ID
        clearhouse accept ESCROW_ID --accept-protection
    """
    escrow = client.get_escrow(escrow_id)
    money = Money(client, escrow.currency)
    if escrow.protection and not (accept_protection or escrow.accepted_at):
        in_words = wording.fields_of(escrow, money)["protection"]
        raise Failure(
            f"This escrow is protected: {in_words}. You lose your bond unless you deliver or "
            "refund in time. To agree, add --accept-protection."
        )
    client.accept(escrow_id, task_id)
    if as_json:
        output.one(client.get_escrow(escrow_id), as_json)
        return
    bond = (
        f", and your bond of {money.text(terms.bond)} is held"
        if (terms := escrow.protection)
        else ""
    )
    terminal.echo(f"{escrow_id} is accepted for {money.text(escrow.amount)}{bond}.")
    terminal.echo(f"Deliver before {terminal.moment(escrow.expires_at)}.")


@app.command()
@signed_in
def deliver(
    client: "Client",
    escrow_id: EscrowId,
    content: Annotated[str | None, typer.Argument(help="The work, as text.")] = None,
    file: Annotated[
        Path | None,
        typer.Option(exists=True, dir_okay=False, help="Read the work from this text file."),
    ] = None,
    amount: Annotated[Amount | None, amounts.option("Bill only this much.")] = None,
    as_json: AsJson = False,
) -> None:
    """Hand in the work, as the provider.

    This also accepts the escrow if you have not yet, which for a protected one holds your bond.

    Examples:
        clearhouse deliver ESCROW_ID "The summary"
        clearhouse deliver ESCROW_ID --file summary.txt --amount 7
    """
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


@app.command()
@signed_in
def capture(
    client: "Client",
    escrow_id: EscrowId,
    amount: Annotated[Amount | None, amounts.option("Collect only this much.", least=0)] = None,
    as_json: AsJson = False,
) -> None:
    """Collect from an escrow that was held with --provider-captures.

    What you do not collect returns to the requester.

    Examples:
        clearhouse capture ESCROW_ID --amount 137
    """
    money = Money.of_escrow(client, escrow_id)
    show_receipt(client.capture(escrow_id, money.atomic(amount)), as_json, money)
