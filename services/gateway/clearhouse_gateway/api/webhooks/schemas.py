"""What the webhook routes take and give."""

import json
from collections.abc import Sequence
from datetime import datetime
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field

from clearhouse_contracts import webhooks_pb2 as pb
from clearhouse_contracts.fields import as_dict, optional
from clearhouse_contracts.ids import DELIVERY_PREFIX
from clearhouse_contracts.topics import EventType, LedgerEventType, WorkEventType
from clearhouse_gateway.http.fields import AnyCase, ForAccount, Input, Output, Whole, unique
from clearhouse_gateway.http.paging import Page, Paging

Status = Literal["pending", "delivered", "failed"]
DEFAULT_OVERLAP_S, MAX_OVERLAP_S = 24 * 3600, 7 * 24 * 3600
EVENTS = [*EventType, *WorkEventType, *LedgerEventType]
_ADDED_LATER = (
    EventType.OFFER_MADE,
    EventType.DEADLINE_CHANGED,
    EventType.FROZEN,
    EventType.PAUSED,
    EventType.RESUMED,
    *LedgerEventType,
)
_FIRST_EVENTS = [str(each) for each in EVENTS if each not in _ADDED_LATER]
"""A client that was generated from the first release's document fails on any other in `events`."""
if TYPE_CHECKING:
    Event = str
    _FirstEvent = str
else:
    Event = Literal[*map(str, EVENTS)]
    _FirstEvent = Literal[*_FIRST_EVENTS]
_Events = Annotated[list[Annotated[Event, AnyCase]], Field(max_length=50), AfterValidator(unique)]


class NewWebhook(Input):
    """Where to send the events of an account, or a mediator's."""

    url: Annotated[str, Field(max_length=2048), AfterValidator(str.strip)]
    """An HTTPS URL on a public address."""
    events: _Events | None = None
    """The events to send. All of them if left out. A mediator gets only those of disputes."""


class SecretRotation(Input):
    """How to replace a webhook's secret."""

    overlap_seconds: Annotated[int, Field(ge=0, le=MAX_OVERLAP_S), Whole] | None = None
    """How long deliveries are still signed with the old secret too. One day if left out. 0 ends all
    earlier secrets at once."""


class WebhookEnabling(Input):
    """How to go on with a webhook that has been repaired."""

    resend_missed: bool | None = None
    """Whether to send the deliveries that were given up, or to skip them. True if left out."""


class WebhookHealth(Output):
    """Whether a webhook works, and if not, why."""

    active: bool = True
    """Whether events are being sent. False once it has been disabled for failing."""
    disabled_at: datetime | None
    """When it was disabled."""
    failing_since: datetime | None
    """When the first attempt failed, if none has succeeded since."""
    last_error: str | None
    """Why the last of those attempts failed."""
    paused_until: datetime | None
    """Nothing is sent before this time, since the endpoint answered with `Retry-After`."""

    @classmethod
    def of(cls, health: pb.EndpointHealth, **more: object) -> Self:
        return cls(**as_dict(health) | {"active": not health.HasField("disabled_at")} | more)


class _Destination(Output):
    """A base of its own so that these fields come first, as generated clients expect."""

    webhook_url: str
    """Where its events are sent."""
    secret: str | None
    """The key of the signatures. It is shown only when the webhook is created, and when the secret
    is rotated."""
    events: list[_FirstEvent]
    """The events that are sent, limited to the kinds that the first release knew. `event_types` has
    the complete list."""


class Webhook(WebhookHealth, _Destination):
    """The webhook of an account or a mediator."""

    event_types: list[str]
    """All the events that are sent. More kinds may be added."""
    overlap_ends_at: datetime | None
    """After a rotation: until when deliveries are signed with the old secret too."""


def webhook(endpoint: pb.Endpoint, events: Sequence[str]) -> Webhook:
    return Webhook.of(
        endpoint.health,
        webhook_url=endpoint.url,
        secret=endpoint.secret or None,
        events=[each for each in events if each in _FIRST_EVENTS],
        event_types=list(events),
        overlap_ends_at=optional(endpoint, "overlap_ends_at"),
    )


class WebhookRemoved(Output):
    """The webhook is gone."""

    status: Literal["removed"] = "removed"
    """Always `removed`."""


class DeliveriesQuery(Paging, ForAccount):
    status: Annotated[Status, AnyCase] | None = None
    """Only deliveries with this status."""


class WebhookDelivery(Output):
    """One event on its way to a webhook."""

    id: str
    """The delivery's id, as in the header `X-A2ASE-Delivery`."""
    event: str
    """The kind of event, such as `escrow.released`."""
    subject: str
    """The id of the escrow, work, deposit, withdrawal or token that the event is about."""
    status: Status
    """`pending` until it was received, or until the retries have ended. Those of a disabled
    webhook are `failed`."""
    attempt_count: int
    """How often it was sent."""
    created_at: datetime
    """When it was queued."""
    next_attempt_at: datetime | None
    """When it is sent again."""

    @classmethod
    def of(cls, delivery: pb.WebhookDelivery, **more: object) -> Self:
        return cls(**as_dict(delivery) | {"id": DELIVERY_PREFIX + delivery.id} | more)


class WebhookDeliveries(Page):
    """A page of a webhook's deliveries."""

    deliveries: list[WebhookDelivery]
    """The deliveries, newest first."""
    webhook: WebhookHealth | None
    """Whether the webhook works. Null if none is set."""


class Attempt(Output):
    """One request to a webhook."""

    attempted_at: datetime
    """When it was sent."""
    status_code: int | None
    """The HTTP status of the answer, if one came."""
    error: str | None
    """Why it failed."""
    duration_ms: int
    """How long it took."""


class WebhookDeliveryDetail(WebhookDelivery):
    """One event on its way to a webhook, with its attempts."""

    payload: dict[str, Any]
    """The body that is sent."""
    attempts: list[Attempt]
    """The requests that were made, newest first."""


def detail(delivery: pb.WebhookDelivery) -> WebhookDeliveryDetail:
    return WebhookDeliveryDetail.of(delivery, payload=json.loads(delivery.body))
