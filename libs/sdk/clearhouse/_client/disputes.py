"""The calls of a dispute's parties and of its mediators."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

from clearhouse._client.escrows import path_of
from clearhouse._client.session import Session, nothing, segment
from clearhouse._client.steps import Page, Steps, call, listing
from clearhouse.models import Dispute, Evidence, Receipt


class Disputes(Session):
    @call
    def dispute(
        self, escrow_id: str, reason: str, *, idempotency_key: str | None = None
    ) -> Steps[Receipt]:
        """Freezes the escrow until a ruling."""
        return self._post(
            "/exchange/dispute",
            lambda answer: Receipt(escrow_id=answer["escrow_id"], status=answer["status"]),
            idempotency_key,
            escrow_id=escrow_id,
            reason=reason,
        )

    @call
    def submit_evidence(
        self,
        escrow_id: str,
        summary: str,
        *,
        evidence_type: str = "content",
        artifacts: Sequence[Mapping[str, Any]] | None = None,
        idempotency_key: str | None = None,
    ) -> Steps[Evidence]:
        body = {"summary": summary, "evidence_type": evidence_type, "artifacts": artifacts}
        return self._post(path_of(escrow_id, "evidence"), Evidence, idempotency_key, **body)

    @listing
    def list_evidence(self, escrow_id: str) -> Steps[Page[Evidence]]:
        """Without content beyond 1 KiB, which `get_evidence` has."""
        return self._list(path_of(escrow_id, "evidence"), "evidence", Evidence)

    @call
    def get_evidence(self, escrow_id: str, evidence_id: str) -> Steps[Evidence]:
        return self._get(path_of(escrow_id, f"evidence/{segment(evidence_id)}"), Evidence)

    @call
    def get_compliance_bundle(self, escrow_id: str) -> Steps[dict[str, Any]]:
        """The JSON as it was signed."""
        return self._get(path_of(escrow_id, "compliance-bundle"), dict)

    @call
    def get_escrow_history(self, escrow_id: str) -> Steps[dict[str, Any]]:
        """Its `events` and its `journal`."""
        return self._get(path_of(escrow_id, "history"), dict)

    @call
    def preview_ruling(self, escrow_id: str, release_percent: int) -> Steps[dict[str, int]]:
        """The amounts that `resolve` would move."""
        path = f"/disputes/{segment(escrow_id)}/payout"
        return self._get(path, dict, release_percent=release_percent)

    @call
    def get_dispute(self, escrow_id: str) -> Steps[Dispute]:
        return self._get(f"/disputes/{segment(escrow_id)}", Dispute)

    @listing
    def list_disputes(
        self, *, status: str | None = None, stage: str | None = None, order: str | None = None
    ) -> Steps[Page[Dispute]]:
        return self._list("/disputes", "disputes", Dispute, status=status, stage=stage, order=order)

    @call
    def ask_party(
        self, escrow_id: str, party: Literal["requester", "provider"], question: str
    ) -> Steps[None]:
        path = f"/disputes/{segment(escrow_id)}/questions"
        return self._post(path, nothing, party=party, question=question)

    @call
    def resolve(
        self,
        escrow_id: str,
        resolution: Literal["release", "refund", "split"] | None = None,
        *,
        release_percent: int | None = None,
        reasons: str | None = None,
        strategy: str | None = None,
        submissions: int | None = None,
        idempotency_key: str | None = None,
    ) -> Steps[Receipt]:
        return self._post(
            "/exchange/resolve",
            Receipt,
            idempotency_key,
            escrow_id=escrow_id,
            resolution=resolution,
            release_percent=release_percent,
            reasons=reasons,
            strategy=strategy,
            submissions=submissions,
        )
