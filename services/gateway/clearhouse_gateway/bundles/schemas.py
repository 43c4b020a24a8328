"""What an escrow's history and its compliance bundle hold."""

from datetime import datetime
from typing import Self

from clearhouse_contracts import escrow_pb2
from clearhouse_contracts.fields import as_dict, moment, optional
from clearhouse_gateway.disputes.schemas import Case
from clearhouse_gateway.escrows.answers import Escrow
from clearhouse_gateway.http.fields import Output
from clearhouse_gateway.money.schemas import Transaction
from clearhouse_gateway.work.schemas import Evidence


class Event(Output):
    type: str
    occurred_at: datetime
    status: str
    cause: str | None
    payout: dict[str, int] | None
    account_id: str | None
    """Who approved, gave evidence or was asked for it."""
    content_hash: str | None
    """Of the delivery that counted then."""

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
    events: list[Event]
    journal: list[Transaction]


class Record(Output):
    escrow_id: str
    contract: Escrow
    """The delivery is there by its `content_hash`."""
    evidence_submissions: list[Evidence]
    mediator_rationale: Case | None
    events: list[Event]
    journal: list[Transaction]
    exported_at: datetime


class Bundle(Record):
    signature: str
    """A JWS, by a key of `/.well-known/jwks.json`, whose payload is all of the other fields."""
