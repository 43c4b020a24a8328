"""Opens a dispute, and offers to end one."""

from typing import TYPE_CHECKING, Annotated

import typer

from clearhouse_cli.app import App
from clearhouse_cli.client.connecting import moves_money, signed_in
from clearhouse_cli.client.money import Money
from clearhouse_cli.client.options import AsJson, EscrowId
from clearhouse_cli.client.wording import show_receipt

if TYPE_CHECKING:
    from clearhouse import Client

app = App()


@app.command()
@signed_in
def dispute(
    client: "Client",
    escrow_id: EscrowId,
    reason: Annotated[
        str,
        typer.Option(metavar="TEXT", help="What is wrong, for the other party and the mediator."),
    ],
    as_json: AsJson = False,
) -> None:
    """Stop an escrow until the parties agree or a mediator rules.

    Either party can dispute. `clearhouse disputes show ESCROW_ID` then shows the case.

    Examples:
        clearhouse dispute ESCROW_ID --reason "The summary leaves out the findings"
    """
    show_receipt(client.dispute(escrow_id, reason), as_json, Money.of_escrow(client, escrow_id))


@app.command()
@moves_money
def offer(
    client: "Client",
    escrow_id: EscrowId,
    percent: Annotated[
        int,
        typer.Option(
            min=0,
            max=100,
            metavar="N",
            help="The provider's share. A requester concedes with 100, and a provider with 0.",
        ),
    ],
    as_json: AsJson = False,
) -> None:
    """Offer to end a dispute with a share for the provider, or concede it.

    The escrow settles as soon as the two parties' offers meet.

    Examples:
        clearhouse offer ESCROW_ID --percent 50
    """
    show_receipt(client.offer(escrow_id, percent), as_json, Money.of_escrow(client, escrow_id))
