"""Webhooks, and the events that they receive."""

from pydantic import Field

from clearhouse.models._base import JsonObject, Model, Strings, Timestamp


class Webhook(Model):
    """Where an account's events are sent."""

    webhook_url: str
    """The URL that receives them."""
    secret: str | None = Field(None, repr=False)
    """The secret for `verify_webhook`. It is shown only when it is new."""
    events: Strings = Field(default=[])
    """The events that are sent, without the newer types. Use `event_types`, which has all."""
    active: bool = True
    """Whether events are being sent. False once it has been disabled for failing."""
    event_types: Strings = Field(default=[])
    """All the events that are sent, with newer kinds such as `escrow.offer_made`."""
    disabled_at: Timestamp | None = None
    """When it was disabled. `enable_webhook` starts it again."""
    failing_since: Timestamp | None = None
    """When the first attempt failed, if none has succeeded since."""
    last_error: str | None = None
    """Why the last of those attempts failed."""
    paused_until: Timestamp | None = None
    """Nothing is sent before this time, since the endpoint answered with `Retry-After`."""
    overlap_ends_at: Timestamp | None = None
    """Until when an earlier secret is still valid, after `rotate_webhook_secret`."""


class WebhookDelivery(Model):
    """One event on its way to a webhook."""

    id: str
    """The delivery's id, which the receiver sees as `Event.delivery_id`."""
    event: str
    """The event's type, such as `escrow.released`."""
    subject: str
    """The id of what the event is about, such as an escrow or a token."""
    status: str
    """`pending`, `delivered` or `failed`."""
    attempt_count: int
    """How often sending was attempted."""
    created_at: Timestamp
    """When the delivery was queued."""
    next_attempt_at: Timestamp | None
    """When the next attempt is due, if there is to be one."""
    payload: JsonObject | None = None
    """The body that is sent. Only `get_webhook_delivery` fills this in."""
    attempts: list[JsonObject] = Field(default=[])
    """The attempts, each with `attempted_at`, `status_code`, `error` and `duration_ms`.

    Only `get_webhook_delivery` fills this in.
    """


class Event(Model):
    """What a webhook says has happened."""

    event: str
    """The event's type, such as `escrow.released`."""
    timestamp: Timestamp
    """When it happened."""
    data: JsonObject
    """The details, such as `amount`, and `escrow_id`, `deposit_id` or `withdrawal_id`.

    Those of an escrow also have its `description`, `metadata` and `billed_amount`.
    """
    delivery_id: str | None = None
    """The delivery's id. An event can arrive more than once, and a repeat has the same id."""
