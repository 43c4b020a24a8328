"""A withdrawal's money waits in an account of the exchange, until it is paid out or returned."""

from datetime import datetime
from typing import Literal, NamedTuple

from clearhouse_contracts.errors import Code, Refusal
from clearhouse_contracts.ids import stream_of
from clearhouse_ledger.rules import Kind, Posting, Side

WITHDRAWAL_ACCOUNTS = "00000000-0000-0000-0003-000000000000", "00000000-0000-0000-0004-0000000000ff"
"""The range of ids of the exchange's accounts for pending and for paid withdrawals."""


class Withdrawal(NamedTuple):
    id: str
    account_id: str
    currency: str
    amount: int
    destination: str
    created_at: datetime
    status: Literal["requested", "paid", "rejected"] = "requested"
    reference: str | None = None
    resolved_at: datetime | None = None


def request(new: Withdrawal, available: int, unspent_starter: int) -> Posting:
    """Starter credit cannot be withdrawn. It counts as spent before any other money."""
    kept = min(max(unspent_starter, 0), available)
    if new.amount > available - kept:
        starter = f": {kept} more is starter credit, which can only be spent" if kept else ""
        raise Refusal(
            Code.INSUFFICIENT_BALANCE,
            f"At most {available - kept} {new.currency} can be withdrawn{starter}.",
            {"currency": new.currency, "needed": new.amount, "available": available - kept},
        )
    return _posting(Kind.WITHDRAWAL, new, new.account_id, _pending_account(new))


def decide(
    old: Withdrawal, paid: bool, reference: str, now: datetime
) -> tuple[Withdrawal, Posting]:
    if old.status != "requested":
        message = f"The withdrawal is already {old.status}."
        raise Refusal(Code.ALREADY_RESOLVED, message, {"status": old.status})
    new = old._replace(status="paid" if paid else "rejected", reference=reference, resolved_at=now)
    if paid:
        paid_account = f"00000000-0000-0000-0004-{stream_of(old.account_id):012x}"
        return new, _posting(Kind.WITHDRAWAL_PAID, old, _pending_account(old), paid_account)
    return new, _posting(Kind.WITHDRAWAL_RETURN, old, _pending_account(old), old.account_id)


def _pending_account(withdrawal: Withdrawal) -> str:
    return f"00000000-0000-0000-0003-{stream_of(withdrawal.account_id):012x}"


def _posting(kind: Kind, withdrawal: Withdrawal, source: str, target: str) -> Posting:
    money = withdrawal.currency, withdrawal.amount
    return Posting(kind, *money, Side(source), Side(target), reference=withdrawal.id)
