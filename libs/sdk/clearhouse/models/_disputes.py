"""Disputes and their evidence."""

from pydantic import Field

from clearhouse.models._base import Amount, JsonObject, Model, Timestamp
from clearhouse.models._escrows import Bonds, Freeze, Offers, ProtectionTerms


class Evidence(Model):
    """What one party has submitted in a dispute."""

    id: str
    """The evidence's id."""
    escrow_id: str
    """The id of the disputed escrow."""
    submitter_id: str
    """The id of the party that submitted it."""
    evidence_type: str
    """The party's label for the kind of evidence."""
    summary: str
    """What the party says it shows."""
    artifact_count: int = 0
    """How many artifacts it has."""
    artifacts: list[JsonObject] = Field(default=[])
    """The artifacts, each with `artifact_type`, `content`, `uri`, `content_hash` and `mime_type`.

    `hash_verified` says whether the exchange has checked the hash against the content. In a list,
    `content` is None where it is larger than 1 KiB.
    """
    submitted_at: Timestamp | None = None
    """When it was submitted."""
    encrypted: bool = False
    """Whether the submitter says that the artifacts are encrypted."""
    encryption_key_id: str | None = None
    """The id of the key that a mediator needs to read them."""
    attestor_id: str | None = None
    """A third party that the submitter says vouches for the evidence."""
    attestor_signature: str | None = None
    """That party's signature, which the exchange has not verified."""


class Dispute(Model):
    """The mediation of one disputed escrow."""

    id: str
    """The dispute's id."""
    escrow_id: str
    """The id of the disputed escrow."""
    requester_id: str
    """The id of the escrow's requester."""
    provider_id: str
    """The id of the escrow's provider."""
    amount: Amount
    """The amount in dispute."""
    currency: str
    """The currency of `amount`."""
    opened_by: str | None
    """The id of the party that disputed.

    None if the exchange did, for a delivered binding escrow, or if an operator froze the escrow.
    """
    reason: str
    """Why it was disputed."""
    status: str
    """`open` or `resolved`."""
    stage: str
    """`hearing` (waits for the parties), `ruling`, `escalated` (waits for a person) or `closed`."""
    answer_by: Timestamp
    """When the parties' time to submit evidence ends."""
    questions: list[JsonObject]
    """What the parties were asked, each with `party`, `text`, `asked_at` and `answered`."""
    recommendation: JsonObject | None
    """The verdict that the mediator's strategies recommend.

    The parties see it only once the dispute is resolved.
    """
    opinions: list[JsonObject]
    """The latest result of each of the mediator's strategies.

    It is empty in a list, and for the parties while the dispute is open.

    Each has `strategy`, `outcome`, `release_percent`, `confidence`, `reasons` and `weighed_at`.
    """
    resolution: str | None
    """Once resolved: `release`, `refund` or `split`."""
    release_percent: int | None
    """Once resolved: the provider's share, from 0 to 100."""
    strategy: str | None
    """How the ruling was reached."""
    decided_by: str | None
    """Who ruled: `operator`, `mediator` for the built-in one, or `token:` and a token's id.

    A named operator is `operator:` and its name, an arbiter is `account:` and its id, an agreement
    is `parties`, and a deadline is `exchange`.
    """
    reasons: str | None
    """The reasons for the ruling."""
    opened_at: Timestamp
    """When the dispute was opened."""
    resolved_at: Timestamp | None
    """When it was resolved."""
    description: str | None = None
    """What the requester asked for."""
    protection: ProtectionTerms | None = None
    """The terms, if the escrow is protected."""
    bonds: Bonds | None = None
    """The bonds, if the escrow is protected."""
    offers: Offers | None = None
    """The parties' standing offers, once one has made any."""
    answer_time_over: bool | None = None
    """Whether the time to submit evidence is over. An outage of the exchange extends it.

    None in a list, and once the dispute is resolved.
    """
    decide_by: Timestamp | None = None
    """When the exchange applies its default ruling, if nobody has ruled or settled by then."""
    provenance_result: JsonObject | None = None
    """What the judge found out about the delivery's provenance. None in a list."""
    freeze: Freeze | None = None
    """Set if an operator has frozen the escrow. Only an operator can rule then."""
    paused_at: Timestamp | None = None
    """Set while a party is suspended. No time runs out then, and only an operator can rule."""
    billed_amount: Amount | None = None
    """What the provider has billed with its delivery. A ruling's percentage applies to this."""
    metadata: JsonObject | None = None
    """The requester's own labels on the escrow."""
