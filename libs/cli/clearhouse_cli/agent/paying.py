"""What a requester does with its money: holds it, releases it, takes it back or pays at once."""

from typing import TYPE_CHECKING, Annotated

import typer

from clearhouse_cli import durations, terminal
from clearhouse_cli.app import App
from clearhouse_cli.client import amounts, output, wording
from clearhouse_cli.client.amounts import Amount
from clearhouse_cli.client.connecting import moves_money, signed_in
from clearhouse_cli.client.money import Money
from clearhouse_cli.client.options import (
    AsJson,
    Currency,
    EscrowId,
    IdempotencyKey,
    Metadata,
    TaskId,
    at_most_one,
    labels,
)
from clearhouse_cli.client.outcomes import once
from clearhouse_cli.client.wording import show_receipt
from clearhouse_cli.failure import Failure

if TYPE_CHECKING:
    from clearhouse import Client
    from clearhouse.models import NewProtection

app = App()

ProviderId = Annotated[str, typer.Argument(help="The id of the account to pay.")]
Price = Annotated[Amount, amounts.argument("What the provider gets. The fee is on top.")]
Description = Annotated[
    str | None,
    typer.Option(metavar="TEXT", help="What the money is for. The provider can read it."),
]


@app.command()
@moves_money
def hold(
    client: "Client",
    provider_id: ProviderId,
    amount: Price,
    description: Description = None,
    binding: Annotated[
        bool,
        typer.Option("--binding", help="Give up the right to refund once the provider accepts."),
    ] = False,
    protected: Annotated[
        bool,
        typer.Option("--protected", help="Binding, and each side puts up a bond against cheating."),
    ] = False,
    bond: Annotated[
        Amount | None,
        amounts.option(
            "With --protected: each side's bond, by default 75% of the amount.", least=0
        ),
    ] = None,
    review_time: Annotated[
        int | None,
        durations.option("With --protected: your time to dispute a delivery.", default="1d"),
    ] = None,
    answer_time: Annotated[
        int | None,
        durations.option("With --protected: each side's time to answer a dispute.", default="1d"),
    ] = None,
    arbiter: Annotated[
        str | None,
        typer.Option(metavar="ID", help="With --protected: an account that may rule on a dispute."),
    ] = None,
    provider_captures: Annotated[
        bool,
        typer.Option("--provider-captures", help="Let the provider collect up to the amount."),
    ] = False,
    expires_in: Annotated[
        int | None,
        durations.option("The escrow's lifetime, up to 90d.", default="the exchange's, often 30m"),
    ] = None,
    currency: Currency = None,
    task_id: TaskId = None,
    group_id: Annotated[
        str | None, typer.Option(metavar="ID", help="An id that related escrows share.")
    ] = None,
    depends_on: Annotated[
        list[str] | None,
        typer.Option(metavar="ID", help="An escrow that must be released first. Repeatable."),
    ] = None,
    metadata: Metadata = None,
    idempotency_key: IdempotencyKey = None,
    quiet: Annotated[bool, typer.Option("--quiet", help="Print only the escrow's id.")] = False,
    as_json: AsJson = False,
) -> None:
    """Hold money in escrow for a provider, until you release or refund it.

    The escrow is plain unless you say otherwise: you can refund it at any time, so the provider has
    to trust you. Give the provider the escrow's id.

    Examples:
        clearhouse hold PROVIDER_ID 10 --description "Summarize the report"
        clearhouse hold PROVIDER_ID 2.50 --currency USD --binding --expires-in 2h
        clearhouse hold PROVIDER_ID 40 --protected --review-time 12h --quiet
    """
    at_most_one({"--quiet": quiet, "--json": as_json})
    at_most_one({"--protected": protected, "--provider-captures": provider_captures})
    if not protected and (bond, review_time, answer_time, arbiter) != (None,) * 4:
        raise Failure("--bond, --review-time, --answer-time and --arbiter need --protected.")
    money = Money(client, currency)
    terms: NewProtection = {
        "bond": money.atomic(bond),
        "review_seconds": review_time,
        "answer_seconds": answer_time,
        "arbiter_id": arbiter,
    }
    with once(idempotency_key) as key:
        escrow = client.create_escrow(
            provider_id,
            money.atomic(amount),
            currency=money.currency,
            description=description,
            binding=binding or None,
            protection=terms if protected else None,
            provider_captures=provider_captures or None,
            ttl_seconds=expires_in,
            task_id=task_id,
            group_id=group_id,
            depends_on=depends_on,
            metadata=labels(metadata),
            idempotency_key=key,
        )
    if protected and not escrow.protection:
        raise Failure(
            f"This exchange has ignored --protected, and holds {escrow.id} without bonds. "
            f"To take it back: clearhouse refund {escrow.id}"
        )
    if quiet:
        terminal.echo(escrow.id)
    elif as_json:
        output.one(escrow, as_json)
    else:
        fields = wording.fields_of(escrow, money)
        names = "escrow_id", "status", "provider_id", "amount", "fee_amount", "total_held"
        output.record({n: fields[n] for n in (*names, "currency", "protection", "expires_at")})


@app.command()
@signed_in
def release(
    client: "Client",
    escrow_id: EscrowId,
    percent: Annotated[
        int | None,
        typer.Option(min=1, max=99, metavar="N", help="Pay this share, and take back the rest."),
    ] = None,
    amount: Annotated[Amount | None, amounts.option("Pay this, and take back the rest.")] = None,
    content_hash: Annotated[
        str | None,
        typer.Option(metavar="HASH", help="Pay only if the latest delivery has this SHA-256."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Pay the provider from an escrow.

    Examples:
        clearhouse release ESCROW_ID
        clearhouse release ESCROW_ID --percent 60
    """
    at_most_one({"--percent": percent, "--amount": amount})
    money = Money.of_escrow(client, escrow_id)
    if percent:
        receipt = client.release_part(escrow_id, percent, content_hash=content_hash)
    else:
        receipt = client.release(escrow_id, amount=money.atomic(amount), content_hash=content_hash)
    show_receipt(receipt, as_json, money)


@app.command()
@moves_money
def refund(
    client: "Client",
    escrow_id: EscrowId,
    reason: Annotated[
        str | None, typer.Option(metavar="TEXT", help="Why. The other party can read it.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Return an escrow's money, with the fee, to the requester.

    Once the provider has accepted a binding or protected escrow, only the provider can refund it.

    Examples:
        clearhouse refund ESCROW_ID --reason "The task has failed"
    """
    show_receipt(client.refund(escrow_id, reason), as_json, Money.of_escrow(client, escrow_id))


@app.command()
@moves_money
def pay(
    client: "Client",
    provider_id: ProviderId,
    amount: Price,
    currency: Currency = None,
    description: Description = None,
    task_id: TaskId = None,
    metadata: Metadata = None,
    idempotency_key: IdempotencyKey = None,
    as_json: AsJson = False,
) -> None:
    """Pay an account at once. It cannot be refunded or disputed.

    Examples:
        clearhouse pay PROVIDER_ID 5 --description "One search"
        clearhouse pay PROVIDER_ID 0.0004 --currency USD --idempotency-key order-7
    """
    money = Money(client, currency)
    with once(idempotency_key) as key:
        paid = client.pay(
            provider_id,
            money.atomic(amount),
            currency=money.currency,
            description=description,
            task_id=task_id,
            metadata=labels(metadata),
            idempotency_key=key,
        )
    fields = "escrow_id", "provider_id", "amount", "fee_amount", "currency", "new_balance"
    output.one(paid, as_json, fields, money)
