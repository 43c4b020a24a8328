"""Records what a provider gives up by a refund or an offer, which counts against its limits."""

from datetime import datetime

from clearhouse_contracts.protection import given_up
from clearhouse_escrow.model import Caller, Change, Concession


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
    concessions = (*escrow.concessions, Concession(amount, holders, reservation, now))
    return change._replace(escrow=escrow._replace(concessions=concessions))
