"""What the routes for acceptance, delivery, approval and evidence take and give."""

import json
from datetime import datetime
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, WithJsonSchema, model_validator

from clearhouse_contracts import escrow_pb2 as pb
from clearhouse_contracts import hashes
from clearhouse_contracts.errors import invalid_field
from clearhouse_contracts.fields import moment
from clearhouse_gateway.api.escrows.schemas import Status
from clearhouse_gateway.http.fields import (
    Amount,
    AnyCase,
    EscrowId,
    Hash,
    Input,
    JsonObject,
    Label,
    NotBlank,
    Output,
    Prose,
)
from clearhouse_gateway.http.paging import Page
from clearhouse_gateway.operations.documents import MAX_CONTENT_BYTES

_LEVELS = "self_declared", "signed", "verifiable"

# The limit is only stated here. It counts bytes, over all artifacts, and is answered with a 413.
_Content = Annotated[
    str, Field(strict=True), WithJsonSchema({"type": "string", "maxLength": MAX_CONTENT_BYTES})
]


def _provenance(provenance: dict[str, Any]) -> dict[str, Any]:
    level = provenance.get("attestation_level")
    if level is None:
        return provenance
    if str(level).lower() not in _LEVELS:
        raise ValueError(f"attestation_level must be one of {', '.join(_LEVELS)}")
    return provenance | {"attestation_level": level.lower()}


class Acceptance(Input):
    """A provider's promise to do the work."""

    task_id: Label | None = None
    """The one task that the escrow pays for. The escrow's own `task_id` if left out."""


class Accepted(Output):
    """An escrow that its provider has accepted."""

    escrow_id: EscrowId
    status: Status
    task_id: str | None
    """The task that it is tied to."""
    accepted_at: datetime
    """When it was first accepted."""


class NewDelivery(Input):
    """The result of the work."""

    content: _Content
    """The result as text, of at most 5 MiB in UTF-8."""
    provenance: Annotated[JsonObject, AfterValidator(_provenance)] | None = None
    """Where the result came from, kept as given. Its `attestation_level` is not verified."""
    amount: Amount | None = None
    """What you bill, if you used less than is held. Any release then pays only that. A later
    delivery can lower the bill, and never raise it."""


class Delivered(Output):
    """An escrow with a delivery."""

    escrow_id: EscrowId
    status: Status
    delivered_at: datetime
    """When this delivery was recorded."""
    content_hash: str
    """The SHA-256 of its content, in hex."""
    billed_amount: int | None
    """What has been billed, if any delivery named an amount."""


class Approval(Input):
    """An approver's consent to the release."""

    content_hash: Hash | None = None
    """The SHA-256 of the delivery that you have read. If the latest delivery has a different hash,
    the approval is refused."""


class Approved(Output):
    """An escrow after an approval."""

    escrow_id: EscrowId
    status: Status
    approvals: list[str]
    """The ids of the accounts that have approved so far."""


class NewArtifact(Input):
    """A document that supports a piece of evidence."""

    artifact_type: Annotated[Literal["inline", "uri"], AnyCase]
    """`inline` needs `content`, and `uri` needs `uri`."""
    content: _Content | None = None
    """The document as text."""
    uri: Annotated[str, Field(max_length=2048)] | None = None
    """Where the document is. The exchange never fetches it."""
    content_hash: Hash | None = None
    """Its SHA-256 in hex. It is checked against `content`, or computed if left out."""
    mime_type: Label | None = None
    """Its media type, such as `text/plain`."""

    @model_validator(mode="after")
    def _whole(self) -> Self:
        needed = "content" if self.artifact_type == "inline" else "uri"
        if getattr(self, needed) is None:
            raise ValueError(f"an artifact of this type needs its {needed}")
        if self.content is not None and self.content_hash is None:
            self.content_hash = hashes.of(self.content)
        return self

    @property
    def is_hash_verified(self) -> bool:
        return self.content is not None and hashes.of(self.content) == self.content_hash


class NewEvidence(Input):
    """A party's statement in a dispute."""

    evidence_type: Annotated[Label, NotBlank]
    """A word for the kind of evidence, such as `content`."""
    summary: Annotated[Prose, NotBlank]
    """What the party says."""
    artifacts: Annotated[list[NewArtifact], Field(max_length=20)] | None = None
    """The documents that support it, with at most 5 MiB of content in all."""
    encrypted: bool | None = None
    """Whether the artifacts are encrypted. A `content_hash` may then be that of the plain text."""
    encryption_key_id: Label | None = None
    """The key that a mediator needs to read them."""
    attestor_id: Label | None = None
    """A third party that vouches for the evidence."""
    attestor_signature: Prose | None = None
    """That party's signature. It is kept as given, and the exchange does not verify it."""

    @model_validator(mode="after")
    def _hashes_match(self) -> Self:
        for index, each in enumerate(() if self.encrypted else self.artifacts or ()):
            if each.content is not None and not each.is_hash_verified:
                problem = (
                    f"content_hash is not that of the content, which is {hashes.of(each.content)}"
                )
                raise invalid_field(f"artifacts.{index}", problem)
        return self

    def as_document(self) -> dict[str, Any]:
        """As it is stored."""
        artifacts = [
            each.model_dump() | {"hash_verified": each.is_hash_verified}
            for each in self.artifacts or ()
        ]
        return self.model_dump() | {"artifacts": artifacts, "encrypted": bool(self.encrypted)}


class Artifact(Output):
    """A document that supports a piece of evidence."""

    artifact_type: Literal["inline", "uri"]
    """Whether it was handed in as `content` or as a `uri`."""
    content: str | None
    """The document. In a list it is null if larger than 1 KiB: read the evidence by its id."""
    uri: str | None
    """Where the document is."""
    content_hash: str | None
    """Its SHA-256, in hex."""
    mime_type: str | None
    """Its media type."""
    hash_verified: bool
    """Whether the exchange has checked `content_hash` against the content. If not, the hash is only
    the submitter's claim."""


class Evidence(Output):
    """A party's statement in a dispute."""

    id: str
    """The id of this piece of evidence."""
    escrow_id: EscrowId
    submitter_id: str
    """The account that handed it in."""
    evidence_type: str
    """The submitter's word for the kind of evidence."""
    summary: str
    """What the party says."""
    artifact_count: int
    """How many artifacts it has."""
    artifacts: list[Artifact]
    """The documents that support it."""
    submitted_at: datetime
    """When it was handed in."""
    encrypted: bool = False
    """Whether the submitter says that the artifacts are encrypted."""
    encryption_key_id: str | None = None
    """The key that a mediator needs to read them."""
    attestor_id: str | None = None
    """A third party that the submitter says vouches for it."""
    attestor_signature: str | None = None
    """That party's signature, which the exchange has not verified."""

    @classmethod
    def of(cls, escrow_id: str, evidence: pb.Evidence) -> Self:
        document = json.loads(evidence.document)
        for artifact in document["artifacts"]:
            # Evidence that was stored without this mark had every inline content checked.
            artifact.setdefault("hash_verified", artifact["artifact_type"] == "inline")
        return cls(
            **document,
            id=evidence.id,
            escrow_id=escrow_id,
            submitter_id=evidence.submitter_id,
            artifact_count=len(document["artifacts"]),
            submitted_at=moment(evidence.submitted_at),
        )


class EvidenceList(Page):
    """A page of an escrow's evidence."""

    evidence: list[Evidence]
    """The pieces, newest first."""
    total: int
    """How many pieces the escrow has."""
