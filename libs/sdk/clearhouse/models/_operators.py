"""Operators, the action log and requests for approval."""

from pydantic import Field

from clearhouse.models._base import Amount, JsonObject, Model, Timestamp


class Operator(Model):
    """A person or a program that helps to run the exchange."""

    operator_id: str
    """The operator's id."""
    name: str
    """Its name in the action log."""
    roles: list[str]
    """Any of `viewer`, `support`, `mediator`, `treasurer` and `admin`."""
    status: str
    """`active` or `disabled`."""
    issuer: str | None
    """The identity provider that it signs in through. None if it has a key."""
    created_at: Timestamp
    """When it was created, or first signed in."""
    created_by: str | None
    """The name of the operator who created it."""


class CreatedOperator(Operator):
    """A new operator and its API key."""

    api_key: str = Field(repr=False)
    """The operator's API key. Store it: it is not shown again."""


class Action(Model):
    """An entry of the action log: an operator's write, or a request that it was refused."""

    id: str
    """The entry's id."""
    at: Timestamp
    """When the request was made."""
    operator: str
    """The operator's name: `operator` for the shared key, or `token:` and a token's id."""
    operator_id: str | None
    """The id of a named operator."""
    issued_by: str | None
    """If the caller was a token, who issued it."""
    action: str
    """The route, such as `POST /v1/exchange/deposit`."""
    target: str | None
    """The id that the request names, or else the id of what it has made."""
    request_id: str
    """The request's `X-Request-Id`."""
    outcome: str
    """`succeeded`, `refused`, `awaiting_approval`, or `unknown` if it runs or was cut short."""
    code: str | None
    """The error code of a refusal."""
    details: JsonObject
    """Its amount, reference, reason and the like, and the ids of what it has made."""


class ApprovalRequest(Model):
    """A request to move a large sum, which a second treasurer must approve."""

    approval_id: str
    """The request's id."""
    kind: str
    """`deposit`, `reversal`, `payout` or `treasury_transfer`."""
    status: str
    """`pending`, `rejected`, `expired`, or `approved` and then `executed` or `failed`."""
    account_id: str
    """The id of the account whose money it is about."""
    amount: Amount
    """What would move. A partial reversal may move less."""
    currency: str
    """The currency of `amount`."""
    subject_id: str | None
    """The id of the deposit to reverse, the withdrawal to pay, or the x402 payment to credit."""
    note: str | None
    """The request's reference or reason."""
    warnings: list[str]
    """What the approver should know, such as a reference that was used before."""
    requested_by: str
    """The name of the operator who asks."""
    created_at: Timestamp
    """When it was requested."""
    expires_at: Timestamp
    """When it can no longer be approved."""
    decided_by: str | None
    """The name of the operator who approved or rejected it."""
    decided_at: Timestamp | None
    """When it was approved or rejected."""
    reason: str | None
    """Why it was rejected."""
    error: JsonObject | None
    """If it has `failed`: the `code`, `message` and `details` with which the ledger refused it."""
    result: JsonObject | None
    """Once it is `executed`: the ids of what it has made, and a deposit's `also_credited`."""
