"""An escrow, and the values that describe it.

The fields of `Escrow` are the one list from which its SQL is derived (`columns.py`). A plain field
is also copied to the protobuf field of the same name (`messages.py`).
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from enum import StrEnum
from typing import Annotated, Literal, NamedTuple

from clearhouse_contracts.topics import Cause, EventType

Uuid = Annotated[str, "uuid"]
"""A string that is stored in a column of type uuid."""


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
UNRESOLVED = OPEN | {Status.DISPUTED}


@dataclass(frozen=True, slots=True)
class Caller:
    account_id: str | None
    """None for the operator."""
    mediates: bool = False
    confined_to: str | None = None
    """A token that can act as requester only on escrows made under it or its descendants."""
    only_buys: bool = False
    """The token has no scope to act as a provider."""
    only_own: bool = False
    """The token has only the escrows made under it, whatever roles its account has in others."""


class Deliverable(NamedTuple):
    description: str
    artifact_hash: str | None = None
    acceptance_criteria: str | None = None


class Labels(NamedTuple):
    """Optional values that the requester gives at creation, and that are stored and shown as given.

    Each field has a column of its name in the table, and a field of its name in the messages
    `CreateEscrows.Draft` and `Escrow`.
    """

    task_id: str | None = None
    task_type: str | None = None
    group_id: str | None = None
    description: str | None = None
    max_latency_ms: int | None = None


class Payout(NamedTuple):
    """Money that leaves an escrow: to the provider, to the exchange, and back to the requester."""

    paid: int = 0
    fee: int = 0
    returned: int = 0

    def plus(self, other: "Payout") -> "Payout":
        return Payout(self.paid + other.paid, self.fee + other.fee, self.returned + other.returned)


@dataclass(frozen=True, slots=True)
class Safeguards:
    """The optional terms of an escrow: whether it is binding, and the conditions of its release."""

    binding: bool = False
    attestation_level: str | None = None
    not_before: datetime | None = None
    approvers: tuple[str, ...] = ()
    approvals_required: int = 0
    artifact_hash: str | None = None
    auto_release: bool = False
    manual_payment_only: bool = False
    """The token that created it could not release it, so the exchange must not pay by itself."""
    provider_captures: bool = False
    """The provider may collect up to the amount by itself."""


@dataclass(frozen=True, slots=True)
class Bill:
    """What the provider asks for its delivery, and the fee on that. The rest goes back."""

    amount: int
    fee: int


@dataclass(frozen=True, slots=True)
class ForfeitRates:
    """How forfeits are shared and what an agreement costs. `make market` shows why."""

    winner_percent: int = 60
    """The other side's share of a forfeit. The rest goes to whoever judged."""
    agreement_percent: int = 30
    """The most that an agreement costs a party, as a share of its bond."""


@dataclass(frozen=True, slots=True)
class Protection:
    """The terms of a protected escrow. It keeps the rates that held when it was created."""

    bond: int
    review_s: int
    answer_s: int
    arbiter_id: str | None = None
    rates: ForfeitRates = ForfeitRates()


class Forfeit(NamedTuple):
    """What one side loses of its bond."""

    to_other_party: int = 0
    to_judge: int = 0


_NOTHING = Forfeit()


@dataclass(frozen=True, slots=True)
class Forfeits:
    requester: Forfeit = _NOTHING
    provider: Forfeit = _NOTHING
    judge_id: str | None = None
    """None for the exchange."""


@dataclass(frozen=True, slots=True)
class Acceptance:
    task_id: str | None
    asked_at: datetime


@dataclass(frozen=True, slots=True)
class BondSpend:
    """The durable record of a provider's bond that counts against spending limits."""

    holders: tuple[str, ...]
    reservation: str
    at: datetime


@dataclass(frozen=True, slots=True)
class Concession:
    """The durable record of what a provider gave up, which counts against spending limits."""

    amount: int
    holders: tuple[str, ...]
    reservation: str
    at: datetime
    by_bill: bool = False
    """True if a lower bill gave it up, and False if a refund or an offer did."""


@dataclass(frozen=True, slots=True)
class Bonds:
    """What has become of a protected escrow's bonds."""

    accepting: Acceptance | None = None
    """An acceptance that waits for the ledger to hold the provider's bond."""
    forfeits: Forfeits | None = None
    """Set once the escrow has ended."""
    spend: BondSpend | None = None


@dataclass(frozen=True, slots=True)
class Deadlines:
    """The times at which silence has consequences. See `timeouts.py`."""

    since: datetime
    """Downtime after this moment has yet to be added to the deadlines."""
    review_by: datetime | None = None
    review_over: bool = False
    answer_by: datetime | None = None
    answer_over: bool = False
    delivered_in_dispute: bool = False
    """Such a delivery counts as the provider's answer."""
    decide_by: datetime | None = None


@dataclass(frozen=True, slots=True)
class Freeze:
    """An operator has stopped the escrow. See `freezes.py`."""

    by: str
    reason: str
    at: datetime


@dataclass(frozen=True, slots=True)
class Pauses:
    """What its parties' suspensions have done to an escrow's clocks. See `pauses.py`."""

    since: datetime | None = None
    """When the clocks stopped, if a party is suspended now."""
    total: timedelta = timedelta()
    """How long earlier pauses lasted. It has been added to the deadlines already."""
    counted_until: datetime | None = None
    """Suspensions before this moment are in `total`. None stands for the escrow's creation."""


@dataclass(frozen=True, slots=True)
class Offers:
    """Each side's standing offer, as the provider's share in percent."""

    requester: int | None = None
    provider: int | None = None
    counts: tuple[int, int] = (0, 0)
    """How many offers the requester and the provider have made."""


