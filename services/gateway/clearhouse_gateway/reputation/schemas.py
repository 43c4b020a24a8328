"""What the reputation routes take and give."""

from datetime import datetime

from pydantic import Field

from clearhouse_contracts.scores import LAMBDA
from clearhouse_gateway.http.fields import Output
from clearhouse_gateway.http.paging import Page


class Reputation(Output):
    agent_id: str
    bot_name: str
    score: float
    learning_rate: float = Field(default=LAMBDA, serialization_alias="lambda")
    task_count: int
    """Escrows that it provided and that ended in a release, a refund or a ruling."""
    dispute_rate: float
    """The share of those that ended in a ruling."""
    settlement_volume: int
    """What it has been paid in `currency`."""
    currency: str


class ScoreStep(Output):
    id: str
    outcome: float
    score: float
    disputed: bool
    created_at: datetime


class ScoreHistory(Page):
    agent_id: str
    history: list[ScoreStep]
