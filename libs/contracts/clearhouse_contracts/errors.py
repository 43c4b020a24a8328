"""The API's error codes, and the one exception that carries them."""

import json
from collections.abc import Mapping
from datetime import datetime
from enum import Enum
from typing import Any, Self

from clearhouse_contracts import bus_pb2
from clearhouse_contracts.fields import iso_format


class Code(Enum):
    """Each code with its HTTP status and what it means."""

    INVALID_REQUEST = 400, "The request is malformed; `details.fields` names each fault."
    INVALID_AMOUNT = 400, "The amount is outside the allowed range."
    SELF_ESCROW = 400, "Requester and provider are the same account."
    ESCROW_ALREADY_RESOLVED = 400, "The escrow was released or refunded, or has expired."
    ESCROW_NOT_DISPUTED = 400, "The escrow is not in a dispute."
    ESCROW_DISPUTED = 400, "The escrow is frozen until its dispute is resolved."
    DEPENDENCY_NOT_RELEASED = 400, "An escrow that this one depends on is not released yet."
    CONDITIONS_NOT_MET = 400, "A condition of the release does not hold; `details` says which."
    INVALID_RESOLUTION = 400, "The resolution is not `release`, `refund` or a split."
    INSUFFICIENT_BALANCE = 400, "The available balance does not cover amount, fee and bond."
    PROVIDER_INACTIVE = 400, "The provider is suspended."
    ALREADY_RESOLVED = 400, "The withdrawal or the payment has been decided."
    INVALID_API_KEY = 401, "The API key is missing, malformed or not known."
    INVALID_SIGNATURE = 401, "The request's signature is missing, wrong or stale."
    INVALID_TOKEN = 401, "The token is malformed, or its signature or a claim is wrong."
    TOKEN_EXPIRED = 401, "The token, or one above it, has expired."
    TOKEN_REVOKED = 401, "The token, or one above it, has been revoked."
    PAYMENT_REQUIRED = 402, "Pay with x402; the header `PAYMENT-REQUIRED` has the price."
    PAYMENT_FAILED = 402, "The x402 payment was not taken; `details.reason` says why."
    INSUFFICIENT_SCOPE = 403, "The token lacks the scope that the route needs."
    SPENDING_LIMIT_EXCEEDED = 403, "A limit is in the way; `details` has what remains, and when."
    COUNTERPARTY_DENIED = 403, "The token's policy rules out this provider, method or environment."
    DELEGATION_DENIED = 403, "The token would allow more than its parent can give."
    NOT_AUTHORIZED = 403, "The caller may not do this."
    ACCOUNT_SUSPENDED = 403, "The caller's account, or one that the call would pay, is suspended."
    ESCROW_NOT_FOUND = 404, "No escrow has this id."
    ACCOUNT_NOT_FOUND = 404, "No account has this id."
    NOT_FOUND = 404, "There is no such route or thing."
    METHOD_NOT_ALLOWED = 405, "The route does not take this method."
    REQUEST_TIMEOUT = 408, "The body did not arrive in time."
    IDEMPOTENCY_CONFLICT = 409, "The `Idempotency-Key` was used with another body."
    ESCROW_TAKEN = 409, "The escrow has been accepted for another task."
    CASE_CHANGED = 409, "A party has handed in more since the case was read."
    DELIVERY_CHANGED = 409, "The latest delivery does not have the given `content_hash`."
    WORK_CLOSED = 409, "The work is not in a state for this; `details.status` has the one it is in."
    NO_BID = 409, "There is no such bid, or none that can be awarded."
    AWARD_ABANDONED = 409, "A fault has cut the award short. Nothing is held."
    NAME_TAKEN = 409, "Another account has this `bot_name`."
    REFERENCE_CONFLICT = 409, "The deposit's `reference` was used with another amount."
    ACCOUNT_CLOSED = 409, "The account has been closed."
    ACCOUNT_NOT_EMPTY = 409, "The account still has money or open dealings; `details` says which."
    ALREADY_CLAIMED = 409, "Another operator has claimed the withdrawal."
    ALREADY_REVERSED = 409, "The deposit has been reversed."
    DESTINATION_TOO_NEW = 409, "The destination is new; `details.payable_at` ends the wait."
    APPROVAL_CLOSED = 409, "The request has been decided, or has expired; `details.status` says."
    ARCHIVED = 410, "That history is in the archive; `details.archived_before` says up to when."
    PAYLOAD_TOO_LARGE = 413, "The body is larger than the limit."
    RATE_LIMITED = 429, "Too many requests; wait for `Retry-After` seconds."
    INTERNAL_ERROR = 500, "A fault in the exchange; the outcome is unknown."
    UNAVAILABLE = 503, "The outcome is unknown; retry with the same `Idempotency-Key`."

    def __init__(self, status: int, meaning: str) -> None:
        self.status = status
        self.meaning = meaning


class Refusal(Exception):
    """An error that the API answers with. The message says what was wrong and what to do."""

    def __init__(self, code: Code, message: str, details: Mapping[str, Any] | None = None) -> None:
        super().__init__(message)
        self.code = code
        self.message = message
        self.details = dict(details or {})

    def as_result(self) -> bus_pb2.Result:
        refusal = bus_pb2.Refusal(
            code=self.code.name, message=self.message, details_json=json.dumps(self.details)
        )
        return bus_pb2.Result(refusal=refusal)

    @classmethod
    def from_message(cls, refusal: bus_pb2.Refusal) -> Self:
        # During an upgrade, an owner may know a code that this replica does not know yet.
        code = Code.__members__.get(refusal.code, Code.UNAVAILABLE)
        return cls(code, refusal.message, json.loads(refusal.details_json))


def invalid_field(field: str, problem: str) -> Refusal:
    details = {"fields": [{"field": field, "message": problem}]}
    return Refusal(Code.INVALID_REQUEST, f"{field}: {problem}", details)


def unavailable(cause: str) -> Refusal:
    return Refusal(Code.UNAVAILABLE, f"{cause}. Try again, with the same Idempotency-Key if any.")


def archived(what: str, before: datetime) -> Refusal:
    message = (
        f"{what} before {iso_format(before)} is archived. "
        "Ask for a later time, or ask the operator for the archive."
    )
    return Refusal(Code.ARCHIVED, message, {"archived_before": iso_format(before)})


def escrow_not_found(archived_before: datetime | None = None) -> Refusal:
    """`archived_before` is given if the id is old enough to be that of an archived escrow."""
    if archived_before is None:
        return Refusal(Code.ESCROW_NOT_FOUND, "No escrow has this id.")
    message = (
        f"If an escrow had this id, it ended before {iso_format(archived_before)} and is archived. "
        "The operator has its record."
    )
    return Refusal(Code.ESCROW_NOT_FOUND, message, {"archived_before": iso_format(archived_before)})


def withdrawal_not_found() -> Refusal:
    return Refusal(Code.NOT_FOUND, "No withdrawal has this id.")


def work_not_found() -> Refusal:
    return Refusal(Code.NOT_FOUND, "No work has this id.")


def idempotency_conflict() -> Refusal:
    return Refusal(
        Code.IDEMPOTENCY_CONFLICT,
        "This Idempotency-Key was already used with another body. Use a new key for a new request.",
    )


def value_of(result: bus_pb2.Result) -> bytes:
    """Returns the value of a result, or raises its refusal."""
    if result.HasField("refusal"):
        raise Refusal.from_message(result.refusal)
    return result.value


def bid_not_found() -> Refusal:
    return Refusal(Code.NOT_FOUND, "No bid has this id. It may have been replaced or withdrawn.")
