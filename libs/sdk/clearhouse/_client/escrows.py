"""The calls that create, read and settle escrows."""

from collections.abc import Iterable, Mapping
from datetime import datetime
from functools import partial
from typing import Any, Unpack

from clearhouse._client.base import Moment, ignore_body, path_segment, period
from clearhouse._client.currencies import CurrencyCalls
from clearhouse._client.flows import Flow, Page, api_call, paginated
from clearhouse._shared.numbers import whole
from clearhouse.errors import ClearhouseError, InvalidRequest, WrongState
from clearhouse.models import Escrow, EscrowTerms, NewEscrow, Receipt


class EscrowCalls(CurrencyCalls):
    @api_call
    def create_escrow(
        self,
        provider_id: str,
        amount: int,
        *,
        idempotency_key: str | None = None,
        **terms: Unpack[EscrowTerms],
    ) -> Flow[Escrow]:
        """Creates an escrow: sets an amount aside from the caller's balance, to pay a provider.

        The exchange's fee is held on top of the amount. End the escrow with `release`, `refund` or
        `dispute`.

        Args:
            provider_id: The id of the account to be paid.
            amount: What the provider gets on release, in atomic units of the currency.
            idempotency_key: Makes retries safe: for 24 hours, a call with the same key returns the
                first result and changes nothing. Defaults to a random key.
            **terms: Optional terms such as `currency`, `task_id`, `ttl_minutes` and `protection`.
                `EscrowTerms` describes them all.

        Returns:
            The escrow, with the status `held`.

        Raises:
            InsufficientBalance: The available balance does not cover the amount, the fee and any
                bond.
            LimitExceeded: A spending limit of the token or the account does not allow it.
            NotFound: The provider, an approver, the arbiter or an escrow in `depends_on` does not
                exist.
            InvalidRequest: The amount is out of bounds, or the provider is suspended or is the
                caller. `BILLING_UNAVAILABLE` means that the exchange lacks `provider_captures`.
            WrongState: An escrow in `depends_on` was refunded or has expired.
            TypeError: A term is unknown.
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        body = require_known_terms({"provider_id": provider_id, "amount": amount, **terms})
        if body.get("provider_captures"):
            yield from self._require_billing("provider_captures")
        parser = partial(_parse_created, body)
        return (yield from self._post("/exchange/escrow", parser, idempotency_key, **body))

    @api_call
    def create_escrows(
        self,
        escrows: Iterable[NewEscrow],
        *,
        group_id: str | None = None,
        idempotency_key: str | None = None,
    ) -> Flow[list[Escrow]]:
        """Creates several escrows as one group: all of them, or none.

        Args:
            escrows: From 1 to 200 escrows. In `depends_on`, `$0` names the first of them, `$1` the
                second, and so on.
            group_id: The group's id, which replaces any that the items name. Defaults to a new id.
            idempotency_key: Makes retries safe: for 24 hours, a call with the same key returns the
                first result and changes nothing. Defaults to a random key.

        Returns:
            The escrows, in the order in which they were given.

        Raises:
            InsufficientBalance: The available balance does not cover all amounts and fees.
            LimitExceeded: A spending limit of the token or the account does not allow them.
            NotFound: A provider, an approver or an escrow in `depends_on` does not exist.
            InvalidRequest: An amount is out of bounds, or a provider is suspended or is the caller.
                `BILLING_UNAVAILABLE` means that the exchange lacks `provider_captures`.
            WrongState: An escrow in `depends_on` was refunded or has expired.
            TypeError: A term is unknown.
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        items = [require_known_terms(each) for each in escrows]
        if any(each.get("provider_captures") for each in items):
            yield from self._require_billing("provider_captures")
        created: list[Escrow] = yield from self._post(
            "/exchange/escrow/batch",
            lambda answer: list(map(_parse_created, items, answer["escrows"])),
            idempotency_key,
            escrows=items,
            group_id=group_id,
        )
        return created

    @api_call
    def get_escrow(self, escrow_id: str) -> Flow[Escrow]:
        """Reads an escrow.

        Args:
            escrow_id: The escrow's id.

        Returns:
            The escrow, with its latest delivery.

        Raises:
            NotFound: No escrow has this id.
            NotAuthorized: The caller is not a party, an approver or a mediator.
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        return self._get(f"/exchange/escrows/{path_segment(escrow_id)}", Escrow)

    @paginated
    def list_escrows(
        self,
        *,
        task_id: str | None = None,
        group_id: str | None = None,
        status: str | None = None,
        account_id: str | None = None,
        token: str | None = None,
        start: Moment | None = None,
        end: Moment | None = None,
    ) -> Flow[Page[Escrow]]:
        """Lists the escrows of which the caller is a party or an approver. The operator sees all.

        Args:
            task_id: Only escrows that were created with this `task_id`.
            group_id: Only escrows of this group.
            status: Only escrows with this `Escrow.status`.
            account_id: For the operator, only this account's escrows.
            token: Only escrows that were created under the token with this id, or its descendants.
            start: Only escrows created from this time on. A date means its first moment, and a time
                without a zone is UTC.
            end: Only escrows created before this time.

        Returns:
            An iterator over the escrows, newest first. They lack `delivered_content`, `provenance`,
            and `deliverables` over 4 KiB: `get_escrow` returns those.

        Raises:
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        query = {"task_id": task_id, "group_id": group_id, "status": status, "token": token}
        query |= period(start, end)
        return self._list("/exchange/escrows", "escrows", Escrow, account_id=account_id, **query)

    @api_call
    def release(
        self,
        escrow_id: str,
        *,
        amount: int | None = None,
        content_hash: str | None = None,
        idempotency_key: str | None = None,
    ) -> Flow[Receipt]:
        """Pays the provider, and returns whatever else the escrow holds to the requester.

        Args:
            escrow_id: The escrow's id.
            amount: What to pay, in atomic units. Defaults to what is still unpaid of the provider's
                bill, or of the escrow's amount if there is no bill.
            content_hash: The SHA-256 of the delivery that the caller has read, as in
                `Escrow.content_hash`. The call is refused if the latest delivery has another.
            idempotency_key: Makes retries safe: for 24 hours, a call with the same key returns the
                first result and changes nothing. Defaults to a random key.

        Returns:
            What was paid, the fee that was collected, and what was returned.

        Raises:
            NotFound: No escrow has this id.
            NotAuthorized: The caller is not the requester. Or `amount` is less than what is unpaid,
                and the escrow is protected, or binding and accepted.
            InvalidRequest: `amount` is more than what is unpaid. `BILLING_UNAVAILABLE` means that
                the exchange would ignore `amount`, so nothing was sent.
            WrongState: The escrow is settled, expired or disputed, or it waits for a condition or
                for an escrow that it depends on.
            Conflict: The latest delivery does not have `content_hash`. `code` is
                `DELIVERY_CHANGED`.
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        body = {"escrow_id": escrow_id, "amount": amount, "content_hash": content_hash}
        if amount is not None:
            yield from self._require_billing("the amount of a release")
        receipt = yield from self._post("/exchange/release", Receipt, idempotency_key, **body)
        if amount is not None and receipt.amount_paid > (whole(amount) or 0):
            raise _amount_ignored(f"has paid {receipt.amount_paid}, not {amount}")
        return receipt

    @api_call
    def release_part(
        self,
        escrow_id: str,
        percent: int,
        *,
        efficacy_check_at: datetime | None = None,
        efficacy_criteria: str | None = None,
        content_hash: str | None = None,
        idempotency_key: str | None = None,
    ) -> Flow[Receipt]:
        """Pays the provider a share of an escrow, and returns the rest or keeps it held.

        Args:
            escrow_id: The escrow's id.
            percent: The share of what is still unpaid, from 1 to 99. The amount is rounded down.
            efficacy_check_at: When the requester will check whether the work had its effect. If
                given, the rest stays held as a holdback until a day after this time, and can be
                released, refunded or disputed. Otherwise the rest returns to the requester.
            efficacy_criteria: What the work must have achieved by then.
            content_hash: The SHA-256 of the delivery that the caller has read, as in
                `Escrow.content_hash`. The call is refused if the latest delivery has another.
            idempotency_key: Makes retries safe: for 24 hours, a call with the same key returns the
                first result and changes nothing. Defaults to a random key.

        Returns:
            What was paid, and what was returned or held back.

        Raises:
            NotFound: No escrow has this id.
            NotAuthorized: The caller is not the requester, or the rest would return from a binding
                escrow that the provider has accepted. A holdback is also refused on a protected
                escrow, and on an accepted binding one with `provider_captures`.
            WrongState: The escrow is settled, expired or disputed, or it waits for a condition or
                for an escrow that it depends on.
            InvalidRequest: The share rounds down to nothing.
            Conflict: The latest delivery does not have `content_hash`. `code` is
                `DELIVERY_CHANGED`.
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        return self._post(
            escrow_path(escrow_id, "partial-release"),
            Receipt,
            idempotency_key,
            release_percent=percent,
            efficacy_check_at=efficacy_check_at,
            efficacy_criteria=efficacy_criteria,
            content_hash=content_hash,
        )

    @api_call
    def refund(
        self, escrow_id: str, reason: str | None = None, *, idempotency_key: str | None = None
    ) -> Flow[Receipt]:
        """Returns what an escrow still holds, with its fee, to the requester.

        Held escrows that depend on it are refunded too. The requester may call this, and for a
        binding escrow the provider.

        Args:
            escrow_id: The escrow's id.
            reason: Why it is refunded. The other party can read it.
            idempotency_key: Makes retries safe: for 24 hours, a call with the same key returns the
                first result and changes nothing. Defaults to a random key.

        Returns:
            What was returned.

        Raises:
            NotFound: No escrow has this id.
            NotAuthorized: The caller may not refund it. Once the provider has accepted a binding
                escrow, the requester can only dispute.
            WrongState: The escrow is settled, expired or disputed.
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        body = {"escrow_id": escrow_id, "reason": reason}
        return self._post("/exchange/refund", Receipt, idempotency_key, **body)

    @api_call
    def accept(self, escrow_id: str, task_id: str | None = None) -> Flow[None]:
        """Accepts an escrow as its provider, and so reserves it for one task.

        This does not check that the escrow covers the price. `claim_escrow` checks and accepts.
        Accepting a protected escrow holds the provider's bond, so read its terms first.

        Args:
            escrow_id: The escrow's id.
            task_id: The task's id. Defaults to the escrow's own `task_id`.

        Raises:
            NotFound: No escrow has this id.
            NotAuthorized: The caller is not the provider.
            WrongState: The escrow is accepted for another task, or is settled, expired or disputed.
            InsufficientBalance: The available balance does not cover the provider's bond.
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        return self._post(escrow_path(escrow_id, "accept"), ignore_body, task_id=task_id)

    @api_call
    def deliver(
        self,
        escrow_id: str,
        content: str,
        *,
        amount: int | None = None,
        provenance: Mapping[str, Any] | None = None,
        idempotency_key: str | None = None,
    ) -> Flow[None]:
        """Records the result of the work at the exchange, and accepts the escrow if need be.

        A later delivery replaces an earlier one, up to ten deliveries and until anything is paid.

        Args:
            escrow_id: The escrow's id.
            content: The result, of up to 5 MiB as UTF-8.
            amount: The bill, from 1 to the escrow's amount. A release then pays only that. A later
                delivery can only lower the bill, so leave it out of a draft.
            provenance: Where the result comes from, as JSON of up to 64 KiB. Its
                `attestation_level` must reach the escrow's `required_attestation_level`.
            idempotency_key: Makes retries safe: for 24 hours, a call with the same key returns the
                first result and changes nothing. Defaults to a random key.

        Raises:
            NotFound: No escrow has this id.
            NotAuthorized: The caller is not the provider.
            WrongState: The escrow is settled, expired or disputed. An accepted binding escrow still
                allows its first delivery during a dispute, until `expires_at`.
            InvalidRequest: The content or the bill is too large, the attestation level is too low,
                or the escrow allows no more deliveries. `BILLING_UNAVAILABLE` means that the
                exchange would ignore `amount`, so nothing was sent.
            LimitExceeded: The escrow is binding, so the part that is not billed counts as the
                caller's spending, and its limits do not allow that.
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        body = {"content": content, "amount": amount, "provenance": provenance and dict(provenance)}
        path = escrow_path(escrow_id, "deliver")
        if amount is None:
            return (yield from self._post(path, ignore_body, idempotency_key, **body))
        yield from self._require_billing("the amount of a delivery")
        answer: dict[str, Any] = yield from self._post(path, dict, idempotency_key, **body)
        if answer.get("billed_amount") is None:
            raise _amount_ignored("has recorded the delivery without its bill")

    @api_call
    def approve(self, escrow_id: str, *, content_hash: str | None = None) -> Flow[None]:
        """Approves an escrow's release, as one of its approvers. A repeat counts once.

        Args:
            escrow_id: The escrow's id.
            content_hash: The SHA-256 of the delivery that the caller has read, as in
                `Escrow.content_hash`. The call is refused if the latest delivery has another.

        Raises:
            NotFound: No escrow has this id.
            NotAuthorized: The escrow's conditions do not name the caller as an approver.
            WrongState: The escrow is settled, expired or disputed.
            Conflict: The latest delivery does not have `content_hash`. `code` is
                `DELIVERY_CHANGED`.
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        return self._post(escrow_path(escrow_id, "approve"), ignore_body, content_hash=content_hash)

    def _require_billing(self, field: str) -> Flow[None]:
        """Refuses to send a field to an exchange that would ignore it, and move other money.

        The list of currencies came with billing by use, and reading it needs no scope.
        """
        if not (yield from self._decimals_by_code()):
            message = f"This exchange does not bill by use, and would ignore {field}."
            raise InvalidRequest(f"{message} Nothing was sent.", "BILLING_UNAVAILABLE")

    def _settle_hold(self, escrow: Escrow, failure: BaseException | None) -> Flow[None]:
        """Ends a `hold`: refunds if its block has failed, and otherwise releases.

        An escrow that the block has settled or disputed stays as it is.
        """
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


