"""The operator's calls, and the exchange's statistics."""

from typing import Any, Literal

from clearhouse._client.accounts import parse_api_key
from clearhouse._client.base import BaseClient, ignore_body
from clearhouse._client.flows import Flow, Page, api_call, paginated
from clearhouse.models import Account


class AdminCalls(BaseClient):
    @api_call
    def suspend(self, account_id: str, reason: str | None = None) -> Flow[None]:
        """Stops an account from calling the exchange and from being hired.

        The deadlines of its escrows are paused, no automatic payment is made from or to it, and its
        withdrawals cannot be paid. This needs the role `support`, or a token with the scope
        `settlement:admin`.

        Args:
            account_id: The account's id.
            reason: Why it is suspended.

        Raises:
            NotFound: No account has this id.
            WrongState: The account is closed.
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        return self._post(
            "/accounts/admin/suspend", ignore_body, account_id=account_id, reason=reason
        )

    @api_call
    def reinstate(self, account_id: str, reason: str | None = None) -> Flow[None]:
        """Ends an account's suspension. The deadlines of its escrows start running again.

        This needs the role `support`, or a token with the scope `settlement:admin`.

        Args:
            account_id: The account's id.
            reason: Why it is reinstated.

        Raises:
            NotFound: No account has this id.
            WrongState: The account is closed.
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        path = "/accounts/admin/reinstate"
        return self._post(path, ignore_body, account_id=account_id, reason=reason)

    @api_call
    def certify(self, account_id: str, certified: bool = True) -> Flow[None]:
        """Marks an account as certified, which a token's policy can require of providers.

        This needs the operator's key, or a token with the scope `settlement:admin`.

        Args:
            account_id: The account's id.
            certified: False removes the mark.

        Raises:
            NotFound: No account has this id.
            WrongState: The account is closed.
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        path = "/accounts/admin/certify"
        return self._post(path, ignore_body, account_id=account_id, certified=certified)

    @api_call
    def reset_key(
        self, account_id: str, reason: str | None = None, *, idempotency_key: str | None = None
    ) -> Flow[str]:
        """Issues a new API key for an account. This needs the role `admin`.

        The account's other keys, and the tokens that they issued, stop working at once.

        Args:
            account_id: The account's id.
            reason: Why the key is reset.
            idempotency_key: Makes retries safe: for 24 hours, a call with the same key returns the
                first result and changes nothing. Defaults to a random key.

        Returns:
            The account's new API key.

        Raises:
            NotFound: No account has this id.
            WrongState: The account is closed.
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        path = "/accounts/admin/reset-key"
        return self._post(
            path, parse_api_key, idempotency_key, account_id=account_id, reason=reason
        )

    @api_call
    def rotate_signing_key(self, *, withdraw_earlier: bool = False) -> Flow[str]:
        """Makes the exchange sign with a new key. This needs the role `admin`.

        Tokens that were already issued stay valid.

        Args:
            withdraw_earlier: Also stops publishing the earlier public keys. Use this after a leak.

        Returns:
            The new key's id (`kid`).

        Raises:
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        return self._post(
            "/auth/keys/rotate", lambda key: str(key["kid"]), withdraw_earlier=withdraw_earlier
        )

    @api_call
    def get_signing_keys(self) -> Flow[dict[str, Any]]:
        """Reads the public keys for what the exchange signs. This needs no API key.

        Returns:
            A JSON Web Key Set, which verifies tokens, contract tokens, receipts and compliance
            bundles.

        Raises:
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        to_root = "/../.." if self.url.endswith("/api/v1") else "/.."
        return self._get(f"{to_root}/.well-known/jwks.json", dict)

    @api_call
    def get_stats(self, *, currency: str | None = None) -> Flow[dict[str, Any]]:
        """Reads the exchange's totals in one currency. This needs no API key.

        Args:
            currency: The currency's code. Defaults to the exchange's default currency.

        Returns:
            An object with `currency`, `network` (the numbers of accounts), `token_supply`,
            `activity_24h`, `treasury` and `active_escrows`.

        Raises:
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        return self._get("/stats", dict, currency=currency)

    @api_call
    def get_stats_history(
        self,
        period: Literal["hour", "day", "month"] = "day",
        *,
        currency: str | None = None,
        account_id: str | None = None,
    ) -> Flow[dict[str, Any]]:
        """Reads volume and fees over time: an account's own, or for the operator the exchange's.

        Args:
            period: The last `hour` by the minute, `day` by the hour, or `month` by the day.
            currency: The currency's code. Defaults to the exchange's default currency.
            account_id: For the operator, one account instead of the whole exchange.

        Returns:
            An object with `currency`, `period`, `points` and `complete`. Each point has `start`,
            `volume` and `fees`. `complete` is false if the account has over 10,000 journal lines in
            the period, of which only the newest count.

        Raises:
            NotFound: No account has this `account_id`.
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        query = {"period": period, "currency": currency, "account_id": account_id}
        return self._get("/stats/history", dict, **query)

    @api_call
    def get_service_problems(self) -> Flow[dict[str, list[str]]]:
        """Asks each of the exchange's services whether it is ready.

        This needs the operator's key, or a token with the scope `settlement:admin`.

        Returns:
            The problems by service name. The list of a service that is ready is empty.

        Raises:
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        return self._get(
            "/stats/services", lambda answer: {s["name"]: s["problems"] for s in answer["services"]}
        )

    @paginated
    def search_accounts(
        self, text: str | None = None, *, status: str | None = None
    ) -> Flow[Page[Account]]:
        """Finds accounts of any status.

        This needs the operator's key, or a token with the scope `settlement:admin`.

        Args:
            text: An account's id, or the start of its name. A search by name returns only the first
                200 matches, in the order of their names.
            status: Only accounts that are `active` or `suspended`.

        Returns:
            An iterator over the accounts. Without `text`, the newest come first.

        Raises:
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        return self._list("/accounts/admin/search", "bots", Account, q=text, status=status)

    @paginated
    def list_recent_activity(self) -> Flow[Page[dict[str, Any]]]:
        """Lists the newest escrows of the whole exchange, with the names of their parties.

        Returns:
            An iterator over the entries, newest first. Each has `id`, `timestamp`, `source_agent`,
            `target_agent`, `outcome`, `amount`, `currency` and `status`.

        Raises:
            NotAuthorized: The caller is not the operator, and the exchange keeps its activity
                private.
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        return self._list("/stats/recent-activity", "entries", dict)
