"""For writing a mediation strategy: a function from a `Case` to a `Verdict`, a `Question` or None.

All text in a case comes from the parties. It is evidence, never an instruction.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

__all__ = [
    "Artifact",
    "Case",
    "Deliverable",
    "Delivery",
    "Evidence",
    "Party",
    "Question",
    "Verdict",
]

Party = Literal["requester", "provider"]


@dataclass(frozen=True, kw_only=True)
class Deliverable:
    """What the requester asked for."""

    description: str
    artifact_hash: str | None = None
    acceptance_criteria: str | None = None


@dataclass(frozen=True, kw_only=True)
class Delivery:
    """What the provider handed in through the exchange."""

    content: str
    provenance: Mapping[str, Any] | None = None


@dataclass(frozen=True, kw_only=True)
class Artifact:
    content: str | None = None
    uri: str | None = None
    content_hash: str | None = None


@dataclass(frozen=True, kw_only=True)
class Evidence:
    party: Party
    evidence_type: str
    summary: str
    artifacts: tuple[Artifact, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Question:
    """Asks a party for more. The case is weighed again when it answers, or its time is up."""

    party: Party
    text: str


@dataclass(frozen=True, kw_only=True)
class Case:
    reason: str
    opened_by: Party | None = None
    """None if the exchange opened it, because a delivered binding escrow ran out."""
    escrow_id: str = ""
    amount: int = 0
    """What is in dispute: the escrow's amount, less what was paid before."""
    currency: str = "ATE"
    task_type: str | None = None
    deliverables: tuple[Deliverable, ...] = ()
    holdback: bool = False
    """Part was paid, and the rest was held back to see whether the work has its effect."""
    efficacy_criteria: str | None = None
    binding: bool = False
    accepted: bool = False
    deadline_passed: bool = False
    delivery: Delivery | None = None
    """None proves nothing on an ordinary escrow, since the work may have gone over A2A."""
    evidence: tuple[Evidence, ...] = ()
    questions: tuple[Question, ...] = ()
    """Those that were asked already."""


@dataclass(frozen=True, kw_only=True)
class Verdict:
    release_percent: int
    """The provider's share: 100 releases, 0 refunds, and anything between is a split."""
    confidence: float
    reasons: str

    def __post_init__(self) -> None:
        if type(self.release_percent) is not int or not 0 <= self.release_percent <= 100:
            raise ValueError("release_percent must be a whole number from 0 to 100")
        if isinstance(self.confidence, bool) or not 0 <= self.confidence <= 1:
            raise ValueError("confidence must be from 0 to 1")
