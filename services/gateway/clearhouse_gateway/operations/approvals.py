"""Sends an operator's command to the ledger, or keeps it for a second treasurer to approve."""

from typing import Literal, NamedTuple

from google.protobuf.message import Message

from clearhouse_gateway.context.call import Call, M


class Movement(NamedTuple):
    """Money that an operator wants to move, and the ledger's command that moves it."""

    kind: Literal["deposit", "reversal", "payout", "treasury_transfer"]
    account_id: str
    currency: str
    amount: int
    command: Message
    about: str
    """The id whose stream the command belongs to."""
    subject_id: str | None = None
    """The deposit to reverse, or the withdrawal to pay."""
    note: str | None = None
    """What the approver should read: a reference, or a reason."""


async def send(call: Call, movement: Movement, answer: type[M]) -> M:
    return await call.command("ledger", movement.command, answer, about=movement.about)
