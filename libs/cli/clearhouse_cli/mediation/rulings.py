"""Rules on a dispute."""

from typing import TYPE_CHECKING, Annotated

import typer

from clearhouse_cli.app import App
from clearhouse_cli.client import output
from clearhouse_cli.client.connecting import signed_in
from clearhouse_cli.client.identity import Identity
from clearhouse_cli.client.money import Money
from clearhouse_cli.client.options import AsJson, EscrowId
from clearhouse_cli.client.wording import show_receipt

if TYPE_CHECKING:
    from clearhouse import Client

app = App()


@app.command()
@signed_in
def resolve(
    client: "Client",
    escrow_id: EscrowId,
    percent: Annotated[
        int,
        typer.Option(
            min=0, max=100, metavar="N", help="The provider's share. 0 refunds, and 100 releases."
        ),
    ],
    reason: Annotated[
        str | None, typer.Option(metavar="TEXT", help="Why you rule so. Both parties can read it.")
    ] = None,
    submissions: Annotated[
        int | None,
        typer.Option(
            min=0,
            metavar="N",
            help="The number that `disputes show` printed. The ruling is refused if a party has "
            "submitted more since.",
        ),
    ] = None,
    penalize: Annotated[
        bool | None,
        typer.Option(
            show_default="if a party had disputed",
            help="For a frozen escrow: whether the loser forfeits its bond and loses trust.",
        ),
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show what the ruling would pay, and change nothing.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Rule on a disputed or frozen escrow. The ruling is final.

    It takes an operator with the role mediator, a token with the scope settlement:dispute:resolve,
    or the escrow's arbiter.

    Examples:
        clearhouse resolve ESCROW_ID --percent 60 --dry-run
        clearhouse resolve ESCROW_ID --percent 60 --reason "Two of five sections are missing"
    """
    money, by_arbiter = Money.of_escrow(client, escrow_id), _is_arbiter(client, escrow_id)
    if not dry_run:
        receipt = client.resolve(
            escrow_id,
            release_percent=percent,
            reasons=reason,
            submissions=submissions,
            penalize=penalize,
        )
        show_receipt(receipt, as_json, money, by_arbiter=by_arbiter)
        return
    from clearhouse.models import Receipt

    payout = client.preview_ruling(escrow_id, percent, penalize=penalize)
    if as_json:
        output.dump(payout)
    else:
        status = "released" if percent else "refunded"
        preview = Receipt.model_validate(payout | {"escrow_id": escrow_id, "status": status})
        show_receipt(preview, as_json, money, verb="would be", by_arbiter=by_arbiter)


def _is_arbiter(client: "Client", escrow_id: str) -> bool:
    if (account_id := Identity.of(client).account_id) is None:
        return False
    terms = client.get_escrow(escrow_id).protection
    return terms is not None and terms.arbiter_id == account_id
