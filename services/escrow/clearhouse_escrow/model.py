"""An escrow, and the values that describe it."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from enum import StrEnum
from typing import Literal, NamedTuple

from clearhouse_contracts.topics import Cause, EventType


class Status(StrEnum):
    FUNDING = "funding"
    """The ledger has yet to confirm the hold. Nobody sees the escrow meanwhile."""
    HELD = "held"
    PARTIALLY_RELEASED = "partially_released"
    """Part is paid, and the holdback is still held."""
    DISPUTED = "disputed"
    RELEASED = "released"
    REFUNDED = "refunded"
    EXPIRED = "expired"


OPEN = frozenset({Status.HELD, Status.PARTIALLY_RELEASED})


@dataclass(frozen=True, slots=True)
class Caller:
    account_id: str | None
    """None for the operator."""
    mediates: bool = False
    confined_to: str | None = None
    """A token that, as requester, has only the escrows made under it or its descendants."""
    only_buys: bool = False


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
class Safeguards:
    """What the requester set up, for either side, beyond the plain escrow."""

    binding: bool = False
    attestation_level: str | None = None
    not_before: datetime | None = None
    approvers: tuple[str, ...] = ()
    approvals_required: int = 0
    artifact_hash: str | None = None
    auto_release: bool = False


@dataclass(frozen=True, slots=True)
class Holdback:
    check_at: datetime
    criteria: str | None = None


@dataclass(frozen=True, slots=True)
class Ruling:
    release_percent: int
    decided_by: str
    strategy: str | None = None
    reasons: str | None = None


@dataclass(frozen=True, slots=True)
class Progress:
    accepted_at: datetime | None = None
    accepted_task_id: str | None = None
    delivered_at: datetime | None = None
    content_hash: str | None = None
    deliveries: int = 0
    approvals: tuple[str, ...] = ()
    evidence: tuple[int, int] = (0, 0)
    """How many pieces the requester and the provider have given."""
    holdback: Holdback | None = None
    ruling: Ruling | None = None

    @property
    def submissions(self) -> int:
        return self.deliveries + sum(self.evidence)


# Most escrows share these two, which lets the store and the messages skip them at a glance.
NO_SAFEGUARDS = Safeguards()
NO_PROGRESS = Progress()


@dataclass(frozen=True, slots=True)
class Settlement:
    """A decision that is final, but shows only once the ledger has moved the money."""

    status: Status
    cause: Cause
    payout: Payout
    decided_at: datetime
    reason: str | None = None
    ruling: Ruling | None = None


class Draft(NamedTuple):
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
    safeguards: Safeguards = NO_SAFEGUARDS


class Escrow(NamedTuple):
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
    safeguards: Safeguards = NO_SAFEGUARDS

    status: Status = Status.FUNDING
    settling: Settlement | None = None
    paid_out: Payout = Payout()
    disputed_by: str | None = None
    dispute_reason: str | None = None
    refund_reason: str | None = None
    progress: Progress = NO_PROGRESS
    resolved_at: datetime | None = None

    @property
    def held(self) -> int:
        return self.amount + self.fee - sum(self.paid_out)

    @property
    def outlook(self) -> Status:
        """The status once the ledger has caught up."""
        return self.settling.status if self.settling else self.status

    @property
    def unpaid(self) -> int:
        return self.amount - self.paid_out.paid

    @property
    def unpaid_fee(self) -> int:
        return self.fee - self.paid_out.fee

    @property
    def has_failed(self) -> bool:
        """It has ended, or is ending, without any payment."""
        return self.outlook in (Status.REFUNDED, Status.EXPIRED) and not self.paid_out.paid

    @property
    def is_protected(self) -> bool:
        return self.safeguards.binding and self.progress.accepted_at is not None


class Submission(NamedTuple):
    escrow_id: str
    id: str
    kind: Literal["delivery", "evidence"]
    submitter_id: str
    document_hash: str
    submitted_at: datetime


class Note(NamedTuple):
    """What an event says beyond the state of its escrow."""

    account_id: str | None = None
    evidence_id: str | None = None
    question: str | None = None


class Change(NamedTuple):
    escrow: Escrow
    events: Sequence[EventType] = ()
    note: Note = Note()
    submission: Submission | None = None
