"""What the routes about work take and give."""

import json
from datetime import datetime
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, WithJsonSchema, model_validator

from clearhouse_contracts import escrow_pb2 as pb
from clearhouse_contracts import hashes
from clearhouse_contracts.fields import moment
from clearhouse_gateway.api.escrows.schemas import Status
from clearhouse_gateway.http.fields import (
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


class Delivered(Output):
    """An escrow with a delivery."""

    escrow_id: EscrowId
    status: Status
    delivered_at: datetime
    """When this delivery was recorded."""
    content_hash: str
    """The SHA-256 of its content, in hex."""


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
        if self.content is not None:
            actual = hashes.of(self.content)
            if self.content_hash not in (None, actual):
                raise ValueError(f"content_hash is not that of the content, which is {actual}")
            self.content_hash = actual
        return self


class NewEvidence(Input):
    """A party's statement in a dispute."""

    evidence_type: Annotated[Label, NotBlank]
    """A word for the kind of evidence, such as `content`."""
    summary: Annotated[Prose, NotBlank]
    """What the party says."""
    artifacts: Annotated[list[NewArtifact], Field(max_length=20)] | None = None
    """The documents that support it, with at most 5 MiB of content in all."""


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

    @classmethod
    def of(cls, escrow_id: str, evidence: pb.Evidence) -> Self:
        document = json.loads(evidence.document)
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
