"""Records what a provider gives up by a refund, an offer or a bill, for its spending limits."""

from datetime import datetime

from clearhouse_contracts.protection import given_up
from clearhouse_escrow.model import Caller, Change, Concession, Escrow


def record(
    change: Change,
    caller: Caller,
    release_percent: int,
    holders: tuple[str, ...],
    reservation: str,
    now: datetime,
) -> Change:
    """Adds what a share of `release_percent` gives up beyond the earlier concessions."""
    escrow = change.escrow
    amount = given_up(escrow.unpaid, release_percent) - escrow.conceded
    if caller.account_id != escrow.provider_id or amount <= 0:
        return change
    return _with_concession(change, Concession(amount, holders, reservation, now))


def record_bill(
    change: Change, before: Escrow, holders: tuple[str, ...], reservation: str, now: datetime
) -> Change:
    """Adds by how much a bill has lowered what is unpaid."""
    amount = before.unpaid - change.escrow.unpaid
    concession = Concession(amount, holders, reservation, now, by_bill=True)
    return _with_concession(change, concession) if amount else change


def _with_concession(change: Change, concession: Concession) -> Change:
    concessions = (*change.escrow.concessions, concession)
    return change._replace(escrow=change.escrow._replace(concessions=concessions))
