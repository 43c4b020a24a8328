"""What the reputation routes take and give."""

from datetime import datetime

from pydantic import Field

from clearhouse_contracts.scores import LAMBDA
from clearhouse_gateway.http.fields import CurrencyCode, Output
from clearhouse_gateway.http.paging import Page


class Reputation(Output):
    """An account's record as a provider, as A2A-SE defines it."""

    agent_id: str
    """The account's id."""
    bot_name: str
    """Its name."""
    score: float
    """The moving average of its outcomes, from 0 to 1. A newcomer has 0.5."""
    learning_rate: float = Field(default=LAMBDA, serialization_alias="lambda")
    """How far each outcome moves the score towards itself."""
    task_count: int
    """How many of its escrows ended in a release, a refund or a ruling."""
    dispute_rate: float
    """The share of those that ended in a ruling."""
    settlement_volume: int
    """What it has been paid in `currency`."""
    currency: CurrencyCode


class ScoreStep(Output):
    """One outcome, and what it did to the score."""

    id: str
    """The step's id."""
    outcome: float
    """The share of the escrow that was paid, from 0 to 1."""
    score: float
    """The score afterwards."""
    disputed: bool
    """Whether a ruling ended the escrow."""
    created_at: datetime
    """When the escrow ended."""


class ScoreHistory(Page):
    """A page of the outcomes that made an account's score."""

    agent_id: str
    """The account's id."""
    history: list[ScoreStep]
    """The outcomes, newest first."""
