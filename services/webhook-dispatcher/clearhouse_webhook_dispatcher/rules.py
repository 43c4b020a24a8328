"""What a webhook says, how it is signed, and when it is tried again."""

import base64
import hmac
import json
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

from clearhouse_contracts import escrow_pb2, tokens_pb2
from clearhouse_contracts import webhooks_pb2 as pb
from clearhouse_contracts.billing import billed_amount
from clearhouse_contracts.fields import as_dict, iso_format, moment, optional, optional_dict
from clearhouse_contracts.ids import DELIVERY_PREFIX
from clearhouse_contracts.ledger_pb2 import LedgerEvent
from clearhouse_contracts.marketplace_pb2 import WorkEvent
from clearhouse_contracts.topics import (
    DISPUTE_EVENTS,
    TOKEN_REVOKED,
    EventType,
    concerns_dispute,
    resolution_of,
)
from clearhouse_contracts.work import terms_of

SECRET_PREFIX = "whsec_"
RETRY_WINDOW = timedelta(days=1)
MAX_MEDIATORS = 50
"""How many mediators can have a webhook. Each event of a dispute is sent to all of them."""


@dataclass(frozen=True, slots=True)
class Notification:
    """The content of one webhook."""

    event: str
    subject: str
    body: bytes


@dataclass(frozen=True, slots=True)
class Subscription:
    events: Sequence[str]
    """Empty for all."""
    since: datetime
    is_disabled: bool

    def wants(self, event: str, occurred_at: datetime) -> bool:
        return occurred_at >= self.since and (not self.events or event in self.events)


@dataclass(frozen=True, slots=True)
class RetrySchedule:
    delays_s: Sequence[float]
    """The delay before each retry. The last one repeats."""
    max_retries: int | None = None

    def delay_after(self, failures: int, elapsed: timedelta) -> timedelta | None:
        """How long to wait for the next attempt, or None to give up.

        Every listed delay is used, even if an outage of the exchange has used up `RETRY_WINDOW`.
        """
        if self.max_retries is not None and failures > self.max_retries:
            return None
        if failures > len(self.delays_s) and elapsed >= RETRY_WINDOW:
            return None
        return timedelta(seconds=self.delays_s[min(failures, len(self.delays_s)) - 1])


def is_for_mediators(event: escrow_pb2.EscrowEvent) -> bool:
    return event.type in DISPUTE_EVENTS and concerns_dispute(
        EventType(event.type), event.escrow.status
    )


def recipients_of(event: escrow_pb2.EscrowEvent) -> set[str]:
    escrow = event.escrow
    approvers = escrow.conditions.approvers if escrow.HasField("conditions") else ()
    return {escrow.requester_id, escrow.provider_id, escrow.protection.arbiter_id, *approvers} - {
        ""
    }


def owners_in(
    request: pb.ReadWebhookDeliveries | pb.ReadWebhookDelivery | pb.ResendWebhookDelivery,
) -> list[str]:
    """Whose deliveries a request is about."""
    return list({request.account_id, request.mediator_id} - {""})


