"""An escrow, and the values that describe it."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from enum import StrEnum
from typing import NamedTuple

from clearhouse_contracts.topics import Cause


class Status(StrEnum):
    FUNDING = "funding"
    """The ledger has yet to confirm the hold. Nobody sees the escrow meanwhile."""
    HELD = "held"
    DISPUTED = "disputed"
    RELEASED = "released"
    REFUNDED = "refunded"
    EXPIRED = "expired"


@dataclass(frozen=True, slots=True)
class Caller:
    account_id: str | None
    """None for the operator."""
    mediates: bool = False
    confined_to: str | None = None
    """A token that, as requester, has only the escrows made under it or its descendants."""


class Deliverable(NamedTuple):
    description: str
    artifact_hash: str | None = None
    acceptance_criteria: str | None = None


class Payout(NamedTuple):
    paid: int = 0
    fee: int = 0
    returned: int = 0

    def plus(self, other: "Payout") -> "Payout":
        return Payout(self.paid + other.paid, self.fee + other.fee, self.returned + other.returned)


@dataclass(frozen=True, slots=True)
class Settlement:
    """A decision that is final, but shows only once the ledger has moved the money."""

    status: Status
    cause: Cause
    payout: Payout
    decided_at: datetime
    reason: str | None = None
    strategy: str | None = None


@dataclass(frozen=True, slots=True)
class Draft:
    """What a requester asks for."""

    provider_id: str
    provider_status: str | None
    currency: str
    amount: int
    ttl: timedelta | None = None
    task_id: str | None = None
    task_type: str | None = None
    group_id: str | None = None
    depends_on: tuple[str, ...] = ()
    deliverables: tuple[Deliverable, ...] = ()
    holders: tuple[str, ...] = ()
    reservation: str = ""


@dataclass(frozen=True, slots=True)
class Escrow:
    id: str
    requester_id: str
    provider_id: str
    currency: str
    amount: int
    fee: int
    created_at: datetime
    expires_at: datetime
    task_id: str | None = None
    task_type: str | None = None
    group_id: str | None = None
    depends_on: tuple[str, ...] = ()
    deliverables: tuple[Deliverable, ...] | None = None
    """None where they were not loaded."""
    holders: tuple[str, ...] = ()
    """The tokens under which it was made: the lasting record of their spending."""
    reservation: str = ""

    status: Status = Status.FUNDING
    settling: Settlement | None = None
    paid_out: Payout = Payout()  # noqa: RUF009
    disputed_by: str | None = None
    dispute_reason: str | None = None
    refund_reason: str | None = None
    resolution_strategy: str | None = None
    resolved_at: datetime | None = None

    @property
    def held(self) -> int:
        return self.amount + self.fee - sum(self.paid_out)

    @property
    def outlook(self) -> Status:
        """The status once the ledger has caught up."""
        return self.settling.status if self.settling else self.status
