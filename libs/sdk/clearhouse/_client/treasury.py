"""The calls that correct deposits and move the exchange's fees."""

from clearhouse._client.base import BaseClient, path_segment
from clearhouse._client.flows import Flow, Page, api_call, paginated
from clearhouse.models import DepositRecord, Reversal, TreasuryBalance, TreasuryTransfer


class TreasuryCalls(BaseClient):
    @paginated
    def list_deposits(
        self, *, account_id: str | None = None, reference: str | None = None
    ) -> Flow[Page[DepositRecord]]:
        """Lists the deposits of all accounts, for an operator. Starter credit is not among them.

        Args:
            account_id: Only this account's deposits.
            reference: Only deposits with exactly this reference.

        Returns:
            An iterator over the deposits, newest first, each with its reversal if it has one.

        Raises:
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        query = {"account_id": account_id, "reference": reference}
        return self._list("/exchange/deposits", "deposits", DepositRecord, **query)

    @api_call
    def reverse_deposit(
        self,
        deposit_id: str,
        reason: str,
        *,
        partial: bool = False,
        idempotency_key: str | None = None,
    ) -> Flow[Reversal]:
        """Reverses a deposit with a new transaction. This needs the role `treasurer`.

        Args:
            deposit_id: The deposit's id.
            reason: What was wrong with it. Operators can read this, and the account cannot.
            partial: Takes what is left, if the account no longer has all of it.
            idempotency_key: Makes retries safe: for 24 hours, a call with the same key returns the
                first result and changes nothing. Defaults to a random key.

        Returns:
            What was taken back, and the `shortfall`.

        Raises:
            NotFound: No deposit has this id.
            WrongState: The deposit is already reversed (`ALREADY_REVERSED`).
            InsufficientBalance: The account no longer has the money.
            ApprovalRequired: The amount is so large that a second treasurer must approve it. The
                money moves once one does.
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        path = f"/exchange/deposits/{path_segment(deposit_id)}/reverse"
        return self._post(path, Reversal, idempotency_key, reason=reason, partial=partial)

    @api_call
    def get_treasury(self, *, currency: str | None = None) -> Flow[TreasuryBalance]:
        """Reads the fees that the exchange has collected in one currency, for an operator.

        Args:
            currency: The currency's code. Defaults to the exchange's default currency.

        Returns:
            What can be transferred, and how much of it is real money.

        Raises:
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        return self._get("/exchange/treasury", TreasuryBalance, currency=currency)

    @api_call
    def transfer_fees(
        self,
        account_id: str,
        amount: int,
        *,
        currency: str | None = None,
        idempotency_key: str | None = None,
    ) -> Flow[TreasuryTransfer]:
        """Moves collected fees to an account. This needs the role `treasurer`.

        Fees that were paid with real money are moved first. Those that were paid with promotional
        credit stay promotional, so the account cannot withdraw them.

        Args:
            account_id: The id of the account that gets them.
            amount: The amount, in atomic units of the currency.
            currency: The currency's code. Defaults to the exchange's default currency.
            idempotency_key: Makes retries safe: for 24 hours, a call with the same key returns the
                first result and changes nothing. Defaults to a random key.

        Returns:
            The transfer, with the new balances of the account and the treasury.

        Raises:
            NotFound: No account has this id.
            InsufficientBalance: The treasury does not have the amount.
            WrongState: The account is closed.
            ApprovalRequired: The amount is so large that a second treasurer must approve it. The
                money moves once one does.
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        body = {"account_id": account_id, "amount": amount, "currency": currency}
        return self._post("/exchange/treasury/transfer", TreasuryTransfer, idempotency_key, **body)
