"""What the decision route takes and gives."""

from datetime import datetime

from clearhouse_gateway.http.fields import ForAccount, Label, Output
from clearhouse_gateway.http.paging import Page, Paging


class DecisionsQuery(Paging, ForAccount):
    jti: Label | None = None
    """Only this token and its descendants."""
    allowed: bool | None = None
    """True for only the spends that were allowed, and false for only the refusals."""


class Decision(Output):
    """A spend that was allowed, or a request that was refused."""

    id: str
    """The decision's id."""
    jti: str | None
    """The token that asked. Null for the API key of an account with a `daily_spend_limit`."""
    account_id: str | None
    """The account that it asked for, if it has one."""
    agent_id: str | None
    """The agent that holds the token."""
    principals: list[str]
    """The chain of delegation, from the person down to the agent that asked."""
    action: str
    """The route, such as `POST /v1/exchange/escrow`."""
    allowed: bool
    """Whether the request went through."""
    code: str | None
    """The error code that the caller got. After `UNAVAILABLE`, the spend may still have
    happened."""
    reason: str | None
    """The message of that error."""
    amounts: dict[str, int]
    """What it asked to spend, by currency."""
    provider_ids: list[str]
    """The accounts that it asked to pay."""
    escrow_ids: list[str]
    """The escrows that it created."""
    request_id: str
    """The request's `X-Request-Id`."""
    created_at: datetime
    """When it was decided."""


class Decisions(Page):
    """A page of the decision log."""

    decisions: list[Decision]
    """The decisions, newest first."""
