"""The SDK's exceptions: one class for each kind of error, with the exact cause in `code`."""

from collections.abc import Mapping
from typing import Any

__all__ = [
    "ApprovalRequired",
    "ClearhouseError",
    "Conflict",
    "InsufficientBalance",
    "InvalidContract",
    "InvalidRequest",
    "InvalidWebhook",
    "LimitExceeded",
    "NoDeal",
    "NotAuthenticated",
    "NotAuthorized",
    "NotFound",
    "PaymentFailed",
    "RateLimited",
    "Unavailable",
    "UnfitEscrow",
    "WrongState",
]


class ClearhouseError(Exception):
    """The base class of the SDK's exceptions. Each argument is also an attribute.

    Args:
        message: What went wrong, for a person to read.
        code: The exact cause, such as `ESCROW_NOT_FOUND`. Empty if the response had none.
        status: The HTTP status of the exchange's response, if there was one.
        details: Facts about the error, which depend on `code`.
        request_id: The request's `X-Request-Id`, by which the operator can find it.
    """

    retryable = False
    """Whether the same call may succeed later."""

    def __init__(
        self,
        message: str,
        code: str = "",
        *,
        status: int | None = None,
        details: Mapping[str, Any] | None = None,
        request_id: str | None = None,
    ) -> None:
        super().__init__(message)
        self.message = message
        self.code = code
        self.status = status
        self.details = dict(details or {})
        self.request_id = request_id


class InvalidRequest(ClearhouseError):
    """The request is malformed or breaks a rule, and will fail again unless it is changed."""


class InsufficientBalance(ClearhouseError):
    """The available balance is too low. `details` has what is `needed` and `available`."""


class WrongState(ClearhouseError):
    """The escrow, withdrawal or other object is in a state that does not allow the call.

    For example, an escrow is settled, disputed or accepted for another task, a withdrawal is
    claimed, a deposit is reversed, or an account is closed.
    """


class ApprovalRequired(ClearhouseError):
    """The amount is so large that a second treasurer must approve it. No money has moved yet.

    The exchange carries out the request as soon as it is approved, so do not repeat the call.
    `get_approval` shows what has become of it, and `details` has the fields of that answer.
    """

    approval_id: str = ""
    """The id of the request, for `get_approval`, `approve_request` and `reject_request`."""


class NotAuthenticated(ClearhouseError):
    """The API key, the token or the request's signature is missing, wrong, expired or revoked."""


class NotAuthorized(ClearhouseError):
    """The caller is known, but may not do this."""


class LimitExceeded(NotAuthorized):
    """A spending limit does not allow it. `details` has `limit`, `remaining` and `resets_at`."""


class NotFound(ClearhouseError):
    """Nothing has this id, or the exchange has no such route."""


class Conflict(ClearhouseError):
    """The request conflicts with an earlier one.

    For example, a name, a reference or an idempotency key is in use for something else, or a
    delivery was replaced after the caller read it (`DELIVERY_CHANGED`).
    """


class RateLimited(ClearhouseError):
    """The caller has made too many requests, and this one was not run."""

    retryable = True
    retry_after_s: float | None = None
    """How many seconds the exchange has asked the caller to wait, if it has said."""


class Unavailable(ClearhouseError):
    """No clear answer came, so the call may or may not have taken effect.

    To learn the outcome, repeat the call with this error's `idempotency_key`.
    """

    retryable = True
    retry_after_s: float | None = None
    """How many seconds the exchange has asked the caller to wait, if it has said."""
    idempotency_key: str | None = None
    """The key that the request was sent with. Only a POST to the exchange has one."""


class UnfitEscrow(ClearhouseError):
    """The escrow that a requester has sent fails the provider's checks. `code` says why."""


class NoDeal(ClearhouseError):
    """Buyer and seller could not agree on an exchange, a price or terms. Nothing was paid."""


class PaymentFailed(ClearhouseError):
    """A payment is required or has not gone through, or the task that it was for has failed."""


class InvalidContract(ClearhouseError):
    """The token that was presented is not a valid contract for this work. `code` says why."""


class InvalidWebhook(ClearhouseError):
    """The webhook is not signed with the secret, is too old, or does not hold an event."""
