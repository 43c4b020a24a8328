"""Turns an error response, or a failure to connect, into the SDK's exception for it."""

import email.utils
import time
from typing import Any

import httpx

from clearhouse import _urls, errors
from clearhouse._shared.numbers import exact

_BY_CODE: dict[str, type[errors.ClearhouseError]] = {
    "INSUFFICIENT_BALANCE": errors.InsufficientBalance,
    "SPENDING_LIMIT_EXCEEDED": errors.LimitExceeded,
    "ESCROW_ALREADY_RESOLVED": errors.WrongState,
    "ESCROW_DISPUTED": errors.WrongState,
    "ESCROW_NOT_DISPUTED": errors.WrongState,
    "ALREADY_RESOLVED": errors.WrongState,
    "WORK_CLOSED": errors.WrongState,
    "ESCROW_TAKEN": errors.WrongState,
    "DEPENDENCY_NOT_RELEASED": errors.WrongState,
    "CONDITIONS_NOT_MET": errors.WrongState,
    "ACCOUNT_CLOSED": errors.WrongState,
    "ACCOUNT_NOT_EMPTY": errors.WrongState,
    "ALREADY_CLAIMED": errors.WrongState,
    "ALREADY_REVERSED": errors.WrongState,
    "DESTINATION_TOO_NEW": errors.WrongState,
    "APPROVAL_CLOSED": errors.WrongState,
}
_BY_STATUS: dict[int, type[errors.ClearhouseError]] = {
    401: errors.NotAuthenticated,
    402: errors.PaymentFailed,
    403: errors.NotAuthorized,
    404: errors.NotFound,
    408: errors.Unavailable,
    409: errors.Conflict,
    410: errors.NotFound,
    429: errors.RateLimited,
}


def error_from_outcome(
    outcome: httpx.Response | httpx.RequestError, url: str
) -> errors.ClearhouseError:
    """Chooses the exception by the error's code, or else by the HTTP status."""
    url = _urls.without_login(url)
    if isinstance(outcome, httpx.RequestError):
        cause = str(outcome) or type(outcome).__name__
        return errors.Unavailable(f"Cannot reach an exchange at {url}: {cause}", "UNAVAILABLE")
    status, envelope = outcome.status_code, _envelope(outcome)
    code, details = str(envelope.get("code") or ""), envelope.get("details")
    fallback = errors.Unavailable if status >= 500 else errors.InvalidRequest
    default_message = (
        f"{outcome.request.method} {outcome.url} answered {status}, not as an exchange."
    )
    error = (_BY_CODE.get(code) or _BY_STATUS.get(status, fallback))(
        str(envelope.get("message") or default_message),
        code,
        status=status,
        details=details if isinstance(details, dict) else None,
        request_id=outcome.headers.get("X-Request-Id"),
    )
    if isinstance(error, errors.RateLimited | errors.Unavailable):
        error.retry_after_s = _retry_after_s(outcome.headers.get("Retry-After", ""))
    return error


def approval_required(response: httpx.Response) -> errors.ApprovalRequired | None:
    """Returns the exception for a response that holds a request for approval, or else None."""
    if response.status_code != httpx.codes.ACCEPTED:
        return None
    try:
        held = dict(response.json())
        approval_id, status = str(held["approval_id"]), held.get("status", "pending")
    except (ValueError, LookupError, TypeError):
        return None
    # A repeat with the same idempotency key finds the request, whatever has become of it.
    state = "waits for one" if status == "pending" else f"is {status}"
    error = errors.ApprovalRequired(
        f"This needs a second treasurer. Request {approval_id} {state}.",
        "APPROVAL_REQUIRED",
        status=response.status_code,
        details=held,
        request_id=response.headers.get("X-Request-Id"),
    )
    error.approval_id = approval_id
    return error


def _envelope(response: httpx.Response) -> dict[str, Any]:
    """Returns the body's `error` object. Some exchanges send FastAPI's `detail` instead."""
    try:
        body = response.json()
        return dict(body["error"]) if "error" in body else {"message": body["detail"]}
    except (ValueError, LookupError, TypeError):
        return {}


def _retry_after_s(header: str) -> float | None:
    """Parses a `Retry-After` header, which holds either seconds or a date."""
    if (seconds := exact(header)) is not None:
        return float(seconds)
    date = email.utils.parsedate_tz(header)
    return None if date is None else max(email.utils.mktime_tz(date) - time.time(), 0)
