"""The calls of a dispute's parties and of its mediators."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

from clearhouse._client.base import BaseClient, ignore_body, path_segment
from clearhouse._client.escrows import escrow_path
from clearhouse._client.flows import Flow, Page, api_call, paginated
from clearhouse.models import Dispute, Evidence, Receipt


class DisputeCalls(BaseClient):
    @api_call
    def dispute(
        self, escrow_id: str, reason: str, *, idempotency_key: str | None = None
    ) -> Flow[Receipt]:
        """Freezes the escrow until a ruling."""
        return self._post(
            "/exchange/dispute",
            lambda answer: Receipt(escrow_id=answer["escrow_id"], status=answer["status"]),
            idempotency_key,
            escrow_id=escrow_id,
            reason=reason,
        )

    @api_call
    def submit_evidence(
        self,
        escrow_id: str,
        summary: str,
        *,
        evidence_type: str = "content",
        artifacts: Sequence[Mapping[str, Any]] | None = None,
        idempotency_key: str | None = None,
    ) -> Flow[Evidence]:
        body = {"summary": summary, "evidence_type": evidence_type, "artifacts": artifacts}
        return self._post(escrow_path(escrow_id, "evidence"), Evidence, idempotency_key, **body)

    @paginated
    def list_evidence(self, escrow_id: str) -> Flow[Page[Evidence]]:
        """Without content beyond 1 KiB, which `get_evidence` has."""
        return self._list(escrow_path(escrow_id, "evidence"), "evidence", Evidence)

    @api_call
    def get_evidence(self, escrow_id: str, evidence_id: str) -> Flow[Evidence]:
        return self._get(escrow_path(escrow_id, f"evidence/{path_segment(evidence_id)}"), Evidence)

    @api_call
    def get_compliance_bundle(self, escrow_id: str) -> Flow[dict[str, Any]]:
        """The JSON as it was signed."""
        return self._get(escrow_path(escrow_id, "compliance-bundle"), dict)

    @api_call
    def get_escrow_history(self, escrow_id: str) -> Flow[dict[str, Any]]:
        """Its `events` and its `journal`."""
        return self._get(escrow_path(escrow_id, "history"), dict)

    @api_call
    def preview_ruling(self, escrow_id: str, release_percent: int) -> Flow[dict[str, int]]:
        """The amounts that `resolve` would move."""
        path = f"/disputes/{path_segment(escrow_id)}/payout"
        return self._get(path, dict, release_percent=release_percent)

    @api_call
    def get_dispute(self, escrow_id: str) -> Flow[Dispute]:
        return self._get(f"/disputes/{path_segment(escrow_id)}", Dispute)

    @paginated
    def list_disputes(
        self, *, status: str | None = None, stage: str | None = None, order: str | None = None
    ) -> Flow[Page[Dispute]]:
        return self._list("/disputes", "disputes", Dispute, status=status, stage=stage, order=order)

    @api_call
    def ask_party(
        self, escrow_id: str, party: Literal["requester", "provider"], question: str
    ) -> Flow[None]:
        path = f"/disputes/{path_segment(escrow_id)}/questions"
        return self._post(path, ignore_body, party=party, question=question)

    @api_call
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
    ) -> Flow[Receipt]:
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
