"""The Kafka topics, and the event types on the public ones."""

from dataclasses import dataclass
from enum import StrEnum


@dataclass(frozen=True, slots=True)
class Topic:
    name: str
    owner: str
    """The service that writes it, and that serves its history if it holds events."""
    public: bool = False


def commands_for(service: str) -> Topic:
    return Topic(f"clearhouse.{service}.commands.v1", "gateway")


REPLIES = Topic("clearhouse.replies.v1", "gateway")
LEDGER_ORDERS = Topic("clearhouse.ledger.orders.v1", "escrow")
LEDGER_OUTCOMES = Topic("clearhouse.ledger.outcomes.v1", "ledger")
ESCROW_EVENTS = Topic("clearhouse.escrow.events.v1", "escrow", public=True)
DISPUTES = Topic("clearhouse.disputes.v1", "escrow", public=True)
TOKEN_EVENTS = Topic("clearhouse.tokens.events.v1", "gateway")

TOKEN_REVOKED = "settlement:token:revoked"


class EventType(StrEnum):
    CREATED = "escrow.created"
    RELEASED = "escrow.released"
    REFUNDED = "escrow.refunded"
    EXPIRED = "escrow.expired"
    DISPUTED = "escrow.disputed"
    PENDING_MEDIATION = "escrow.dispute_pending_mediation"
    RESOLVED = "escrow.resolved"


DISPUTE_EVENT_TYPES = frozenset(
    {EventType.DISPUTED, EventType.PENDING_MEDIATION, EventType.RESOLVED}
)
"""The events that go to the dispute topic as well."""


class Cause(StrEnum):
    """Why money left an escrow."""

    REQUEST = "request"
    RULING = "ruling"
    EXPIRY = "expiry"
    CASCADE = "cascade"
