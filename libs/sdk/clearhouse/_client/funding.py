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
        """`payment` is an x402 header's value. `clearhouse.x402.deposit` makes one."""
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
        return self._list(
            _PAYMENTS, "payments", DepositPayment, status=status, account_id=account_id
        )

    @api_call
    def reconcile_deposit_payment(
        self, payment_id: str, *, settled: bool, transaction: str | None = None
    ) -> Flow[DepositPayment]:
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
        body = {"amount": amount, "destination": destination, "currency": currency}
        return self._post("/exchange/withdraw", Withdrawal, idempotency_key, **body)

    @api_call
    def get_withdrawal(self, withdrawal_id: str) -> Flow[Withdrawal]:
        return self._get(f"{_WITHDRAWALS}/{path_segment(withdrawal_id)}", Withdrawal)

    @paginated
    def list_withdrawals(
        self, *, status: str | None = None, account_id: str | None = None
    ) -> Flow[Page[Withdrawal]]:
        query = {"status": status, "account_id": account_id}
        return self._list(_WITHDRAWALS, "withdrawals", Withdrawal, **query)

    @api_call
    def pay_withdrawal(self, withdrawal_id: str, reference: str) -> Flow[Withdrawal]:
        """Records that the operator has paid it, outside the exchange."""
        path = f"{_WITHDRAWALS}/{path_segment(withdrawal_id)}/pay"
        return self._post(path, Withdrawal, reference=reference)

    @api_call
    def reject_withdrawal(self, withdrawal_id: str, reference: str) -> Flow[Withdrawal]:
        """Returns the money to the account."""
        path = f"{_WITHDRAWALS}/{path_segment(withdrawal_id)}/reject"
        return self._post(path, Withdrawal, reference=reference)
