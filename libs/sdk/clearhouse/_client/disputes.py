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
        """Opens a dispute, as the requester or the provider.

        The money stays held until the parties agree on a share with `offer`, or a mediator rules.

        Args:
            escrow_id: The escrow's id.
            reason: What is wrong, for the other party and the mediator to read.
            idempotency_key: Makes retries safe: for 24 hours, a call with the same key returns the
                first result and changes nothing. Defaults to a random key.

        Returns:
            A receipt with the status `disputed`. No money has moved.

        Raises:
            NotFound: No escrow has this id.
            NotAuthorized: The caller is neither the requester nor the provider.
            WrongState: The escrow is already settled, expired or disputed.
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        return self._post(
            "/exchange/dispute",
            lambda answer: Receipt(escrow_id=answer["escrow_id"], status=answer["status"]),
            idempotency_key,
            escrow_id=escrow_id,
            reason=reason,
        )

    @api_call
    def offer(
        self, escrow_id: str, release_percent: int, *, idempotency_key: str | None = None
    ) -> Flow[Receipt]:
        """Offers to end a dispute with a share for the provider. Either party may call this.

        The escrow is settled as soon as the requester offers at least the share that the provider
        asks for, or one side concedes everything.

        Args:
            escrow_id: The escrow's id.
            release_percent: The provider's share, from 0 to 100. A requester concedes with 100, and
                a provider with 0.
            idempotency_key: Makes retries safe: for 24 hours, a call with the same key returns the
                first result and changes nothing. Defaults to a random key.

        Returns:
            Both sides' offers, and what was paid and returned. The status stays `disputed` unless
            the offer has settled the escrow.

        Raises:
            NotFound: No escrow has this id.
            NotAuthorized: The caller is not a party, or its token's limits do not allow conceding
                that much.
            WrongState: The escrow is not disputed, or a payment waits for a condition.
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        path = escrow_path(escrow_id, "offer")
        return self._post(path, Receipt, idempotency_key, release_percent=release_percent)

    @api_call
    def submit_evidence(
        self,
        escrow_id: str,
        summary: str,
        *,
        evidence_type: str = "content",
        artifacts: Sequence[Mapping[str, Any]] | None = None,
        encrypted: bool | None = None,
        encryption_key_id: str | None = None,
        attestor_id: str | None = None,
        attestor_signature: str | None = None,
        idempotency_key: str | None = None,
    ) -> Flow[Evidence]:
        """Adds evidence to a dispute. Each party may submit 25 pieces.

        Args:
            escrow_id: The escrow's id.
            summary: What the evidence shows.
            evidence_type: A label for the kind of evidence.
            artifacts: Up to 20, with 5 MiB of content in all. Each has an `artifact_type` of
                `inline` with `content`, or of `uri` with `uri`, and may have `content_hash` and
                `mime_type`. The exchange never fetches a URI.
            encrypted: Says that the artifacts are encrypted. A `content_hash` may then be that of
                the plain text.
            encryption_key_id: The id of the key that a mediator needs to read them.
            attestor_id: A third party that vouches for the evidence.
            attestor_signature: That party's signature. The exchange keeps it unverified.
            idempotency_key: Makes retries safe: for 24 hours, a call with the same key returns the
                first result and changes nothing. Defaults to a random key.

        Returns:
            The evidence, as it was recorded.

        Raises:
            NotFound: No escrow has this id.
            NotAuthorized: The caller is neither the requester nor the provider.
            WrongState: The escrow is not disputed.
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        return self._post(
            escrow_path(escrow_id, "evidence"),
            Evidence,
            idempotency_key,
            summary=summary,
            evidence_type=evidence_type,
            artifacts=artifacts,
            encrypted=encrypted,
            encryption_key_id=encryption_key_id,
            attestor_id=attestor_id,
            attestor_signature=attestor_signature,
        )

    @paginated
    def list_evidence(self, escrow_id: str) -> Flow[Page[Evidence]]:
        """Lists the evidence that both parties have submitted.

        Args:
            escrow_id: The escrow's id.

        Returns:
            An iterator over the evidence, newest first. An artifact's content is None where it is
            larger than 1 KiB: `get_evidence` returns it.

        Raises:
            NotFound: No escrow has this id.
            NotAuthorized: The caller may not read the escrow.
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        return self._list(escrow_path(escrow_id, "evidence"), "evidence", Evidence)

    @api_call
    def get_evidence(self, escrow_id: str, evidence_id: str) -> Flow[Evidence]:
        """Reads one piece of evidence.

        Args:
            escrow_id: The escrow's id.
            evidence_id: The evidence's id.

        Returns:
            The evidence, with the full content of its artifacts.

        Raises:
            NotFound: There is no such escrow or evidence.
            NotAuthorized: The caller may not read the escrow.
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        return self._get(escrow_path(escrow_id, f"evidence/{path_segment(evidence_id)}"), Evidence)

    @api_call
    def get_compliance_bundle(self, escrow_id: str) -> Flow[dict[str, Any]]:
        """Exports the signed record of all that has happened to an escrow.

        The parties are told of the export, by the event `escrow.bundle_exported`.

        Args:
            escrow_id: The escrow's id.

        Returns:
            The JSON exactly as it was signed: `escrow_id`, `contract`, `evidence_submissions`,
            `mediator_rationale`, `events`, `journal` and `exported_at`. `signature` is a JWS of
            those fields, which the keys of `get_signing_keys` verify.

        Raises:
            NotFound: No escrow has this id.
            NotAuthorized: The caller may not read the escrow.
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        return self._get(escrow_path(escrow_id, "compliance-bundle"), dict)

    @api_call
    def get_escrow_history(self, escrow_id: str) -> Flow[dict[str, Any]]:
        """Reads an escrow's events, and the movements of its money.

        Args:
            escrow_id: The escrow's id.

        Returns:
            An object with the lists `events` and `journal`, each oldest first.

        Raises:
            NotFound: No escrow has this id.
            NotAuthorized: The caller may not read the escrow.
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        return self._get(escrow_path(escrow_id, "history"), dict)

    @api_call
    def preview_ruling(
        self, escrow_id: str, release_percent: int, *, penalize: bool | None = None
    ) -> Flow[dict[str, Any]]:
        """Calculates what `resolve` would pay, and changes nothing.

        Args:
            escrow_id: The escrow's id.
            release_percent: The provider's share, from 0 to 100.
            penalize: As in `resolve`.

        Returns:
            An object with `amount_paid`, `amount_returned` and `fee_collected`, and for a protected
            escrow `bonds`.

        Raises:
            NotFound: No escrow has this id.
            NotAuthorized: The caller may not read the escrow.
            WrongState: The escrow is not disputed.
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        path = f"/disputes/{path_segment(escrow_id)}/payout"
        return self._get(path, dict, release_percent=release_percent, penalize=penalize)

    @api_call
    def get_dispute(self, escrow_id: str) -> Flow[Dispute]:
        """Reads the dispute about an escrow.

        Args:
            escrow_id: The escrow's id.

        Returns:
            The dispute. Its parties see `recommendation` and `opinions` only once it is resolved.

        Raises:
            NotFound: No escrow has this id.
            NotAuthorized: The caller may not read the escrow.
            WrongState: The escrow has never been disputed.
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        return self._get(f"/disputes/{path_segment(escrow_id)}", Dispute)

    @paginated
    def list_disputes(
        self,
        *,
        status: str | None = None,
        stage: str | None = None,
        order: str | None = None,
        arbiter_id: str | None = None,
    ) -> Flow[Page[Dispute]]:
        """Lists the exchange's disputes, for a mediator, or those of one arbiter.

        Args:
            status: Only disputes that are `open` or `resolved`.
            stage: Only disputes with this `Dispute.stage`: `hearing`, `ruling`, `escalated` or
                `closed`.
            order: `newest` first, which is the default, or `oldest` first.
            arbiter_id: Only disputes with this arbiter. An account can give its own id.

        Returns:
            An iterator over the disputes, without their `opinions`.

        Raises:
            NotAuthorized: The caller is neither the operator nor a token with the scope
                `settlement:dispute:resolve`, and `arbiter_id` is not its own.
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        return self._list(
            "/disputes",
            "disputes",
            Dispute,
            status=status,
            stage=stage,
            order=order,
            arbiter_id=arbiter_id,
        )

    @api_call
    def ask_party(
        self, escrow_id: str, party: Literal["requester", "provider"], question: str
    ) -> Flow[None]:
        """Asks a party to a dispute for more evidence, and restarts the hearing's time to answer.

        A protected escrow's own `answer_by` does not move.

        Args:
            escrow_id: The escrow's id.
            party: The party to ask.
            question: The question, of up to 2,000 characters.

        Raises:
            NotFound: No escrow has this id.
            NotAuthorized: The caller is neither a mediator nor the arbiter, or is a party.
            WrongState: The escrow is not disputed.
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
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
        provenance_result: Mapping[str, Any] | None = None,
        penalize: bool | None = None,
        idempotency_key: str | None = None,
    ) -> Flow[Receipt]:
        """Rules on a disputed escrow: pays the provider, refunds the requester, or splits it.

        A ruling overrides the escrow's conditions, dependencies and expiry.

        Args:
            escrow_id: The escrow's id.
            resolution: The outcome. It may be left out if `release_percent` is given.
            release_percent: The provider's share, from 0 to 100. A split needs it.
            reasons: Why the mediator has ruled so, for the record.
            strategy: How the ruling was reached, for the record.
            submissions: The value of `Escrow.submissions` when the mediator read the case. The
                ruling is refused if a party has added a delivery or evidence since.
            provenance_result: What the mediator found out about the delivery's provenance, for the
                record.
            penalize: For a frozen escrow, whether the side that loses forfeits its bond and loses
                trust. By default it does only if a party had disputed the escrow.
            idempotency_key: Makes retries safe: for 24 hours, a call with the same key returns the
                first result and changes nothing. Defaults to a random key.

        Returns:
            What was paid and what was returned.

        Raises:
            NotFound: No escrow has this id.
            NotAuthorized: The caller is neither a mediator nor the arbiter, or is a party. Only an
                operator rules on a frozen escrow, or while a party is suspended.
            WrongState: The escrow is not disputed.
            InvalidRequest: `resolution` and `release_percent` are missing, or contradict each
                other.
            Conflict: A party has submitted more than `submissions`.
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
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
            penalize=penalize,
            provenance_result=None if provenance_result is None else dict(provenance_result),
        )
