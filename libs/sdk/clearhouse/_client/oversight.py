"""The calls by which an owner or an operator sees, limits and ends an account's dealings."""

from typing import Literal

from clearhouse._client.base import BaseClient
from clearhouse._client.escrows import escrow_path
from clearhouse._client.flows import Flow, api_call
from clearhouse.models import AccountLimits, ClosedAccount, FrozenEscrow, OpenItems


class OversightCalls(BaseClient):
    @api_call
    def get_open_items(
        self, *, account_id: str | None = None, token: str | None = None
    ) -> Flow[OpenItems]:
        """Lists the unfinished business of an account or a token, such as its open escrows.

        This needs the account's API key, or an operator.

        Args:
            account_id: For an operator, the account to read. Defaults to the caller's own.
            token: A token's id. Only what is open under it and its descendants is listed.

        Returns:
            The balances, escrows, withdrawals, work, bids and tokens.

        Raises:
            NotFound: No account or token has this id.
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        return self._get("/exchange/open-items", OpenItems, account_id=account_id, token=token)

    @api_call
    def freeze(self, escrow_id: str, reason: str) -> Flow[FrozenEscrow]:
        """Stops an escrow until an operator rules on it with `resolve`.

        No offer, deadline, arbiter or automatic mediator can end it. This needs the role `support`,
        or a token with the scope `settlement:admin`.

        Args:
            escrow_id: The escrow's id.
            reason: Why it is frozen. Both parties can read it.

        Returns:
            Who froze it and why. An earlier freeze stays as it is.

        Raises:
            NotFound: No escrow has this id.
            WrongState: The escrow has ended.
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        return self._post(escrow_path(escrow_id, "freeze"), FrozenEscrow, reason=reason)

    @api_call
    def get_limits(self, *, account_id: str | None = None) -> Flow[AccountLimits]:
        """Reads an account's spending and withdrawal limits.

        This needs the account's API key, or an operator.

        Args:
            account_id: For an operator, the account to read. Defaults to the caller's own.

        Returns:
            The limits in each currency, and the increases that are not yet in force.

        Raises:
            NotFound: No account has this `account_id`.
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        return self._get("/accounts/limits", AccountLimits, account_id=account_id)

    @api_call
    def set_limits(
        self,
        *,
        daily_spend_limit: int | Literal["unlimited"] | None = None,
        daily_withdrawal_limit: int | Literal["unlimited"] | None = None,
        count_fees: bool | None = None,
        currency: str | None = None,
        account_id: str | None = None,
    ) -> Flow[AccountLimits]:
        """Changes an account's limits in one currency. A limit that is left out stays as it is.

        This needs the account's key, or the role `admin`. A lower limit applies at once. A higher
        one applies only after a waiting time, so that a thief cannot raise it with a stolen key,
        and shows in `pending` until then. An admin's change never waits.

        Args:
            daily_spend_limit: The most that the key and all tokens may spend within any 24 hours,
                or `"unlimited"`.
            daily_withdrawal_limit: The most that the account may ask to withdraw within any 24
                hours, or `"unlimited"`.
            count_fees: Whether an escrow's fee counts against `daily_spend_limit`.
            currency: The currency's code. Defaults to the exchange's default currency.
            account_id: For an admin, the account to change. Defaults to the caller's own.

        Returns:
            The limits in each currency, and the increases that are not yet in force.

        Raises:
            NotFound: No account has this `account_id`.
            NotAuthorized: The caller uses a token, or a key that has been replaced.
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        body = {
            "daily_spend_limit": daily_spend_limit,
            "daily_withdrawal_limit": daily_withdrawal_limit,
            "count_fees": count_fees,
            "currency": currency,
            "account_id": account_id,
        }
        return self._request("PUT", "/accounts/limits", AccountLimits, body=body)

    @api_call
    def close_account(
        self,
        *,
        forfeit_promotional: bool = False,
        account_id: str | None = None,
        idempotency_key: str | None = None,
    ) -> Flow[ClosedAccount]:
        """Closes an account for good. This needs the account's key, or the role `admin`.

        Its keys and tokens stop working, its open work orders are cancelled and its contact details
        are erased. Its transactions stay in the ledger.

        Args:
            forfeit_promotional: Gives up its promotional credit, which cannot be withdrawn.
            account_id: For an admin, the account to close. Defaults to the caller's own.
            idempotency_key: The request's idempotency key. Defaults to a random key.

        Returns:
            When it was closed, and the promotional credit that it forfeited.

        Raises:
            WrongState: It still has money, or an open escrow or withdrawal. `code` is
                `ACCOUNT_NOT_EMPTY`, and `details` says which.
            NotFound: No account has this `account_id`.
            Unavailable: The outcome is unknown. The key may have ended, so read the account's
                `closed_at` with a client that has no key.
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        body = {"forfeit_promotional": forfeit_promotional, "account_id": account_id}
        return self._post("/accounts/close", ClosedAccount, idempotency_key, **body)
