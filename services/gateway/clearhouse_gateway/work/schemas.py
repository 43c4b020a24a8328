"""What the routes about work take and give."""

import json
from datetime import datetime
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, WithJsonSchema, model_validator

from clearhouse_contracts import escrow_pb2 as pb
from clearhouse_contracts import hashes
from clearhouse_contracts.fields import moment
from clearhouse_gateway.escrows.requests import Status
from clearhouse_gateway.http.fields import (
    AnyCase,
    Hash,
    Input,
    JsonObject,
    Label,
    NotBlank,
    Output,
    Prose,
)
from clearhouse_gateway.http.paging import Page

MAX_CONTENT_BYTES = 5 * 2**20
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
    task_id: Label | None = None
    """The escrow's own if left out."""


class Accepted(Output):
    escrow_id: str
    status: Status
    task_id: str | None
    accepted_at: datetime


class NewDelivery(Input):
    content: _Content
    """At most 5 MiB as UTF-8."""
    provenance: Annotated[JsonObject, AfterValidator(_provenance)] | None = None
    """Kept as given. Its `attestation_level` is the provider's own claim."""


class Delivered(Output):
    escrow_id: str
    status: Status
    delivered_at: datetime
    content_hash: str


class Approved(Output):
    escrow_id: str
    status: Status
    approvals: list[str]


class NewArtifact(Input):
    artifact_type: Annotated[Literal["inline", "uri"], AnyCase]
    content: _Content | None = None
    uri: Annotated[str, Field(max_length=2048)] | None = None
    """Never fetched."""
    content_hash: Hash | None = None
    mime_type: Label | None = None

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
    evidence_type: Annotated[Label, NotBlank]
    summary: Annotated[Prose, NotBlank]
    artifacts: Annotated[list[NewArtifact], Field(max_length=20)] | None = None
    """At most 5 MiB of content in all."""


class Artifact(Output):
    artifact_type: Literal["inline", "uri"]
    content: str | None
    """In a list, null where it is larger than 1 KiB: read the evidence by its id."""
    uri: str | None
    content_hash: str | None
    mime_type: str | None


class Evidence(Output):
    id: str
    escrow_id: str
    submitter_id: str
    evidence_type: str
    summary: str
    artifact_count: int
    artifacts: list[Artifact]
    submitted_at: datetime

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
    evidence: list[Evidence]
    total: int
