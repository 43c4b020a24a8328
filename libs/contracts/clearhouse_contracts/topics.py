"""The Kafka topics, and the event types on the public ones."""

from dataclasses import dataclass
from enum import StrEnum


@dataclass(frozen=True, slots=True)
class Topic:
    name: str
    owner: str
    """The service that writes it, and that serves its history if it holds events."""
    public: bool = False
    optional: bool = False
    """A service also runs without the right to use it, as after an upgrade that brought the topic.

    Its events are then published later, and consumers fetch them from the owner meanwhile.
    """
    pinned: bool = False
    """The events of one subject stay in its home stream, also when the exchange is widened."""


def commands_for(service: str) -> Topic:
    return Topic(f"clearhouse.{service}.commands.v1", "gateway")


REPLIES = Topic("clearhouse.replies.v1", "gateway")
LEDGER_ORDERS = Topic("clearhouse.ledger.orders.v1", "escrow")
LEDGER_OUTCOMES = Topic("clearhouse.ledger.outcomes.v1", "ledger")
ESCROW_EVENTS = Topic("clearhouse.escrow.events.v1", "escrow", public=True, pinned=True)
DISPUTES = Topic("clearhouse.disputes.v1", "escrow", public=True, pinned=True)
LEDGER_EVENTS = Topic(
    "clearhouse.ledger.events.v1", "ledger", public=True, optional=True, pinned=True
)
TOKEN_EVENTS = Topic("clearhouse.tokens.events.v1", "gateway")
WORK_EVENTS = Topic("clearhouse.work.events.v1", "marketplace", pinned=True)
EVENT_TOPICS = (
    LEDGER_ORDERS,
    LEDGER_OUTCOMES,
    ESCROW_EVENTS,
    DISPUTES,
    LEDGER_EVENTS,
    TOKEN_EVENTS,
    WORK_EVENTS,
)

BOND_ORDER = "ledger.bond_order"
"""The type of an order that holds the bond of another account than the order's own."""
TOKEN_REVOKED = "settlement:token:revoked"


class EventType(StrEnum):
    CREATED = "escrow.created"
    RELEASED = "escrow.released"
    REFUNDED = "escrow.refunded"
    EXPIRED = "escrow.expired"
    DISPUTED = "escrow.disputed"
    PENDING_MEDIATION = "escrow.dispute_pending_mediation"
    RESOLVED = "escrow.resolved"
    ACCEPTED = "escrow.accepted"
    DELIVERED = "escrow.delivered"
    APPROVED = "escrow.approved"
    PARTIAL_RELEASE = "escrow.partial_release"
    EVIDENCE_SUBMITTED = "escrow.evidence_submitted"
    EVIDENCE_REQUESTED = "escrow.evidence_requested"
    BUNDLE_EXPORTED = "escrow.bundle_exported"
    OFFER_MADE = "escrow.offer_made"
    DEADLINE_CHANGED = "escrow.deadline_changed"
    FROZEN = "escrow.frozen"
    PAUSED = "escrow.paused"
    RESUMED = "escrow.resumed"


class LedgerEventType(StrEnum):
    DEPOSIT_CREDITED = "deposit.credited"
    DEPOSIT_REVERSED = "deposit.reversed"
    WITHDRAWAL_REQUESTED = "withdrawal.requested"
    WITHDRAWAL_PROCESSING = "withdrawal.processing"
    WITHDRAWAL_PAID = "withdrawal.paid"
    WITHDRAWAL_REJECTED = "withdrawal.rejected"


class WorkEventType(StrEnum):
    OPPORTUNITY = "work.opportunity"
    AWARDED = "work.awarded"
    CLOSED = "work.closed"


FINAL_EVENTS = frozenset({EventType.RELEASED, EventType.REFUNDED, EventType.EXPIRED})
"""The events that end an escrow."""

DISPUTE_EVENTS = (
    EventType.DISPUTED,
    EventType.PENDING_MEDIATION,
    EventType.RESOLVED,
    EventType.DELIVERED,
    EventType.EVIDENCE_SUBMITTED,
    EventType.EVIDENCE_REQUESTED,
    EventType.OFFER_MADE,
    EventType.DEADLINE_CHANGED,
    EventType.FROZEN,
    EventType.PAUSED,
    EventType.RESUMED,
)
"""The events for which `concerns_dispute` can hold."""


def concerns_dispute(event: EventType, status: str) -> bool:
    """Whether the event also goes to the dispute topic, given the escrow's status after it."""
    return event is EventType.RESOLVED or (
        status == "disputed" and event is not EventType.BUNDLE_EXPORTED
    )


def resolution_of(release_percent: int) -> str:
    return {0: "refund", 100: "release"}.get(release_percent, "split")


class Cause(StrEnum):
    """Why money left an escrow."""

    REQUEST = "request"
    CONDITIONS = "conditions"
    SILENCE = "silence"
    """The requester of a protected escrow let its time to review pass."""
    CAPTURE = "capture"
    """The provider has collected what was used, which may be nothing."""
    INSTANT = "instant"
    RULING = "ruling"
    """A dispute ended: by a judge, by agreement or by a deadline."""
    EXPIRY = "expiry"
    CASCADE = "cascade"
