"""Asks a person before a large payment. The question goes to the client, and never to the model."""

import json
from dataclasses import dataclass

import httpx
from mcp.server.elicitation import AcceptedElicitation, ElicitationResult
from mcp.server.mcpserver import Elicit
from mcp.types import ClientCapabilities
from pydantic import BaseModel, Field

from clearhouse._mcp_server import untrusted
from clearhouse._mcp_server.callers import Caller
from clearhouse._mcp_server.refusals import Refusal
from clearhouse.credits._prices import Amount


class Confirmation(BaseModel):
    confirm: bool = Field(title="Pay", description="Allows this one payment.")


@dataclass(frozen=True, slots=True, kw_only=True)
class Payment:
    """The most that a new purchase can cost, and who gets it."""

    price: Amount
    bond: int = 0
    payee_id: str
    url: str
    purpose: str


def needs_person(price: Amount, threshold: Amount | None) -> bool:
    """Whether a person must confirm: the price is above the threshold, or in another currency."""
    if threshold is None or not price.atomic:
        return False
    return price.currency.code != threshold.currency.code or price.atomic > threshold.atomic


async def ask(
    caller: Caller,
    payment: Payment | None,
    threshold: Amount | None,
    client: ClientCapabilities | None,
) -> Elicit[Confirmation] | Confirmation:
    """Returns the question, or the answer if none is needed.

    The SDK takes an answer only for the very question that it asked. So if the price or the payee
    changes meanwhile, the person is asked again.
    """
    if payment is None or not needs_person(payment.price, threshold):
        return Confirmation(confirm=True)
    price = payment.price
    await caller.require_budget(Amount(price.atomic + payment.bond, price.currency))
    forms = client and client.elicitation
    if not forms or (forms.form is None and forms.url is not None):
        message = f"Above {threshold} a person must confirm, and this MCP client cannot ask one."
        raise Refusal("CONFIRMATION_UNAVAILABLE", f"{message} This would cost up to {price}.")
    payee = await caller.exchange.get_account(payment.payee_id)
    bond = Amount(payment.bond, price.currency)
    return Elicit(
        f"Pay up to {price}, plus the exchange's fee?\n"
        + (f"A bond of up to {bond} is also held until the job ends.\n" if payment.bond else "")
        + f"To: the account {_quoted(payee.bot_name, 60)} ({payee.id})\n"
        + f"At: {httpx.URL(payment.url).netloc.decode()}\n"
        + f"For: {_quoted(payment.purpose, 300)}",
        Confirmation,
    )


def require(outcome: ElicitationResult[Confirmation]) -> None:
    if not (isinstance(outcome, AcceptedElicitation) and outcome.data.confirm):
        raise Refusal("CONFIRMATION_DECLINED", "The user has not confirmed. Nothing was paid.")


def _quoted(text: str, most: int) -> str:
    """Keeps someone else's words on one line, so that they cannot pose as part of the question."""
    visible = "".join(each if each.isprintable() else " " for each in untrusted.shorten(text, most))
    return json.dumps(visible, ensure_ascii=False)
