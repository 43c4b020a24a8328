"""What an escrow's history and its compliance bundle hold."""

from datetime import datetime
from typing import Self

from clearhouse_contracts import escrow_pb2
from clearhouse_contracts.fields import as_dict, moment, optional
from clearhouse_gateway.api.deliveries.schemas import Evidence
from clearhouse_gateway.api.disputes.schemas import Case
from clearhouse_gateway.api.escrows.schemas import Escrow
from clearhouse_gateway.api.ledger.balances.schemas import Transaction
from clearhouse_gateway.http.fields import EscrowId, Output


class Event(Output):
    """Something that happened to an escrow."""

    type: str
    """The kind of event, such as `escrow.released`."""
    occurred_at: datetime
    """When it happened."""
    status: str
    """The escrow's status afterwards."""
    cause: str | None
    """Why money moved: `request`, `conditions`, `silence`, `capture`, `instant`, `ruling`, `expiry`
    or `cascade`."""
    payout: dict[str, int] | None
    """What was `paid` to the provider, taken as `fee`, and `returned` to the requester."""
    account_id: str | None
    """Who approved, gave evidence or was asked for it."""
    content_hash: str | None
    """The SHA-256 of the latest delivery at that time."""

    @classmethod
    def of(cls, event: escrow_pb2.EscrowEvent) -> Self:
        return cls(
            type=event.type,
            occurred_at=moment(event.occurred_at),
            status=event.escrow.status,
            cause=event.cause or None,
            payout=as_dict(event.payout) if event.HasField("payout") else None,
            account_id=optional(event, "account_id"),
            content_hash=optional(event.escrow, "content_hash"),
        )


class History(Output):
    """All that happened to an escrow, oldest first."""

    events: list[Event]
    """Its events."""
    journal: list[Transaction]
    """Its lines in the ledger."""


class Record(Output):
    """What a compliance bundle's signature covers."""

    escrow_id: EscrowId
    contract: Escrow
    """The escrow. Its delivery is represented by `content_hash`."""
    evidence_submissions: list[Evidence]
    """Both parties' evidence, oldest first."""
    mediator_rationale: Case | None
    """The case, if the escrow was disputed."""
    events: list[Event]
    """Its events, oldest first."""
    journal: list[Transaction]
    """Its lines in the ledger, oldest first."""
    exported_at: datetime
    """When the bundle was made."""


class Bundle(Record):
    """The signed record of one escrow."""

    signature: str
    """A JWS, by a key of `/.well-known/jwks.json`, whose payload is all of the other fields."""
