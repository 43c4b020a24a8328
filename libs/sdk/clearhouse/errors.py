"""What the SDK raises: one class for each kind of error, with the exact cause in `code`."""

from collections.abc import Mapping
from typing import Any

__all__ = [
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
    """The base of them all. `status` is that of the exchange's answer, if there was one."""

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
    """The request cannot be right as it is."""


class InsufficientBalance(ClearhouseError):
    """The available balance does not cover it."""


class WrongState(ClearhouseError):
    """The escrow is settled, disputed, taken, or still waits for a condition."""


class NotAuthenticated(ClearhouseError):
    """The key, the token or the signature is missing or no longer good."""


class NotAuthorized(ClearhouseError):
    """The caller may not do this."""


class LimitExceeded(NotAuthorized):
    """A spending limit is in the way. `details` says what remains."""


class NotFound(ClearhouseError):
    """There is no such thing."""


class Conflict(ClearhouseError):
    """A name, a reference or an idempotency key is in use for something else."""


class RateLimited(ClearhouseError):
    """The request was not run."""

    retryable = True
    retry_after_s: float | None = None


class Unavailable(ClearhouseError):
    """The outcome is unknown. The same call with `idempotency_key` learns it."""

    retryable = True
    retry_after_s: float | None = None
    idempotency_key: str | None = None


class UnfitEscrow(ClearhouseError):
    """The escrow that was offered does not pay for the work."""


class NoDeal(ClearhouseError):
    """The two sides found no common exchange or price. Nothing is held."""


class PaymentFailed(ClearhouseError):
    """A payment on a chain is wanted, or has not gone through."""


class InvalidContract(ClearhouseError):
    """The token that was presented is no contract for this work."""


class InvalidWebhook(ClearhouseError):
    """The request is not from the exchange, or is too old."""