def notification_of(event: escrow_pb2.EscrowEvent | WorkEvent | LedgerEvent) -> Notification:
    if isinstance(event, LedgerEvent):
        return _notification_of_money(event)
    if isinstance(event, WorkEvent):
        return _notification(
            event.type, event.work.id, moment(event.occurred_at), terms_of(event.work)
        )
    escrow = event.escrow
    data = {
        "escrow_id": escrow.id,
        "requester_id": escrow.requester_id,
        "provider_id": escrow.provider_id,
        "amount": escrow.amount,
        "fee_amount": escrow.fee_amount,
        "status": escrow.status,
        "currency": escrow.currency,
        "task_id": optional(escrow, "task_id"),
        "group_id": optional(escrow, "group_id"),
    }
    extras = {name: optional(event, name) for name in ("account_id", "evidence_id", "question")}
    extras |= {name: optional(escrow, name) for name in ("content_hash", "description")}
    extras |= {name: optional_dict(escrow, name) for name in ("protection", "bonds", "offers")}
    extras |= {
        "metadata": dict(sorted(escrow.metadata.items())) or None,
        "billed_amount": billed_amount(escrow),
        "provider_captures": escrow.provider_captures or None,
        "instant": escrow.instant or None,
    }
    times = ["review_by", "answer_by", "decide_by", "paused_at"]
    times += ["expires_at"] * escrow.HasField("protection")
    extras |= {
        name: getattr(escrow, name).ToJsonString() for name in times if escrow.HasField(name)
    }
    data |= {name: value for name, value in extras.items() if value is not None}
    if event.cause:
        data |= {
            "cause": event.cause,
            "amount_paid": event.payout.paid,
            "fee_collected": event.payout.fee,
            "amount_returned": event.payout.returned,
        }
    if event.type == EventType.RESOLVED:
        data["resolution"] = resolution_of(escrow.ruling.release_percent)
        data["release_percent"] = escrow.ruling.release_percent
        data["strategy"] = optional(escrow, "resolution_strategy")
        data["decided_by"] = escrow.ruling.decided_by
    if event.type in (EventType.DISPUTED, EventType.PENDING_MEDIATION):
        data["reason"] = escrow.dispute_reason
    if event.type == EventType.FROZEN:
        data |= {"reason": escrow.freeze.reason, "frozen_by": escrow.freeze.frozen_by}
    return _notification(event.type, escrow.id, moment(event.occurred_at), data)


def _notification_of_money(event: LedgerEvent) -> Notification:
    data = {name: getattr(event, name) for name in ("account_id", "amount", "currency")}
    data["reference"] = optional(event, "reference")
    data |= {
        name: value for name in ("deposit_id", "withdrawal_id") if (value := getattr(event, name))
    }
    if event.HasField("payable_at"):
        data["payable_at"] = event.payable_at.ToJsonString()
    subject = event.withdrawal_id or event.deposit_id
    return _notification(event.type, subject, moment(event.occurred_at), data)


def notification_of_revocation(event: tokens_pb2.TokenRevoked) -> Notification:
    """The body also has the jti at its top level, where a2a-settlement-auth puts it."""
    data = as_dict(event)
    return _notification(TOKEN_REVOKED, event.jti, data.pop("revoked_at"), data, jti=event.jti)


def _notification(
    event: str, subject: str, occurred_at: datetime, data: object, **more: str
) -> Notification:
    timestamp = iso_format(occurred_at)
    body = json.dumps({"event": event, "timestamp": timestamp, "data": data, **more})
    return Notification(event, subject, body.encode())


def new_secret(entropy: bytes) -> str:
    return SECRET_PREFIX + base64.b64encode(entropy).decode()


def headers(
    delivery_id: str, event: str, body: bytes, secrets: Sequence[str], now: datetime
) -> dict[str, str]:
    """Signs the body in two schemes. `secrets` has the oldest first.

    The key of A2A-SE is the secret as written. That of Standard Webhooks is its decoded bytes.
    A2A-SE's header holds one signature, which is that of the secret that receivers already have.
    """
    name, timestamp = DELIVERY_PREFIX + delivery_id, int(now.timestamp())
    signed = f"{name}.{timestamp}.".encode() + body
    keys = [base64.b64decode(each.removeprefix(SECRET_PREFIX)) for each in reversed(secrets)]
    standard = [base64.b64encode(hmac.digest(key, signed, "sha256")).decode() for key in keys]
    return {
        "Content-Type": "application/json",
        "X-A2ASE-Event": event,
        "X-A2ASE-Delivery": name,
        "X-A2ASE-Signature": f"sha256={hmac.digest(secrets[0].encode(), body, 'sha256').hex()}",
        "webhook-id": name,
        "webhook-timestamp": str(timestamp),
        "webhook-signature": " ".join(f"v1,{each}" for each in standard),
    }
