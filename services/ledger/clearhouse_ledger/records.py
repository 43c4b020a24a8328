"""What the ledger knows beside balances: deposits, withdrawals and which accounts are closed."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal, NamedTuple


class Deposit(NamedTuple):
    id: str
    account_id: str
    currency: str
    amount: int
    reference: str | None
    reversed_amount: int = 0


class Reversal(NamedTuple):
    deposit_id: str
    reason: str
    reversed_by: str


class Withdrawal(NamedTuple):
    id: str
    account_id: str
    currency: str
    amount: int
    destination: str
    created_at: datetime
    status: Literal["requested", "processing", "paid", "rejected"] = "requested"
    reference: str | None = None
    resolved_at: datetime | None = None
    payable_at: datetime | None = None
    """Set if the destination was new."""
    claimed_by: str | None = None
    claimed_at: datetime | None = None

    @property
    def is_open(self) -> bool:
        return self.status in ("requested", "processing")


class Withdrawn(NamedTuple):
    """The sum of some withdrawals, and when the first of them was requested."""

    amount: int
    since: datetime


@dataclass(slots=True)
class Records:
    """The records that a batch needs, kept current as it runs."""

    deposits: dict[str, Deposit] = field(default_factory=dict)
    withdrawals: dict[str, Withdrawal] = field(default_factory=dict)
    withdrawn_besides: dict[tuple[str, str], Withdrawn] = field(default_factory=dict)
    """By account and currency: what counts against a daily limit, and is not in `withdrawals`."""
    closed: set[str] = field(default_factory=set)

    changed_withdrawals: dict[str, Withdrawal] = field(default_factory=dict)
    new_reversals: list[Reversal] = field(default_factory=list)
    newly_closed: list[str] = field(default_factory=list)

    def withdrawals_of(self, account_id: str) -> list[Withdrawal]:
        return [each for each in self.withdrawals.values() if each.account_id == account_id]
