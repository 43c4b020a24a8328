"""The calls by which money enters and leaves an exchange."""

from clearhouse._client.base import BaseClient, path_segment
from clearhouse._client.flows import Flow, Page, api_call, paginated
from clearhouse.models import Deposit, DepositPayment, Withdrawal

_PAYMENTS, _WITHDRAWALS = "/exchange/deposit-payments", "/exchange/withdrawals"


class FundingCalls(BaseClient):
    @api_call
    def deposit(
        self,
        amount: int,
        *,
        currency: str | None = None,
        account_id: str | None = None,
        reference: str | None = None,
        payment: str | None = None,
        idempotency_key: str | None = None,
    ) -> Flow[Deposit]:
        """Adds money to an account, as an operator with the role `treasurer` or by an x402 payment.

        `clearhouse.x402.deposit` asks for the price, signs the payment and makes this call.

        Args:
            amount: The amount to credit, in atomic units of the currency.
            currency: The currency's code. Defaults to the exchange's default currency.
            account_id: For the operator, the account to credit. Defaults to the caller's own.
            reference: The id of the outside payment. It credits an account only once: a repeat
                returns the first deposit. It is ignored with `payment`.
            payment: A signed x402 payment, as the value of its `PAYMENT-SIGNATURE` header.
            idempotency_key: Makes retries safe: for 24 hours, a call with the same key returns the
                first result and changes nothing. Defaults to a random key.

        Returns:
            The deposit, with the new balance. Read its `warnings`: the same reference may have
            credited another account.

        Raises:
            PaymentFailed: A payment is required, and `details["payment_required"]` has the price.
                Or the payment was refused.
            NotAuthorized: Only the operator may credit this account.
            NotFound: No account has this `account_id`.
            Conflict: The reference was used with another amount.
            WrongState: The account is closed.
            ApprovalRequired: The amount is so large that a second treasurer must approve it. The
                money moves once one does.
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        body = {
            "amount": amount,
            "currency": currency,
            "account_id": account_id,
            "reference": reference,
        }
        headers = {"PAYMENT-SIGNATURE": payment} if payment else {}
        return self._request(
            "POST",
            "/exchange/deposit",
            Deposit,
            body=body,
            idempotency_key=idempotency_key,
            headers=headers,
        )

    @paginated
    def list_deposit_payments(
        self, *, status: str | None = None, account_id: str | None = None
    ) -> Flow[Page[DepositPayment]]:
        """Lists the account's x402 payments for deposits. The operator sees those of all accounts.

        Args:
            status: Only payments with this `DepositPayment.status`.
            account_id: For the operator, only this account's payments.

        Returns:
            An iterator over the payments, newest first.

        Raises:
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        return self._list(
            _PAYMENTS, "payments", DepositPayment, status=status, account_id=account_id
        )

    @api_call
    def reconcile_deposit_payment(
        self, payment_id: str, *, settled: bool, transaction: str | None = None
    ) -> Flow[DepositPayment]:
        """Records what the chain shows for a payment whose outcome is unknown.

        A payment that has settled is then credited. This needs the role `treasurer`.

        Args:
            payment_id: The payment's id.
            settled: Whether the chain shows the transfer.
            transaction: The hash of the transaction, which is required if `settled` is true.

        Returns:
            The payment, with the status `credited` or `failed`.

        Raises:
            NotFound: No payment has this id.
            WrongState: The payment already has another outcome.
            ApprovalRequired: The amount is so large that a second treasurer must approve it. The
                money moves once one does.
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        path = f"{_PAYMENTS}/{path_segment(payment_id)}/reconcile"
        return self._post(path, DepositPayment, settled=settled, transaction=transaction)

    @api_call
    def withdraw(
        self,
        amount: int,
        destination: str,
        *,
        currency: str | None = None,
        idempotency_key: str | None = None,
    ) -> Flow[Withdrawal]:
        """Requests a payout. The amount leaves the balance at once, and an operator sends it later.

        Args:
            amount: The amount, in atomic units of the currency.
            destination: Where the operator is to send it, such as a wallet's address.
            currency: The currency's code. Defaults to the exchange's default currency.
            idempotency_key: Makes retries safe: for 24 hours, a call with the same key returns the
                first result and changes nothing. Defaults to a random key.

        Returns:
            The withdrawal, with the status `requested`.

        Raises:
            InsufficientBalance: The available balance does not cover it. Promotional credit cannot
                be withdrawn: see `Balance.withdrawable`.
            LimitExceeded: The account's `daily_withdrawal_limit` does not allow it.
            NotAuthorized: The caller uses a token, or a key that has been replaced.
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        body = {"amount": amount, "destination": destination, "currency": currency}
        return self._post("/exchange/withdraw", Withdrawal, idempotency_key, **body)

    @api_call
    def get_withdrawal(self, withdrawal_id: str) -> Flow[Withdrawal]:
        """Reads a withdrawal.

        Args:
            withdrawal_id: The withdrawal's id.

        Returns:
            The withdrawal.

        Raises:
            NotFound: No withdrawal has this id.
            NotAuthorized: It is another account's, and the caller is not the operator.
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        return self._get(f"{_WITHDRAWALS}/{path_segment(withdrawal_id)}", Withdrawal)

    @paginated
    def list_withdrawals(
        self, *, status: str | None = None, account_id: str | None = None
    ) -> Flow[Page[Withdrawal]]:
        """Lists the account's withdrawals. The operator sees those of all accounts.

        Args:
            status: Only withdrawals that are `requested`, `processing`, `paid` or `rejected`.
            account_id: For the operator, only this account's withdrawals.

        Returns:
            An iterator over the withdrawals, newest first.

        Raises:
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        query = {"status": status, "account_id": account_id}
        return self._list(_WITHDRAWALS, "withdrawals", Withdrawal, **query)

    @api_call
    def claim_withdrawal(
        self, withdrawal_id: str, *, idempotency_key: str | None = None
    ) -> Flow[Withdrawal]:
        """Reserves a withdrawal for the caller to pay. This needs the role `treasurer`.

        Send the money only after this call has returned. Nobody else can then pay or reject it.

        Args:
            withdrawal_id: The withdrawal's id.
            idempotency_key: Makes retries safe: for 24 hours, a call with the same key returns the
                first result and changes nothing. Defaults to a random key.

        Returns:
            The withdrawal, with the status `processing`.

        Raises:
            NotFound: No withdrawal has this id.
            WrongState: It is already claimed, even if by the caller (`ALREADY_CLAIMED`). Or its
                destination is new and `payable_at` has not come (`DESTINATION_TOO_NEW`). Or it is
                already paid or rejected.
            NotAuthorized: Its account is suspended (`ACCOUNT_SUSPENDED`).
            ApprovalRequired: The sum needs a second treasurer. Once one approves, the withdrawal is
                claimed for the caller.
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        path = f"{_WITHDRAWALS}/{path_segment(withdrawal_id)}/claim"
        return self._post(path, Withdrawal, idempotency_key)

    @api_call
    def unclaim_withdrawal(self, withdrawal_id: str, reason: str) -> Flow[Withdrawal]:
        """Undoes `claim_withdrawal`, if the money was not sent. This needs the role `treasurer`.

        Args:
            withdrawal_id: The withdrawal's id.
            reason: How it is known that the money was not sent, for the action log.

        Returns:
            The withdrawal, with the status `requested`.

        Raises:
            NotFound: No withdrawal has this id.
            WrongState: Another operator has the claim and the caller lacks the role `admin`, or the
                withdrawal is already paid or rejected.
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        path = f"{_WITHDRAWALS}/{path_segment(withdrawal_id)}/unclaim"
        return self._post(path, Withdrawal, reason=reason)

    @api_call
    def pay_withdrawal(self, withdrawal_id: str, reference: str) -> Flow[Withdrawal]:
        """Records that the operator has paid a withdrawal. This needs the role `treasurer`.

        The exchange itself sends no money. Call `claim_withdrawal` before you send any.

        Args:
            withdrawal_id: The withdrawal's id.
            reference: The id of the outside payment. The account can read it.

        Returns:
            The withdrawal, with the status `paid`.

        Raises:
            NotFound: No withdrawal has this id.
            WrongState: The withdrawal is already paid or rejected, another operator has claimed it,
                or its destination is new.
            NotAuthorized: Its account is suspended (`ACCOUNT_SUSPENDED`).
            ApprovalRequired: It was not claimed, and the sum needs a second treasurer.
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        path = f"{_WITHDRAWALS}/{path_segment(withdrawal_id)}/pay"
        return self._post(path, Withdrawal, reference=reference)

    @api_call
    def reject_withdrawal(self, withdrawal_id: str, reference: str) -> Flow[Withdrawal]:
        """Returns a withdrawal's money to its account. This needs the role `treasurer`.

        Args:
            withdrawal_id: The withdrawal's id.
            reference: Why it is not paid. The account can read it.

        Returns:
            The withdrawal, with the status `rejected`.

        Raises:
            NotFound: No withdrawal has this id.
            WrongState: The withdrawal is already paid or rejected, or another operator has claimed
                it.
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        path = f"{_WITHDRAWALS}/{path_segment(withdrawal_id)}/reject"
        return self._post(path, Withdrawal, reference=reference)
