"""The checks that a provider makes before it works for an escrow (A2A-SE, section 9.1.1)."""

import logging
from collections.abc import Iterable
from datetime import UTC, datetime

from clearhouse import _special_terms
from clearhouse._client.accounts import AccountCalls
from clearhouse._client.escrows import EscrowCalls
from clearhouse._client.flows import Flow, api_call
from clearhouse._protection import ProtectionLimits
from clearhouse.errors import (
    InsufficientBalance,
    LimitExceeded,
    NotAuthorized,
    NotFound,
    UnfitEscrow,
    WrongState,
)
from clearhouse.models import Escrow, NewProtection

_log = logging.getLogger("clearhouse")

_ATTESTATION_RANK = {None: 0, "none": 0, "self_declared": 0, "signed": 1, "verifiable": 2}
_MAX_ID_LENGTH = 255
_MAX_SPARE_TIME_S = 7 * 24 * 3600


class EscrowClaimCalls(AccountCalls, EscrowCalls):
    @api_call
    def claim_escrow(
        self,
        escrow_id: str,
        task_id: str,
        *,
        amount: int,
        currency: str = "ATE",
        min_time_left_s: float = 60,
        require_binding: bool = False,
        attestation_level: str = "self_declared",
        protection: bool | NewProtection | None = None,
        accepted_terms: Iterable[str] | None = None,
    ) -> Flow[Escrow]:
        """Checks that an escrow pays the caller for a task, and accepts it for that task alone.

        A provider calls this before it does any work. Calling it again for the same task succeeds,
        until something is delivered. Give the result to the requester only after `deliver` has
        returned.

        With `protection`, this holds the caller's bond. The caller forfeits it unless it delivers
        or refunds before `expires_at`, and answers any dispute before `answer_by`.

        Args:
            escrow_id: The id that the requester has sent.
            task_id: The provider's own id for the task.
            amount: The price, which the escrow's amount must cover.
            currency: The currency of the price.
            min_time_left_s: The least time that the escrow must have left, in seconds.
            require_binding: Refuses an escrow that is not binding.
            attestation_level: The highest level that the caller can deliver: `self_declared`,
                `signed` or `verifiable`.
            protection: True, or a dict of `NewProtection` terms, accepts only a protected escrow.
                Each term in the dict must match exactly. By default the bond must be 75% to 100% of
                the price, each period an hour to a week, and there must be no arbiter. With False
                or None a protected escrow is refused, and None also logs one warning about working
                unprotected.
            accepted_terms: The special terms that the provider accepts, each of which could leave
                it unpaid. They are `depends_on`, `approvers`, `not_before`, `artifact_hash`,
                `json_schema` and `manual_payment_only`. By default a binding escrow may have none
                of them. A plain escrow may have all, since its requester can refund it anyway.

        Returns:
            The escrow, as it was read before the acceptance.

        Raises:
            UnfitEscrow: A check has failed. `code` is `ESCROW_NOT_FOUND`, `WRONG_PROVIDER`,
                `ESCROW_NOT_HELD`, `ESCROW_USED`, `ESCROW_EXPIRING`, `WRONG_CURRENCY`,
                `AMOUNT_TOO_SMALL`, `NOT_BINDING`, `ATTESTATION_UNAVAILABLE`, `TERMS_NOT_ACCEPTED`,
                `PROTECTION_REQUIRED`, `PROTECTION_UNAVAILABLE` or `UNACCEPTABLE_PROTECTION`. It is
                `BOND_UNAVAILABLE` if the caller's balance or limits do not cover its bond.
            TypeError: `protection` has an unknown term.
            ValueError: A term of `protection`, or a name in `accepted_terms`, is not valid.
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        limits = ProtectionLimits.of(protection)
        accepted = _special_terms.require_known(accepted_terms or ())
        account_id = yield from self._own_account_id()
        escrow = yield from self._get_offered_escrow(escrow_id)
        if escrow.provider_id != account_id:
            raise _wrong_provider()
        _require_open(escrow, task_id, min_time_left_s)
        require_amount(escrow, amount, currency)
        if escrow.accepted_at is None:  # Afterwards it is too late to refuse them.
            _require_protection(escrow, limits, amount, min_time_left_s)
            if escrow.binding or accepted_terms is not None:
                _special_terms.require_accepted(escrow, accepted)
        if require_binding and not escrow.binding:
            raise UnfitEscrow("This provider works only for a binding escrow.", "NOT_BINDING")
        if (
            _ATTESTATION_RANK.get(needed := escrow.required_attestation_level, 3)
            > _ATTESTATION_RANK[attestation_level]
        ):
            message = f"The escrow wants a delivery that is {needed}, and none can be made."
            raise UnfitEscrow(message, "ATTESTATION_UNAVAILABLE")
        try:
            if escrow.accepted_at is None:
                yield from EscrowCalls.accept(self, escrow.id, task_id)
        except WrongState as error:
            code = "ESCROW_USED" if error.code == "ESCROW_TAKEN" else "ESCROW_NOT_HELD"
            raise UnfitEscrow(error.message, code) from None
        except (InsufficientBalance, LimitExceeded) as error:
            # The exchange's message has the provider's balance, which is not for the requester.
            _log.warning("Escrow %s is refused for lack of a bond: %a", escrow.id, error.message)
            message = "The provider lacks the money for its bond, and has not accepted."
            raise UnfitEscrow(message, "BOND_UNAVAILABLE") from None
        except NotFound:
            self._accept_locally(escrow, task_id)
        if protection is None and not self._has_warned_unprotected:
            self._has_warned_unprotected = True
            warn_unprotected("claim_escrow")
        return escrow

    def _accept_locally(self, escrow: Escrow, task_id: str) -> None:
        """Records the acceptance in this client, for an exchange that has no route for it."""
        now = datetime.now(UTC)
        for earlier in list(self._locally_accepted.values()):
            if earlier.expires_at < now:
                self._locally_accepted.pop(earlier.id, None)
        accepted = escrow.model_copy(update={"accepted_at": now, "accepted_task_id": task_id})
        _require_open(self._locally_accepted.setdefault(escrow.id, accepted), task_id, 0)

    def _get_offered_escrow(self, escrow_id: str) -> Flow[Escrow]:
        """Reads an escrow that a requester has named, or raises `UnfitEscrow`."""
        try:
            return (yield from EscrowCalls.get_escrow(self, escrow_id[:_MAX_ID_LENGTH]))
        except NotFound:
            message = f"The escrow was not found at {self.url}."
            raise UnfitEscrow(message, "ESCROW_NOT_FOUND") from None
        except NotAuthorized as error:
            if error.code not in ("NOT_AUTHORIZED", ""):
                raise  # The fault is with the caller's own key.
            raise _wrong_provider() from None


def _require_open(escrow: Escrow, task_id: str, min_time_left_s: float) -> None:
    if escrow.status != "held":
        raise UnfitEscrow(f"The escrow is {escrow.status}, not held.", "ESCROW_NOT_HELD")
    if escrow.paused_at and not escrow.accepted_at:
        raise UnfitEscrow("The escrow is paused, since a party is suspended.", "ESCROW_NOT_HELD")
    if escrow.delivered_at or (escrow.accepted_at and escrow.accepted_task_id != task_id):
        raise UnfitEscrow("The escrow has already been used for a task.", "ESCROW_USED")
    require_time_left(escrow, min_time_left_s)


def require_time_left(escrow: Escrow, min_time_left_s: float) -> None:
    if (left_s := seconds_left(escrow)) <= min_time_left_s:
        message = f"The escrow expires in {left_s:.0f} s, and must last {min_time_left_s:.0f} s."
        raise UnfitEscrow(message, "ESCROW_EXPIRING")


def seconds_left(escrow: Escrow) -> float:
    """Returns the time until the escrow expires. A pause does not count."""
    return (escrow.expires_at - (escrow.paused_at or datetime.now(UTC))).total_seconds()


def _require_protection(
    escrow: Escrow, limits: ProtectionLimits | None, price: int, min_time_left_s: float
) -> None:
    """Raises `UnfitEscrow` unless the escrow's protection is within the provider's limits.

    The bond is compared with the price, or a requester could raise it by holding too much.
    """
    if limits is None:
        if escrow.protection:
            message = "This provider puts up no bond, so it takes no protected escrow."
            raise UnfitEscrow(message, "PROTECTION_UNAVAILABLE")
        return
    if escrow.protection is None:
        message = "This provider works only for a protected escrow: create it with protection."
        raise UnfitEscrow(message, "PROTECTION_REQUIRED")
    objection = limits.objection(escrow.protection, price)
    if seconds_left(escrow) > (longest_s := min_time_left_s + _MAX_SPARE_TIME_S):
        objection = objection or f"it must expire within {longest_s:.0f} s"
    if objection:
        message = f"This provider does not take the escrow's protection: {objection}."
        raise UnfitEscrow(message, "UNACCEPTABLE_PROTECTION")


def warn_unprotected(call: str) -> None:
    _log.warning(
        "This provider works without protection, so a requester can keep a result and not pay. "
        "Give %s protection=True, or protection=False to work so without this warning.",
        call,
    )


def require_amount(escrow: Escrow, amount: int, currency: str) -> None:
    if escrow.currency.upper() != currency.upper():
        message = f"The escrow's currency is {escrow.currency}, and the price is in {currency}."
        raise UnfitEscrow(message, "WRONG_CURRENCY")
    if escrow.amount < amount:
        message = f"The escrow's amount is {escrow.amount}, and the price is {amount} {currency}."
        raise UnfitEscrow(message, "AMOUNT_TOO_SMALL", details={"price": amount})


def _wrong_provider() -> UnfitEscrow:
    return UnfitEscrow("The escrow is for another provider.", "WRONG_PROVIDER")
