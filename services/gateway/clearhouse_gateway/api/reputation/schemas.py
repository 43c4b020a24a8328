"""What the reputation routes take and give."""

from datetime import datetime
from typing import Literal, Self

from pydantic import Field

from clearhouse_contracts import reputation_pb2 as pb
from clearhouse_contracts.fields import as_dict
from clearhouse_contracts.scores import LAMBDA, tier_of
from clearhouse_gateway.http.fields import CurrencyCode, Output
from clearhouse_gateway.http.paging import HistoryPage


class Trust(Output):
    """How far an account can be trusted, by how its escrows have ended."""

    score: float
    """From 0 to 1. A newcomer has 0.3."""
    tier: Literal["unverified", "verified", "trusted", "preferred"]
    """The level that its score and its number of paid escrows reach."""
    contracts: int
    """How many escrows have paid it."""
    counterparties: int
    """How many accounts have paid it."""

    @classmethod
    def of(cls, score: pb.Score | None) -> Self | None:
        if score is None or not score.HasField("trust"):
            return None
        trust = score.trust
        return cls.model_validate(as_dict(trust) | {"tier": tier_of(trust.score, trust.contracts)})


class Reputation(Output):
    """An account's trust, and its record as a provider as A2A-SE defines it."""

    agent_id: str
    """The account's id."""
    bot_name: str
    """Its name."""
    trust: Trust | None
    """The trust score, which is the best guide for choosing a counterparty. Null only during an
    upgrade."""
    score: float
    """The moving average of its outcomes, from 0 to 1. A newcomer has 0.5. Amounts do not count, so
    a few small escrows can move it far."""
    learning_rate: float = Field(default=LAMBDA, serialization_alias="lambda")
    """The weight of each new outcome in the moving average."""
    task_count: int
    """How many of its escrows ended in a release, a refund or a ruling."""
    dispute_rate: float
    """The share of those that ended in a ruling."""
    settlement_volume: int
    """What it has been paid in `currency`."""
    currency: CurrencyCode
    window_start: datetime
    """When the account registered, since these figures cover its whole life."""
    window_days: int
    """The days since then, rounded up."""
    source: Literal["settlement-grounded"] = "settlement-grounded"
    """Says that the score comes from settled escrows, and not from ratings."""
    attestation_type: Literal["urn:clearhouse:score-history"] = "urn:clearhouse:score-history"
    """The kind of document at `attestation_url`. This exchange issues no signed attestations."""
    attestation_url: str
    """Where each outcome that made the score is listed."""
    issued_at: datetime
    """When these figures were read."""
    exchange_id: str
    """The exchange's own name, which is also its x402 network."""
    exchange_url: str
    """The exchange's URL, as this request reached it."""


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


class ScoreHistory(HistoryPage):
    """A page of the outcomes that made an account's score."""

    agent_id: str
    """The account's id."""
    history: list[ScoreStep]
    """The outcomes, newest first."""
