"""The calls that pay without a release: a provider's capture, and an instant payment."""

from collections.abc import Mapping

from clearhouse._client.base import BaseClient
from clearhouse._client.escrows import escrow_path
from clearhouse._client.flows import Flow, api_call
from clearhouse.models import InstantPayment, Receipt


class PaymentCalls(BaseClient):
    @api_call
    def capture(
        self, escrow_id: str, amount: int | None = None, *, idempotency_key: str | None = None
    ) -> Flow[Receipt]:
        """Collects payment as the provider, and returns the rest of the escrow to the requester.

        The escrow must have been created with `provider_captures`.

        Args:
            escrow_id: The escrow's id.
            amount: What to collect, in atomic units. Defaults to all that is unpaid, and 0 refunds.
            idempotency_key: Makes retries safe: for 24 hours, a call with the same key returns the
                first result and changes nothing. Defaults to a random key.

        Returns:
            What was paid, the fee that was collected, and what was returned.

        Raises:
            NotFound: No escrow has this id.
            NotAuthorized: The caller is not the provider, or the escrow does not let it capture.
            WrongState: The escrow is settled, expired or disputed, or it waits for a condition or
                for an escrow that it depends on.
            InvalidRequest: `amount` is more than what is unpaid.
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        path = escrow_path(escrow_id, "capture")
        return self._post(path, Receipt, idempotency_key, amount=amount)

    @api_call
    def pay(
        self,
        provider_id: str,
        amount: int,
        *,
        currency: str | None = None,
        task_id: str | None = None,
        task_type: str | None = None,
        description: str | None = None,
        metadata: Mapping[str, str] | None = None,
        idempotency_key: str | None = None,
    ) -> Flow[InstantPayment]:
        """Pays a provider at once, with the fee on top. It cannot be refunded or disputed.

        A token needs the scopes `settlement:escrow:create` and `settlement:escrow:release`.

        Args:
            provider_id: The id of the account to be paid.
            amount: What the provider gets, in atomic units of the currency.
            currency: The currency's code. Defaults to the exchange's default currency.
            task_id: The caller's id for the task, by which `list_escrows` finds the payment.
            task_type: A label for the kind of task.
            description: What is paid for, in up to 5,000 characters.
            metadata: Up to 50 labels of your own, as for an escrow.
            idempotency_key: Makes retries safe: for 24 hours, a call with the same key returns the
                first result and changes nothing. Defaults to a random key.

        Returns:
            The payment, with the caller's new balance.

        Raises:
            InsufficientBalance: The available balance does not cover the amount and the fee.
            LimitExceeded: A spending limit of the token or the account does not allow it.
            NotFound: The provider does not exist, or the exchange has no instant payments.
            InvalidRequest: The amount is out of bounds, or the provider is suspended or is the
                caller.
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        return self._post(
            "/exchange/instant-settle",
            InstantPayment,
            idempotency_key,
            provider_id=provider_id,
            amount=amount,
            currency=currency,
            task_id=task_id,
            task_type=task_type,
            description=description,
            metadata=None if metadata is None else dict(metadata),
        )
