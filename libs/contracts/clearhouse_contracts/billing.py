"""What an escrow's provider can still get, once a bill may have lowered that."""

from clearhouse_contracts.escrow_pb2 import Escrow


def billed_amount(escrow: Escrow) -> int | None:
    return escrow.bill.amount if escrow.HasField("bill") else None


def price(escrow: Escrow) -> int:
    """What a full release pays in all: the bill, or the amount if there is none."""
    return escrow.bill.amount or escrow.amount


def unpaid(escrow: Escrow) -> int:
    return price(escrow) - escrow.paid_out.paid
