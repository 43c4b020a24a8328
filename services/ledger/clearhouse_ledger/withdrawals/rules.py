"""A withdrawal's money waits in an account of the exchange, until it is paid out or returned."""

from collections.abc import Iterable
from datetime import datetime, timedelta

from clearhouse_contracts.errors import Code, Refusal
from clearhouse_contracts.ids import stream_of, streams_at_birth
from clearhouse_contracts.withdrawals import destination_too_new, over_daily_limit
from clearhouse_ledger.records import Withdrawal, Withdrawn
from clearhouse_ledger.rules import Kind, Posting, Side

WITHDRAWAL_ACCOUNTS = "00000000-0000-0000-0003-000000000000", "00000000-0000-0000-0004-0000000000ff"
"""The range of ids of the exchange's accounts for pending and for paid withdrawals."""
LIMIT_WINDOW = timedelta(hours=24)


def request(new: Withdrawal, available: int, promotional: int) -> Posting:
    """Promotional credit cannot be withdrawn."""
    most = available - promotional
    if new.amount > most:
        kept = f": {promotional} more is starter credit, which can only be spent"
        raise Refusal(
            Code.INSUFFICIENT_BALANCE,
            f"At most {most} {new.currency} can be withdrawn{kept if promotional else ''}.",
            {"currency": new.currency, "needed": new.amount, "available": most},
        )
    return _posting(Kind.WITHDRAWAL, new, new.account_id, _pending_account(new))


def require_within_limit(
    new: Withdrawal, limit: int, earlier: Iterable[Withdrawal], besides: Withdrawn | None
) -> None:
    """Counts the account's `earlier` withdrawals that were not rejected, and the sum `besides`."""
    counted = [
        Withdrawn(each.amount, each.created_at)
        for each in earlier
        if each.currency == new.currency
        and each.status != "rejected"
        and each.created_at > new.created_at - LIMIT_WINDOW
    ] + ([besides] if besides else [])
    remaining = max(limit - sum(each.amount for each in counted), 0)
    if new.amount > remaining:
        # Waiting is of no use to an amount over the limit itself.
        since = min(each.since for each in counted) if new.amount <= limit else None
        raise over_daily_limit(limit, remaining, new.currency, since and since + LIMIT_WINDOW)


def payable_at(new: Withdrawal, wait: timedelta, earlier: Iterable[Withdrawal]) -> datetime | None:
    """When the withdrawal may be paid, or None if the account has been paid at its destination.

    Each request waits in full. Otherwise a thief could start the wait with a tiny sum.
    """
    is_known = any(e.destination == new.destination and e.status == "paid" for e in earlier)
    return None if is_known else new.created_at + wait


def claim(old: Withdrawal, operator: str, seen_claimed: bool, now: datetime) -> Withdrawal:
    """Refuses even a second claim of the same operator, whose key many may share."""
    if old.claimed_by is not None:
        raise _already_claimed(old)
    _require_open(old)
    _require_as_seen(old, seen_claimed)
    _require_payable(old, now)
    return old._replace(status="processing", claimed_by=operator, claimed_at=now)


def unclaim(old: Withdrawal, operator: str, overrides: bool) -> Withdrawal:
    _require_open(old)
    if not overrides:
        _require_no_other_claim(old, operator)
    return old._replace(status="requested", claimed_by=None, claimed_at=None)


def pay(
    old: Withdrawal, operator: str, seen_claimed: bool, reference: str, now: datetime
) -> tuple[Withdrawal, Posting]:
    _require_open(old)
    _require_no_other_claim(old, operator)
    _require_as_seen(old, seen_claimed)
    _require_payable(old, now)
    paid_account = f"00000000-0000-0000-0004-{_stream_of(old):012x}"
    return (
        old._replace(status="paid", reference=reference, resolved_at=now),
        _posting(Kind.WITHDRAWAL_PAID, old, _pending_account(old), paid_account),
    )


def reject(
    old: Withdrawal, operator: str, reference: str, now: datetime
) -> tuple[Withdrawal, Posting]:
    """Refuses if another operator has claimed it, since that one may have sent the money."""
    _require_open(old)
    _require_no_other_claim(old, operator)
    return (
        old._replace(status="rejected", reference=reference, resolved_at=now),
        _posting(Kind.WITHDRAWAL_RETURN, old, _pending_account(old), old.account_id),
    )


def _require_open(withdrawal: Withdrawal) -> None:
    if not withdrawal.is_open:
        message = f"The withdrawal is already {withdrawal.status}."
        raise Refusal(Code.ALREADY_RESOLVED, message, {"status": withdrawal.status})


def _require_no_other_claim(withdrawal: Withdrawal, operator: str) -> None:
    if withdrawal.claimed_by not in (None, operator):
        raise _already_claimed(withdrawal)


def _require_as_seen(withdrawal: Withdrawal, seen_claimed: bool) -> None:
    """Refuses if the claim that the gateway saw has ended, since that claim stood for approval."""
    if seen_claimed and withdrawal.claimed_by is None:
        message = "The withdrawal was claimed, and that claim has just ended. Claim it anew."
        raise Refusal(Code.ALREADY_CLAIMED, message, {"status": withdrawal.status})


def _require_payable(withdrawal: Withdrawal, now: datetime) -> None:
    if withdrawal.payable_at and now < withdrawal.payable_at:
        raise destination_too_new(withdrawal.payable_at)


def _already_claimed(withdrawal: Withdrawal) -> Refusal:
    return Refusal(
        Code.ALREADY_CLAIMED,
        f"{withdrawal.claimed_by} has claimed the withdrawal, so do not send its money.",
        {"status": withdrawal.status, "claimed_by": withdrawal.claimed_by},
    )


def _pending_account(withdrawal: Withdrawal) -> str:
    return f"00000000-0000-0000-0003-{_stream_of(withdrawal):012x}"


def _stream_of(withdrawal: Withdrawal) -> int:
    """The account's stream at the time of the request, since the money waits there."""
    return stream_of(withdrawal.account_id, streams_at_birth(withdrawal.id))


def _posting(kind: Kind, withdrawal: Withdrawal, source: str, target: str) -> Posting:
    money = withdrawal.currency, withdrawal.amount
    return Posting(kind, *money, Side(source), Side(target), reference=withdrawal.id)
