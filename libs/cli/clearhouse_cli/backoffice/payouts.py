"""The subcommands of `withdrawals` that claim, pay and reject one."""

from typing import TYPE_CHECKING, Annotated

import typer

from clearhouse_cli.app import App
from clearhouse_cli.client import output
from clearhouse_cli.client.connecting import signed_in
from clearhouse_cli.client.money import Money
from clearhouse_cli.client.options import AsJson, IdempotencyKey
from clearhouse_cli.client.outcomes import may_need_approval, once

if TYPE_CHECKING:
    from clearhouse import Client


app = App()

_HEADING = "For a treasurer"
WithdrawalId = Annotated[str, typer.Argument(help="The withdrawal's id.")]


@app.command(rich_help_panel=_HEADING)
@signed_in
def claim(
    client: "Client",
    withdrawal_id: WithdrawalId,
    idempotency_key: IdempotencyKey = None,
    as_json: AsJson = False,
) -> None:
    """Reserve a withdrawal. Send its money only if this succeeds.

    Examples:
        clearhouse withdrawals claim WITHDRAWAL_ID
    """
    with may_need_approval(as_json), once(idempotency_key) as key:
        output.one(
            client.claim_withdrawal(withdrawal_id, idempotency_key=key),
            as_json,
            money=Money(client),
        )


@app.command(rich_help_panel=_HEADING)
@signed_in
def unclaim(
    client: "Client",
    withdrawal_id: WithdrawalId,
    reason: Annotated[
        str, typer.Option(metavar="TEXT", help="How it is known that the money was not sent.")
    ],
    as_json: AsJson = False,
) -> None:
    """End a claim whose money was not sent.

    Examples:
        clearhouse withdrawals unclaim WITHDRAWAL_ID --reason "The bank has refused the transfer"
    """
    output.one(client.unclaim_withdrawal(withdrawal_id, reason), as_json, money=Money(client))


@app.command(rich_help_panel=_HEADING)
@signed_in
def pay(
    client: "Client",
    withdrawal_id: WithdrawalId,
    reference: Annotated[str, typer.Option(metavar="TEXT", help="The id of the outside payment.")],
    as_json: AsJson = False,
) -> None:
    """Record that the money was sent. The exchange itself sends none.

    Examples:
        clearhouse withdrawals pay WITHDRAWAL_ID --reference "wire 4712"
    """
    with may_need_approval(as_json):
        output.one(client.pay_withdrawal(withdrawal_id, reference), as_json, money=Money(client))


@app.command(rich_help_panel=_HEADING)
@signed_in
def reject(
    client: "Client",
    withdrawal_id: WithdrawalId,
    reason: Annotated[str, typer.Option(metavar="TEXT", help="Why. The account can read it.")],
    as_json: AsJson = False,
) -> None:
    """Refuse a withdrawal, and return its money to the account.

    Examples:
        clearhouse withdrawals reject WITHDRAWAL_ID --reason "The IBAN is not valid"
    """
    output.one(client.reject_withdrawal(withdrawal_id, reason), as_json, money=Money(client))
