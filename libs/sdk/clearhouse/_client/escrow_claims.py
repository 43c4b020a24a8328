"""The checks that a provider makes before it works for an escrow (A2A-SE, section 9.1.1)."""

from datetime import UTC, datetime

from clearhouse._client.accounts import AccountCalls
from clearhouse._client.escrows import EscrowCalls
from clearhouse._client.flows import Flow, api_call
from clearhouse.errors import NotAuthorized, NotFound, UnfitEscrow, WrongState
from clearhouse.models import Escrow

_ATTESTATION_RANK = {None: 0, "none": 0, "self_declared": 0, "signed": 1, "verifiable": 2}
_MAX_ID_LENGTH = 255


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
    ) -> Flow[Escrow]:
        """Checks that an escrow pays the caller for a task, and accepts it for that task alone.

        A provider calls this before it does any work. A repeat for the same task passes, until
        something is delivered.

        Args:
            escrow_id: The id that the requester has sent.
            task_id: The provider's own id for the task.
            amount: The price, which the escrow's amount must cover.
            currency: The currency of the price.
            min_time_left_s: The least time that the escrow must have left, in seconds.
            require_binding: Refuses an escrow that is not binding.
            attestation_level: The highest level that the caller can deliver: `self_declared`,
                `signed` or `verifiable`.

        Returns:
            The escrow, as it was read before the acceptance.

        Raises:
            UnfitEscrow: A check has failed. `code` is `ESCROW_NOT_FOUND`, `WRONG_PROVIDER`,
                `ESCROW_NOT_HELD`, `ESCROW_USED`, `ESCROW_EXPIRING`, `WRONG_CURRENCY`,
                `AMOUNT_TOO_SMALL`, `NOT_BINDING` or `ATTESTATION_UNAVAILABLE`.
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        account_id = yield from self._own_account_id()
        escrow = yield from self._get_offered_escrow(escrow_id)
        if escrow.provider_id != account_id:
            raise _wrong_provider()
        _require_open(escrow, task_id, min_time_left_s)
        _require_amount(escrow, amount, currency)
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
        except NotFound:
            self._accept_locally(escrow, task_id)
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
    if escrow.delivered_at or (escrow.accepted_at and escrow.accepted_task_id != task_id):
        raise UnfitEscrow("The escrow has already been used for a task.", "ESCROW_USED")
    left_s = (escrow.expires_at - datetime.now(UTC)).total_seconds()
    if left_s <= min_time_left_s:
        message = f"The escrow expires in {left_s:.0f} s, and must last {min_time_left_s:.0f} s."
        raise UnfitEscrow(message, "ESCROW_EXPIRING")


def _require_amount(escrow: Escrow, amount: int, currency: str) -> None:
    if escrow.currency.upper() != currency.upper():
        message = f"The escrow's currency is {escrow.currency}, and the price is in {currency}."
        raise UnfitEscrow(message, "WRONG_CURRENCY")
    if escrow.amount < amount:
        message = f"The escrow's amount is {escrow.amount}, and the price is {amount} {currency}."
        raise UnfitEscrow(message, "AMOUNT_TOO_SMALL", details={"price": amount})


def _wrong_provider() -> UnfitEscrow:
    return UnfitEscrow("The escrow is for another provider.", "WRONG_PROVIDER")
