"""The calls of an escrow's life."""

from collections.abc import Iterable, Mapping
from datetime import datetime
from functools import partial
from typing import Any, Unpack

from clearhouse._client.session import Session, nothing, segment
from clearhouse._client.steps import Page, Steps, call, listing
from clearhouse.errors import ClearhouseError, WrongState
from clearhouse.models import Escrow, EscrowTerms, NewEscrow, Receipt


class Escrows(Session):
    @call
    def create_escrow(
        self,
        provider_id: str,
        amount: int,
        *,
        idempotency_key: str | None = None,
        **terms: Unpack[EscrowTerms],
    ) -> Steps[Escrow]:
        """Holds the amount and the fee."""
        body = known_terms({"provider_id": provider_id, "amount": amount, **terms})
        return self._post("/exchange/escrow", partial(_made, body), idempotency_key, **body)

    @call
    def create_escrows(
        self,
        escrows: Iterable[NewEscrow],
        *,
        group_id: str | None = None,
        idempotency_key: str | None = None,
    ) -> Steps[list[Escrow]]:
        """All of them as one group, or none."""
        items = [known_terms(each) for each in escrows]
        return self._post(
            "/exchange/escrow/batch",
            lambda answer: list(map(_made, items, answer["escrows"])),
            idempotency_key,
            escrows=items,
            group_id=group_id,
        )

    @call
    def get_escrow(self, escrow_id: str) -> Steps[Escrow]:
        return self._get(f"/exchange/escrows/{segment(escrow_id)}", Escrow)

    @listing
    def list_escrows(
        self,
        *,
        task_id: str | None = None,
        group_id: str | None = None,
        status: str | None = None,
        account_id: str | None = None,
    ) -> Steps[Page[Escrow]]:
        query = {"task_id": task_id, "group_id": group_id, "status": status}
        return self._list("/exchange/escrows", "escrows", Escrow, account_id=account_id, **query)

    @call
    def release(self, escrow_id: str, *, idempotency_key: str | None = None) -> Steps[Receipt]:
        return self._post("/exchange/release", Receipt, idempotency_key, escrow_id=escrow_id)

    @call
    def release_part(
        self,
        escrow_id: str,
        percent: int,
        *,
        efficacy_check_at: datetime | None = None,
        efficacy_criteria: str | None = None,
        idempotency_key: str | None = None,
    ) -> Steps[Receipt]:
        """The rest goes back, or stays held if `efficacy_check_at` is given."""
        return self._post(
            path_of(escrow_id, "partial-release"),
            Receipt,
            idempotency_key,
            release_percent=percent,
            efficacy_check_at=efficacy_check_at,
            efficacy_criteria=efficacy_criteria,
        )

    @call
    def refund(
        self, escrow_id: str, reason: str | None = None, *, idempotency_key: str | None = None
    ) -> Steps[Receipt]:
        body = {"escrow_id": escrow_id, "reason": reason}
        return self._post("/exchange/refund", Receipt, idempotency_key, **body)

    @call
    def accept(self, escrow_id: str, task_id: str | None = None) -> Steps[None]:
        """Ties the escrow to one task. `claim_escrow` also checks that it pays for it."""
        return self._post(path_of(escrow_id, "accept"), nothing, task_id=task_id)

    @call
    def deliver(
        self,
        escrow_id: str,
        content: str,
        *,
        provenance: Mapping[str, Any] | None = None,
        idempotency_key: str | None = None,
    ) -> Steps[None]:
        body = {"content": content, "provenance": provenance and dict(provenance)}
        return self._post(path_of(escrow_id, "deliver"), nothing, idempotency_key, **body)

    @call
    def approve(self, escrow_id: str) -> Steps[None]:
        return self._post(path_of(escrow_id, "approve"), nothing)

    def _end_hold(self, escrow: Escrow, failure: BaseException | None) -> Steps[None]:
        """An escrow that the block has settled or disputed stays as it is."""
        if failure is not None:
            try:
                # The provider reads the reason, and the exception's text may be private.
                yield from Escrows.refund(self, escrow.id, type(failure).__name__)
            except ClearhouseError as error:
                failure.add_note(f"Escrow {escrow.id} was not refunded: {error}")
            return
        try:
            yield from Escrows.release(self, escrow.id)
        except WrongState as error:
            ended = error.details.get("status") in ("released", "refunded")
            if not (ended or error.code == "ESCROW_DISPUTED"):
                raise


def _made(terms: Mapping[str, Any], answer: dict[str, Any]) -> Escrow:
    """The answer to a creation does not repeat all that was asked for."""
    asked = {k: v for k, v in terms.items() if k in Escrow.model_fields and v is not None}
    return Escrow.model_validate(asked | answer)


def path_of(escrow_id: str, action: str) -> str:
    return f"/exchange/escrow/{segment(escrow_id)}/{action}"


def known_terms(terms: Mapping[str, Any]) -> dict[str, Any]:
    """The exchange ignores what it does not know, so a misspelt safeguard would just be gone."""
    if unknown := terms.keys() - NewEscrow.__annotations__.keys():
        raise TypeError(f"An escrow has no term {', '.join(map(repr, sorted(unknown)))}.")
    return dict(terms)
