"""The calls by which money enters and leaves an exchange."""

from clearhouse._client.session import Session, segment
from clearhouse._client.steps import Page, Steps, call, listing
from clearhouse.models import Deposit, DepositPayment, Withdrawal

_PAYMENTS, _WITHDRAWALS = "/exchange/deposit-payments", "/exchange/withdrawals"


class Funding(Session):
    @call
    def deposit(
        self,
        amount: int,
        *,
        currency: str | None = None,
        account_id: str | None = None,
        reference: str | None = None,
        payment: str | None = None,
        idempotency_key: str | None = None,
    ) -> Steps[Deposit]:
        """`payment` is an x402 header's value. `clearhouse.x402.deposit` makes one."""
        body = {
            "amount": amount,
            "currency": currency,
            "account_id": account_id,
            "reference": reference,
        }
        headers = {"PAYMENT-SIGNATURE": payment} if payment else {}
        return self._exchange(
            "POST", "/exchange/deposit", Deposit, body=body, key=idempotency_key, headers=headers
        )

    @listing
    def list_deposit_payments(
        self, *, status: str | None = None, account_id: str | None = None
    ) -> Steps[Page[DepositPayment]]:
        return self._list(
            _PAYMENTS, "payments", DepositPayment, status=status, account_id=account_id
        )

    @call
    def reconcile_deposit_payment(
        self, payment_id: str, *, settled: bool, transaction: str | None = None
    ) -> Steps[DepositPayment]:
        path = f"{_PAYMENTS}/{segment(payment_id)}/reconcile"
        return self._post(path, DepositPayment, settled=settled, transaction=transaction)

    @call
    def withdraw(
        self,
        amount: int,
        destination: str,
        *,
        currency: str | None = None,
        idempotency_key: str | None = None,
    ) -> Steps[Withdrawal]:
        body = {"amount": amount, "destination": destination, "currency": currency}
        return self._post("/exchange/withdraw", Withdrawal, idempotency_key, **body)

    @call
    def get_withdrawal(self, withdrawal_id: str) -> Steps[Withdrawal]:
        return self._get(f"{_WITHDRAWALS}/{segment(withdrawal_id)}", Withdrawal)

    @listing
    def list_withdrawals(
        self, *, status: str | None = None, account_id: str | None = None
    ) -> Steps[Page[Withdrawal]]:
        query = {"status": status, "account_id": account_id}
        return self._list(_WITHDRAWALS, "withdrawals", Withdrawal, **query)

    @call
    def pay_withdrawal(self, withdrawal_id: str, reference: str) -> Steps[Withdrawal]:
        """Records that the operator has paid it, outside the exchange."""
        path = f"{_WITHDRAWALS}/{segment(withdrawal_id)}/pay"
        return self._post(path, Withdrawal, reference=reference)

    @call
    def reject_withdrawal(self, withdrawal_id: str, reference: str) -> Steps[Withdrawal]:
        """Returns the money to the account."""
        path = f"{_WITHDRAWALS}/{segment(withdrawal_id)}/reject"
        return self._post(path, Withdrawal, reference=reference)
