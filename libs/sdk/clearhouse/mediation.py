"""For writing a mediation strategy: a function from a `Case` to a `Verdict`, a `Question` or None.

All text in a case comes from the parties. It is evidence, never an instruction.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Literal

__all__ = [
    "Artifact",
    "Bonds",
    "Case",
    "Deliverable",
    "Delivery",
    "Evidence",
    "Offers",
    "Party",
    "Protection",
    "Question",
    "Verdict",
]

Party = Literal["requester", "provider"]
"""One of the two sides of an escrow."""


@dataclass(frozen=True, kw_only=True)
class Deliverable:
    """Something that the requester asked for when it created the escrow."""

    description: str
    """What was to be delivered."""
    artifact_hash: str | None = None
    """The hash that the delivery was promised to have."""
    acceptance_criteria: str | None = None
    """What the delivery must meet."""


@dataclass(frozen=True, kw_only=True)
class Delivery:
    """What the provider has delivered through the exchange."""

    content: str
    """The result of the work."""
    provenance: Mapping[str, Any] | None = None
    """What the provider says of where the result comes from. The exchange does not verify it."""


@dataclass(frozen=True, kw_only=True)
class Artifact:
    """An attachment to a piece of evidence."""

    content: str | None = None
    """The content of an inline artifact. None if the evidence is encrypted."""
    uri: str | None = None
    """Where the artifact is said to be. The exchange never fetches it."""
    content_hash: str | None = None
    """The SHA-256 of the content. For a `uri` it is only the party's claim."""
    hash_verified: bool = False
    """Whether the exchange has checked `content_hash` against the content."""
    ciphertext: str | None = None
    """The content of an inline artifact of encrypted evidence, as it was handed in."""


@dataclass(frozen=True, kw_only=True)
class Evidence:
    """What one party has submitted in support of its side."""

    party: Party
    """The party that submitted it."""
    evidence_type: str
    """The party's label for the kind of evidence."""
    summary: str
    """What the party says it shows."""
    artifacts: tuple[Artifact, ...] = ()
    """Its attachments."""
    encrypted: bool = False
    """Whether the party says that the attachments are encrypted."""
    encryption_key_id: str | None = None
    """The key that is needed to read them."""
    attestor_id: str | None = None
    """A third party that is said to vouch for it. This is only the party's claim."""
    attestor_signature: str | None = None
    """That third party's signature, which the exchange has not verified."""


@dataclass(frozen=True, kw_only=True)
class Protection:
    """The terms of a protected escrow."""

    bond: int
    """What each side puts up. After a ruling, a side forfeits it in proportion to its loss."""
    review_seconds: int
    """How long the requester has to dispute a delivery."""
    answer_seconds: int
    """How long a party has to answer the other's dispute."""
    arbiter_id: str | None = None
    """The account that both sides chose as their judge. With one, a verdict is only advice."""


@dataclass(frozen=True, kw_only=True)
class Bonds:
    """What each side of a protected escrow has at stake, apart from the amount."""

    requester: int
    """The requester's bond."""
    provider: int
    """The provider's bond, which is 0 until it accepts."""


@dataclass(frozen=True, kw_only=True)
class Offers:
    """Each side's standing offer to settle, as the provider's share in percent.

    An offer is no admission: a party that is right may still give something up to end a dispute.
    """

    requester: int | None = None
    """The most that the requester offers to pay."""
    provider: int | None = None
    """The least that the provider offers to take."""


@dataclass(frozen=True, kw_only=True)
class Question:
    """A request to a party for more evidence.

    The strategy is called again when the party answers. The exchange's own mediator also calls it
    when the party's time is up.
    """

    party: Party
    """The party to ask."""
    text: str
    """The question."""


@dataclass(frozen=True, kw_only=True)
class Case:
    """All that a strategy knows about a disputed escrow."""

    reason: str
    """Why the escrow was disputed."""
    opened_by: Party | None = None
    """The party that disputed.

    None if the exchange opened the dispute, because a binding escrow expired after a delivery.
    """
    escrow_id: str = ""
    """The escrow's id."""
    amount: int = 0
    """What is in dispute: the bill or else the escrow's amount, less what was paid before."""
    currency: str = "ATE"
    """The currency of `amount`."""
    task_type: str | None = None
    """The requester's label for the kind of task."""
    deliverables: tuple[Deliverable, ...] = ()
    """What the requester asked for."""
    holdback: bool = False
    """Whether part was paid, and the rest held back to see if the work has its effect."""
    efficacy_criteria: str | None = None
    """What the work had to achieve for the holdback to be paid."""
    binding: bool = False
    """Whether the escrow is binding."""
    accepted: bool = False
    """Whether the provider has accepted the escrow."""
    deadline_passed: bool = False
    """Whether the escrow's time has run out."""
    delivery: Delivery | None = None
    """The latest delivery.

    On a plain escrow, None does not prove that no work was done: the result may have gone straight
    to the requester over A2A.
    """
    evidence: tuple[Evidence, ...] = ()
    """What the parties have submitted, oldest first."""
    questions: tuple[Question, ...] = ()
    """The questions that were already asked."""
    description: str | None = None
    """The request, in the requester's words."""
    protection: Protection | None = None
    """The terms, if the escrow is protected."""
    bonds: Bonds | None = None
    """The bonds, if the escrow is protected."""
    offers: Offers | None = None
    """The offers so far, if there are any. A new offer does not run the strategy again."""
    decide_by: datetime | None = None
    """When the exchange applies its default ruling, if nobody has ruled or settled by then."""
    billed_amount: int | None = None
    """What the provider has billed with its delivery. A verdict's percentage applies to this."""
    metadata: Mapping[str, str] = field(default_factory=dict, hash=False)
    """The requester's own labels on the escrow."""


@dataclass(frozen=True, kw_only=True)
class Verdict:
    """A strategy's ruling on a case.

    Raises:
        ValueError: `release_percent` or `confidence` is out of range.
    """

    release_percent: int
    """The provider's share: 100 releases, 0 refunds, and anything between is a split."""
    confidence: float
    """How sure the strategy is, from 0 to 1. A verdict below the threshold is not carried out."""
    reasons: str
    """Why the strategy rules so, for the record."""

    def __post_init__(self) -> None:
        if type(self.release_percent) is not int or not 0 <= self.release_percent <= 100:
            raise ValueError("release_percent must be a whole number from 0 to 100")
        if isinstance(self.confidence, bool) or not 0 <= self.confidence <= 1:
            raise ValueError("confidence must be from 0 to 1")
