"""What the webhook routes take and give."""

import json
from datetime import datetime
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field

from clearhouse_contracts import webhooks_pb2 as pb
from clearhouse_contracts.fields import as_dict
from clearhouse_contracts.ids import DELIVERY_PREFIX
from clearhouse_contracts.topics import EventType, WorkEventType
from clearhouse_gateway.http.fields import AnyCase, ForAccount, Input, Output, unique
from clearhouse_gateway.http.paging import Page, Paging

Status = Literal["pending", "delivered", "failed"]
EVENTS = [*EventType, *WorkEventType]
if TYPE_CHECKING:
    Event = str
else:
    Event = Literal[*map(str, EVENTS)]
_Events = Annotated[list[Annotated[Event, AnyCase]], Field(max_length=50), AfterValidator(unique)]


class NewWebhook(Input):
    url: Annotated[str, Field(max_length=2048), AfterValidator(str.strip)]
    """HTTPS, on a public address."""
    events: _Events | None = None
    """All of them if left out."""


class Webhook(Output):
    webhook_url: str
    secret: str | None
    """Shown only when the webhook is created. For a new one, remove the webhook first."""
    events: list[Event]
    active: bool = True


class WebhookRemoved(Output):
    status: Literal["removed"] = "removed"


class DeliveriesQuery(Paging, ForAccount):
    status: Annotated[Status, AnyCase] | None = None


class WebhookDelivery(Output):
    id: str
    """As in the X-A2ASE-Delivery header."""
    event: str
    subject: str
    """The escrow or the token that the event is about."""
    status: Status
    attempt_count: int
    created_at: datetime
    next_attempt_at: datetime | None

    @classmethod
    def of(cls, delivery: pb.WebhookDelivery, **more: object) -> Self:
        return cls(**as_dict(delivery) | {"id": DELIVERY_PREFIX + delivery.id} | more)


class WebhookDeliveries(Page):
    deliveries: list[WebhookDelivery]


class Attempt(Output):
    attempted_at: datetime
    status_code: int | None
    error: str | None
    duration_ms: int


class WebhookDeliveryDetail(WebhookDelivery):
    payload: dict[str, Any]
    attempts: list[Attempt]


def detail(delivery: pb.WebhookDelivery) -> WebhookDeliveryDetail:
    return WebhookDeliveryDetail.of(delivery, payload=json.loads(delivery.body))
