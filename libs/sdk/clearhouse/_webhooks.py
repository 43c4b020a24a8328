"""Checks that a webhook is from the exchange."""

import base64
import binascii
import hmac
import time
from collections.abc import Mapping

from pydantic import ValidationError

from clearhouse.errors import InvalidWebhook
from clearhouse.models import Event


def verify_webhook(
    body: bytes | str, headers: Mapping[str, str], secret: str, *, max_age_s: float = 300
) -> Event:
    """Checks that a webhook request is from the exchange, and returns its event.

    The Standard Webhooks signature, which has a timestamp, is used if it is present. A2A-SE's own
    signature, which other exchanges send alone, covers only the body. It proves neither the age nor
    the id of a delivery.

    Args:
        body: The request's body, exactly as it was received.
        headers: The request's headers, in any letter case.
        secret: The secret that `set_webhook` or `rotate_webhook_secret` returned. During the
            overlap of a rotation, the old one and the new one both work.
        max_age_s: How many seconds the signature's timestamp may differ from the present.

    Returns:
        The event. It can arrive more than once, with the same `delivery_id`.

    Raises:
        InvalidWebhook: The signature is missing or wrong (`INVALID_SIGNATURE`), the request is too
            old (`STALE`), or the body is not an event (`INVALID_BODY`).
        ValueError: The secret is empty.
    """
    if not (secret := secret.strip()):
        raise ValueError("The webhook's secret is empty.")
    raw = body.encode() if isinstance(body, str) else body
    normalized = {name.lower(): value.strip() for name, value in headers.items()}
    if "webhook-signature" in normalized:
        _verify_standard_webhook(raw, normalized, secret, max_age_s)
    else:
        expected = f"sha256={hmac.digest(secret.encode(), raw, 'sha256').hex()}"
        _require_match(expected, [normalized.get("x-a2ase-signature", "").lower()])
    try:
        event = Event.model_validate_json(raw)
    except ValidationError:
        raise InvalidWebhook("The webhook's body is not an event.", "INVALID_BODY") from None
    delivery_id = normalized.get("webhook-id") or normalized.get("x-a2ase-delivery")
    return event.model_copy(update={"delivery_id": delivery_id})


def _verify_standard_webhook(
    raw: bytes, headers: Mapping[str, str], secret: str, max_age_s: float
) -> None:
    name, timestamp = headers.get("webhook-id", ""), headers.get("webhook-timestamp", "")
    try:
        key = base64.b64decode(secret.removeprefix("whsec_").encode())
    except binascii.Error:
        key = secret.encode()
    signed = f"{name}.{timestamp}.".encode(errors="replace") + raw
    signature = base64.b64encode(hmac.digest(key, signed, "sha256")).decode()
    _require_match(f"v1,{signature}", headers["webhook-signature"].split())
    if not timestamp.isdecimal() or abs(time.time() - int(timestamp)) > max_age_s:
        raise InvalidWebhook(f"The webhook is more than {max_age_s:g} s from now.", "STALE")


def _require_match(expected: str, given: list[str]) -> None:
    if not any(hmac.compare_digest(expected.encode(), ascii(e)[1:-1].encode()) for e in given):
        message = "The webhook's signature is missing, or is not that of this body and secret."
        raise InvalidWebhook(message, "INVALID_SIGNATURE")
