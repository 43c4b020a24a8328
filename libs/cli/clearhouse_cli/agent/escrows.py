"""Shows escrows, and settles them."""

from itertools import islice
from typing import TYPE_CHECKING, Annotated

import typer

from clearhouse_cli import terminal
from clearhouse_cli.agent import amounts, output
from clearhouse_cli.agent.amounts import Amount
from clearhouse_cli.agent.money import Money
from clearhouse_cli.agent.options import Account, End, Start
from clearhouse_cli.agent.output import AsJson, Limit
from clearhouse_cli.connecting import Key, Url, signed_in
from clearhouse_cli.failure import Failure

if TYPE_CHECKING:
    from pydantic import BaseModel

    from clearhouse.models import Bond, Escrow, Receipt

app = typer.Typer()

EscrowId = Annotated[str, typer.Argument(help="The escrow's id.")]
COLUMNS = {
    "ID": "id",
    "STATUS": "status",
    "AMOUNT": "amount",
    "CURRENCY": "currency",
    "REQUESTER": "requester_id",
    "PROVIDER": "provider_id",
    "EXPIRES": "expires_at",
    "TASK": "task_id",
}


@app.command(rich_help_panel=output.PANEL)
def escrows(
    escrow_id: Annotated[str | None, typer.Argument(help="Show only this one, in full.")] = None,
    status: str | None = None,
    task_id: str | None = None,
    group_id: str | None = None,
    token: Annotated[
        str | None, typer.Option(metavar="JTI", help="Made under this token or its descendants.")
    ] = None,
    start: Start = None,
    end: End = None,
    account: Account = None,
    limit: Limit = 50,
    url: Url = None,
    api_key: Key = None,
    as_json: AsJson = False,
) -> None:
    """List the account's escrows, or show one."""
    with signed_in(url, api_key) as client:
        if escrow_id:
            escrow = client.get_escrow(escrow_id)
            output.one(escrow if as_json else _in_words(Money(client).shown(escrow)), as_json)
            return
        found = client.list_escrows(
            status=status,
            task_id=task_id,
            group_id=group_id,
            token=token,
            start=start,
            end=end,
            account_id=account,
        )
        output.many(islice(found, limit or None), as_json, COLUMNS, "No escrows.", Money(client))


@app.command(rich_help_panel=output.PANEL)
def release(
    escrow_id: EscrowId,
    percent: Annotated[
        int | None, typer.Option(min=1, max=99, help="Pay this share, and take back the rest.")
    ] = None,
    amount: Annotated[Amount | None, amounts.option("Pay this, and take back the rest.")] = None,
    content_hash: Annotated[
        str | None, typer.Option(help="Pay only if the latest delivery has this SHA-256.")
    ] = None,
    url: Url = None,
    api_key: Key = None,
    as_json: AsJson = False,
) -> None:
    """Pay the provider."""
    with signed_in(url, api_key) as client:
        money = Money.of_escrow(client, escrow_id)
        if percent and amount:
            raise Failure("Give --percent or --amount, not both.")
        if percent:
            receipt = client.release_part(escrow_id, percent, content_hash=content_hash)
        else:
            receipt = client.release(
                escrow_id, amount=money.atomic(amount), content_hash=content_hash
            )
        show_receipt(receipt, as_json, money)


@app.command(rich_help_panel=output.PANEL)
def refund(
    escrow_id: EscrowId,
    reason: str | None = None,
    url: Url = None,
    api_key: Key = None,
    as_json: AsJson = False,
) -> None:
    """Return the money to the requester."""
    with signed_in(url, api_key) as client:
        show_receipt(client.refund(escrow_id, reason), as_json, Money.of_escrow(client, escrow_id))


@app.command(rich_help_panel=output.PANEL)
def dispute(
    escrow_id: EscrowId,
    reason: Annotated[str, typer.Option(help="For the other party and the mediator.")],
    url: Url = None,
    api_key: Key = None,
    as_json: AsJson = False,
) -> None:
    """Hold the money until an agreement or a ruling."""
    with signed_in(url, api_key) as client:
        show_receipt(client.dispute(escrow_id, reason), as_json, Money.of_escrow(client, escrow_id))


@app.command(rich_help_panel=output.PANEL)
def offer(
    escrow_id: EscrowId,
    percent: Annotated[int, typer.Option(min=0, max=100, help="The provider's share.")],
    url: Url = None,
    api_key: Key = None,
    as_json: AsJson = False,
) -> None:
    """Offer to end a dispute, or concede it."""
    with signed_in(url, api_key) as client:
        show_receipt(client.offer(escrow_id, percent), as_json, Money.of_escrow(client, escrow_id))


def _in_words(escrow: "Escrow") -> "BaseModel":
    """Returns the escrow's fields, with its protection, bonds, offers and freeze as text."""
    from pydantic import RootModel

    fields = escrow.model_dump(mode="json", warnings=False)
    if terms := escrow.protection:
        arbiter = f", arbiter {terms.arbiter_id}" if terms.arbiter_id else ""
        fields["protection"] = (
            f"a bond of {terms.bond} each, {terms.review_seconds} s to review, "
            f"{terms.answer_seconds} s to answer{arbiter}"
        )
    if bonds := escrow.bonds:
        requester, provider = map(_bond_in_words, (bonds.requester, bonds.provider))
        fields["bonds"] = f"requester {requester}; provider {provider}"
    if offers := escrow.offers:
        made = {"requester pays up to": offers.requester, "provider takes": offers.provider}
        fields["offers"] = "; ".join(f"{who} {n}%" for who, n in made.items() if n is not None)
    if freeze := escrow.freeze:
        fields["freeze"] = f"by {freeze.frozen_by}: {freeze.reason}"
    return RootModel(fields)


def _bond_in_words(bond: "Bond") -> str:
    parts = {
        "returned": bond.returned,
        "to the other party": bond.to_other_party,
        "to the judge": bond.to_judge,
    }
    outcome = ", ".join(f"{amount} {where}" for where, amount in parts.items() if amount)
    return f"{bond.amount} ({outcome or 'held'})" if bond.amount else "none"


def show_receipt(receipt: "Receipt", as_json: bool, money: Money) -> None:
    if as_json:
        output.one(receipt, as_json)
        return
    moved = {
        "paid": receipt.amount_paid,
        "in fees": receipt.fee_collected,
        "returned": receipt.amount_returned,
    }
    sums = ", ".join(f"{money.text(amount)} {what}" for what, amount in moved.items() if amount)
    terminal.echo(f"{receipt.escrow_id} is {receipt.status}{sums and f': {sums}'}.")