@dataclass(frozen=True, slots=True)
class Holdback:
    """Keeps the rest of a partial release held until the result's effect can be checked."""

    check_at: datetime
    criteria: str | None = None


@dataclass(frozen=True, slots=True)
class Ruling:
    release_percent: int
    decided_by: str
    strategy: str | None = None
    reasons: str | None = None
    provenance_result: str | None = None
    no_fault: bool = False
    """It costs neither side its bond or its scores."""


@dataclass(frozen=True, slots=True)
class Progress:
    """What has happened to an escrow apart from payments: acceptance, deliveries and so on."""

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
    delivery_is_blank: bool = False

    @property
    def submissions(self) -> int:
        return self.deliveries + sum(self.evidence)


# Most escrows share these instances, so the store and the messages skip them with an `is`.
NO_SAFEGUARDS = Safeguards()
NO_PROGRESS = Progress()
NO_BONDS = Bonds()
NO_OFFERS = Offers()
NO_PAUSES = Pauses()


@dataclass(frozen=True, slots=True)
class Settlement:
    """A decision that is final, but shows only once the ledger has moved the money."""

    status: Status
    cause: Cause
    payout: Payout
    decided_at: datetime
    reason: str | None = None
    ruling: Ruling | None = None
    forfeits: Forfeits | None = None
    """Set for a protected escrow, whose bonds are closed in the same step."""


class Draft(NamedTuple):
    """A request to create one escrow."""

    provider_id: str
    provider_status: str | None
    currency: str
    amount: int
    ttl: timedelta | None = None
    labels: Labels = Labels()
    depends_on: tuple[str, ...] = ()
    deliverables: tuple[Deliverable, ...] = ()
    holders: tuple[str, ...] = ()
    reservation: str = ""
    safeguards: Safeguards = NO_SAFEGUARDS
    protection: Protection | None = None
    metadata: Mapping[str, str] | None = None
    instant: bool = False
    accepted_task_id: str | None = None
    """Set if the provider itself brings the requester's order, and so has accepted it."""


class Escrow(NamedTuple):
    id: Uuid
    requester_id: Uuid
    provider_id: Uuid
    currency: str
    amount: int
    fee: int
    created_at: datetime
    expires_at: datetime
    labels: Labels = Labels()
    depends_on: tuple[Uuid, ...] = ()
    deliverables: tuple[Deliverable, ...] | None = None
    """None where they were not loaded."""
    holders: tuple[Uuid, ...] = ()
    """The tokens under which it was made. This is the durable record of their spending."""
    reservation: str = ""
    safeguards: Safeguards = NO_SAFEGUARDS
    protection: Protection | None = None
    metadata: Mapping[str, str] | None = None
    instant: bool = False
    """The ledger holds and releases it in one step, so nobody ever sees it held."""

    status: Status = Status.FUNDING
    settling: Settlement | None = None
    paid_out: Payout = Payout()
    disputed_by: Uuid | None = None
    dispute_reason: str | None = None
    refund_reason: str | None = None
    progress: Progress = NO_PROGRESS
    bonds: Bonds = NO_BONDS
    deadlines: Deadlines | None = None
    offers: Offers = NO_OFFERS
    resolved_at: datetime | None = None
    frozen: Freeze | None = None
    pauses: Pauses = NO_PAUSES
    concessions: tuple[Concession, ...] = ()
    bill: Bill | None = None

    def clock(self, now: datetime) -> datetime:
        """The time against which its deadlines run: `now`, or the start of the current pause."""
        return self.pauses.since or now

    @property
    def is_paused(self) -> bool:
        return self.pauses.since is not None

    @property
    def conceded(self) -> int:
        return sum(each.amount for each in self.concessions if not each.by_bill)

    @property
    def held(self) -> int:
        """What is left of the amount and the fee. The bonds are held apart."""
        return self.amount + self.fee - sum(self.paid_out)

    @property
    def bond(self) -> int:
        return self.protection.bond if self.protection else 0

    @property
    def awaits_ledger(self) -> bool:
        return self.settling is not None or self.bonds.accepting is not None

    @property
    def projected_status(self) -> Status:
        """The status once the ledger has caught up."""
        return self.settling.status if self.settling else self.status

    @property
    def unpaid(self) -> int:
        """What a release would pay the provider now."""
        return (self.bill or self).amount - self.paid_out.paid

    @property
    def unpaid_fee(self) -> int:
        return (self.bill or self).fee - self.paid_out.fee

    @property
    def unbilled(self) -> int:
        """What is held beyond the bill and its fee. It goes back, however the escrow ends."""
        return self.held - self.unpaid - self.unpaid_fee

    @property
    def has_failed(self) -> bool:
        """It has ended, or is ending, without any payment."""
        return self.projected_status in (Status.REFUNDED, Status.EXPIRED) and not self.paid_out.paid

    @property
    def is_committed(self) -> bool:
        """It is binding and accepted, so the requester cannot take the money back by itself."""
        return self.safeguards.binding and self.progress.accepted_at is not None


class Submission(NamedTuple):
    """A delivery or a piece of evidence. Its content is the document with this hash."""

    escrow_id: str
    id: str
    kind: Literal["delivery", "evidence"]
    submitter_id: str
    document_hash: str
    submitted_at: datetime


class Delivery(NamedTuple):
    """What the rules know of a delivery's content."""

    content_hash: str
    attestation_level: str | None = None
    is_blank: bool = False


class EventDetails(NamedTuple):
    """What an event says beyond the state of its escrow."""

    account_id: str | None = None
    evidence_id: str | None = None
    question: str | None = None


class Change(NamedTuple):
    """The result of a rule: the new state of the escrow, and what to publish and store with it."""

    escrow: Escrow
    events: Sequence[EventType] = ()
    details: EventDetails = EventDetails()
    submission: Submission | None = None