def _amount_ignored(outcome: str) -> ClearhouseError:
    """Builds the error for an older gateway that has ignored `amount`, during an upgrade."""
    return ClearhouseError(f"The exchange has ignored the amount, and {outcome}.", "AMOUNT_IGNORED")


def _parse_created(terms: Mapping[str, Any], answer: dict[str, Any]) -> Escrow:
    """Builds the escrow from the response, and from the terms that the response does not repeat."""
    requested = {k: v for k, v in terms.items() if k in Escrow.model_fields and v is not None}
    # Only the response can say that it is protected: an exchange may have ignored the term.
    requested.pop("protection", None)
    implied = {"binding": True} if answer.get("protection") else {}
    return Escrow.model_validate(requested | implied | answer)


def escrow_path(escrow_id: str, action: str) -> str:
    """Returns the path of an action on one escrow."""
    return f"/exchange/escrow/{path_segment(escrow_id)}/{action}"


def require_known_terms(terms: Mapping[str, Any]) -> dict[str, Any]:
    """Returns the terms as the exchange takes them, or raises `TypeError` if one is unknown.

    The exchange ignores unknown fields, so a misspelt safeguard would be dropped silently.
    """
    if unknown := terms.keys() - NewEscrow.__annotations__.keys():
        raise TypeError(f"An escrow has no term {', '.join(map(repr, sorted(unknown)))}.")
    if isinstance(protection := terms.get("protection"), bool):
        terms = {**terms, "protection": {} if protection else None}
    if isinstance(metadata := terms.get("metadata"), Mapping):
        terms = {**terms, "metadata": dict(metadata)}
    return dict(terms)
