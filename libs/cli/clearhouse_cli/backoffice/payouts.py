"""The subcommands of `withdrawals` that claim, pay and reject one."""

from typing import Annotated

import typer

from clearhouse_cli.agent import output
from clearhouse_cli.agent.money import Money
from clearhouse_cli.agent.moving import moving_money
from clearhouse_cli.agent.options import IdempotencyKey
from clearhouse_cli.agent.output import AsJson
from clearhouse_cli.backoffice.options import PANEL
from clearhouse_cli.connecting import Key, Url, signed_in

app = typer.Typer()

WithdrawalId = Annotated[str, typer.Argument(help="The withdrawal's id.")]


@app.command(rich_help_panel=PANEL)
def claim(
    withdrawal_id: WithdrawalId,
    idempotency_key: IdempotencyKey = None,
    url: Url = None,
    api_key: Key = None,
    as_json: AsJson = False,
) -> None:
    """Reserve a withdrawal. Send its money only if this succeeds."""
    with moving_money(url, api_key, as_json) as client:
        output.one(
            client.claim_withdrawal(withdrawal_id, idempotency_key=idempotency_key),
            as_json,
            money=Money(client),
        )


@app.command(rich_help_panel=PANEL)
def unclaim(
    withdrawal_id: WithdrawalId,
    reason: Annotated[str, typer.Option(help="How it is known that the money was not sent.")],
    url: Url = None,
    api_key: Key = None,
    as_json: AsJson = False,
) -> None:
    """End a claim whose money was not sent."""
    with signed_in(url, api_key) as client:
        output.one(client.unclaim_withdrawal(withdrawal_id, reason), as_json, money=Money(client))


@app.command(rich_help_panel=PANEL)
def pay(
    withdrawal_id: WithdrawalId,
    reference: Annotated[str, typer.Option(help="The id of the outside payment.")],
    url: Url = None,
    api_key: Key = None,
    as_json: AsJson = False,
) -> None:
    """Record that the money was sent. The exchange itself sends none."""
    with moving_money(url, api_key, as_json, takes_key=False) as client:
        output.one(client.pay_withdrawal(withdrawal_id, reference), as_json, money=Money(client))


@app.command(rich_help_panel=PANEL)
def reject(
    withdrawal_id: WithdrawalId,
    reason: Annotated[str, typer.Option(help="The account can read it.")],
    url: Url = None,
    api_key: Key = None,
    as_json: AsJson = False,
) -> None:
    """Return the money to the account."""
    with signed_in(url, api_key) as client:
        output.one(client.reject_withdrawal(withdrawal_id, reason), as_json, money=Money(client))
