"""What the decision route takes and gives."""

from datetime import datetime

from clearhouse_gateway.http.fields import ForAccount, Label, Output
from clearhouse_gateway.http.paging import Page, Paging


class DecisionsQuery(Paging, ForAccount):
    jti: Label | None = None
    """Only this token and its descendants."""
    allowed: bool | None = None


class Decision(Output):
    id: str
    jti: str | None
    """Null for an API key that has a `daily_spend_limit`."""
    account_id: str | None
    agent_id: str | None
    principals: list[str]
    """From the human down to the agent that asked."""
    action: str
    allowed: bool
    code: str | None
    """The error that the caller got. After `UNAVAILABLE` the spend may yet have happened."""
    reason: str | None
    amounts: dict[str, int]
    """By currency."""
    provider_ids: list[str]
    escrow_ids: list[str]
    request_id: str
    created_at: datetime


class Decisions(Page):
    decisions: list[Decision]
