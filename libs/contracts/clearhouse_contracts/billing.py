"""What the services that read an escrow agree on about paying by use."""

from clearhouse_contracts.escrow_pb2 import Escrow, EscrowEvent
from clearhouse_contracts.topics import Cause


def billed_amount(escrow: Escrow) -> int | None:
    return escrow.bill.amount if escrow.HasField("bill") else None


def price(escrow: Escrow) -> int:
    """What a full release pays in all: the bill, or the amount if there is none."""
    return escrow.bill.amount or escrow.amount


def unpaid(escrow: Escrow) -> int:
    return price(escrow) - escrow.paid_out.paid


def is_unreviewed(event: EscrowEvent) -> bool:
    """Whether the escrow has ended with nobody having judged any work, so that no score may move.

    That includes one that could have been captured and has no delivery, such as the hold of an
    x402 payment. Its buyer could otherwise lower the seller's scores for free, by disputing it.
    """
    escrow = event.escrow
    needs_no_delivery = escrow.provider_captures and not escrow.HasField("delivered_at")
    return needs_no_delivery or event.cause in (Cause.CAPTURE, Cause.INSTANT)
