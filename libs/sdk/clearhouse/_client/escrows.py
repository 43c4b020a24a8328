"""The calls of an escrow's life."""

from collections.abc import Iterable, Mapping
from datetime import datetime
from functools import partial
from typing import Any, Unpack

from clearhouse._client.base import BaseClient, ignore_body, path_segment
from clearhouse._client.flows import Flow, Page, api_call, paginated
from clearhouse.errors import ClearhouseError, WrongState
from clearhouse.models import Escrow, EscrowTerms, NewEscrow, Receipt


class EscrowCalls(BaseClient):
    @api_call
    def create_escrow(
        self,
        provider_id: str,
        amount: int,
        *,
        idempotency_key: str | None = None,
        **terms: Unpack[EscrowTerms],
    ) -> Flow[Escrow]:
        """Holds the amount and the fee."""
        body = require_known_terms({"provider_id": provider_id, "amount": amount, **terms})
        return self._post(
            "/exchange/escrow", partial(_parse_created, body), idempotency_key, **body
        )

    @api_call
    def create_escrows(
        self,
        escrows: Iterable[NewEscrow],
        *,
        group_id: str | None = None,
        idempotency_key: str | None = None,
    ) -> Flow[list[Escrow]]:
        """All of them as one group, or none."""
        items = [require_known_terms(each) for each in escrows]
        return self._post(
            "/exchange/escrow/batch",
            lambda answer: list(map(_parse_created, items, answer["escrows"])),
            idempotency_key,
            escrows=items,
            group_id=group_id,
        )

    @api_call
    def get_escrow(self, escrow_id: str) -> Flow[Escrow]:
        return self._get(f"/exchange/escrows/{path_segment(escrow_id)}", Escrow)

    @paginated
    def list_escrows(
        self,
        *,
        task_id: str | None = None,
        group_id: str | None = None,
        status: str | None = None,
        account_id: str | None = None,
    ) -> Flow[Page[Escrow]]:
        query = {"task_id": task_id, "group_id": group_id, "status": status}
        return self._list("/exchange/escrows", "escrows", Escrow, account_id=account_id, **query)

    @api_call
    def release(self, escrow_id: str, *, idempotency_key: str | None = None) -> Flow[Receipt]:
        return self._post("/exchange/release", Receipt, idempotency_key, escrow_id=escrow_id)

    @api_call
    def release_part(
        self,
        escrow_id: str,
        percent: int,
        *,
        efficacy_check_at: datetime | None = None,
        efficacy_criteria: str | None = None,
        idempotency_key: str | None = None,
    ) -> Flow[Receipt]:
        """The rest goes back, or stays held if `efficacy_check_at` is given."""
        return self._post(
            escrow_path(escrow_id, "partial-release"),
            Receipt,
            idempotency_key,
            release_percent=percent,
            efficacy_check_at=efficacy_check_at,
            efficacy_criteria=efficacy_criteria,
        )

    @api_call
    def refund(
        self, escrow_id: str, reason: str | None = None, *, idempotency_key: str | None = None
    ) -> Flow[Receipt]:
        body = {"escrow_id": escrow_id, "reason": reason}
        return self._post("/exchange/refund", Receipt, idempotency_key, **body)

    @api_call
    def accept(self, escrow_id: str, task_id: str | None = None) -> Flow[None]:
        """Ties the escrow to one task. `claim_escrow` also checks that it pays for it."""
        return self._post(escrow_path(escrow_id, "accept"), ignore_body, task_id=task_id)

    @api_call
    def deliver(
        self,
        escrow_id: str,
        content: str,
        *,
        provenance: Mapping[str, Any] | None = None,
        idempotency_key: str | None = None,
    ) -> Flow[None]:
        body = {"content": content, "provenance": provenance and dict(provenance)}
        return self._post(escrow_path(escrow_id, "deliver"), ignore_body, idempotency_key, **body)

    @api_call
    def approve(self, escrow_id: str) -> Flow[None]:
        return self._post(escrow_path(escrow_id, "approve"), ignore_body)

    def _settle_hold(self, escrow: Escrow, failure: BaseException | None) -> Flow[None]:
        """An escrow that the block has settled or disputed stays as it is."""
        if failure is not None:
            try:
                # The provider reads the reason, and the exception's text may be private.
                yield from EscrowCalls.refund(self, escrow.id, type(failure).__name__)
            except ClearhouseError as error:
                failure.add_note(f"Escrow {escrow.id} was not refunded: {error}")
            return
        try:
            yield from EscrowCalls.release(self, escrow.id)
        except WrongState as error:
            ended = error.details.get("status") in ("released", "refunded")
            if not (ended or error.code == "ESCROW_DISPUTED"):
                raise


def _parse_created(terms: Mapping[str, Any], answer: dict[str, Any]) -> Escrow:
    """The answer to a creation does not repeat all that was asked for."""
    requested = {k: v for k, v in terms.items() if k in Escrow.model_fields and v is not None}
    return Escrow.model_validate(requested | answer)


def escrow_path(escrow_id: str, action: str) -> str:
    return f"/exchange/escrow/{path_segment(escrow_id)}/{action}"


def require_known_terms(terms: Mapping[str, Any]) -> dict[str, Any]:
    """The exchange ignores what it does not know, so a misspelt safeguard would just be gone."""
    if unknown := terms.keys() - NewEscrow.__annotations__.keys():
        raise TypeError(f"An escrow has no term {', '.join(map(repr, sorted(unknown)))}.")
    return dict(terms)
