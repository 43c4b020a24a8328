"""The operator's calls, and the exchange's totals."""

from typing import Any, Literal

from clearhouse._client.accounts import parse_api_key
from clearhouse._client.base import BaseClient, ignore_body
from clearhouse._client.flows import Flow, Page, api_call, paginated
from clearhouse.models import Account


class AdminCalls(BaseClient):
    @api_call
    def suspend(self, account_id: str, reason: str | None = None) -> Flow[None]:
        return self._post(
            "/accounts/admin/suspend", ignore_body, account_id=account_id, reason=reason
        )

    @api_call
    def reinstate(self, account_id: str, reason: str | None = None) -> Flow[None]:
        path = "/accounts/admin/reinstate"
        return self._post(path, ignore_body, account_id=account_id, reason=reason)

    @api_call
    def certify(self, account_id: str, certified: bool = True) -> Flow[None]:
        path = "/accounts/admin/certify"
        return self._post(path, ignore_body, account_id=account_id, certified=certified)

    @api_call
    def reset_key(
        self, account_id: str, reason: str | None = None, *, idempotency_key: str | None = None
    ) -> Flow[str]:
        """Gives the account's new key, and ends all its others."""
        path = "/accounts/admin/reset-key"
        return self._post(
            path, parse_api_key, idempotency_key, account_id=account_id, reason=reason
        )

    @api_call
    def rotate_signing_key(self, *, withdraw_earlier: bool = False) -> Flow[str]:
        """Gives the new key's id."""
        return self._post(
            "/auth/keys/rotate", lambda key: str(key["kid"]), withdraw_earlier=withdraw_earlier
        )

    @api_call
    def get_signing_keys(self) -> Flow[dict[str, Any]]:
        """The JSON Web Key Set for what the exchange signs."""
        to_root = "/../.." if self.url.endswith("/api/v1") else "/.."
        return self._get(f"{to_root}/.well-known/jwks.json", dict)

    @api_call
    def get_stats(self, *, currency: str | None = None) -> Flow[dict[str, Any]]:
        return self._get("/stats", dict, currency=currency)

    @api_call
    def get_stats_history(
        self,
        period: Literal["hour", "day", "month"] = "day",
        *,
        currency: str | None = None,
        account_id: str | None = None,
    ) -> Flow[dict[str, Any]]:
        query = {"period": period, "currency": currency, "account_id": account_id}
        return self._get("/stats/history", dict, **query)

    @api_call
    def get_service_problems(self) -> Flow[dict[str, list[str]]]:
        """By the service's name. A ready one has none."""
        return self._get(
            "/stats/services", lambda answer: {s["name"]: s["problems"] for s in answer["services"]}
        )

    @paginated
    def search_accounts(
        self, text: str | None = None, *, status: str | None = None
    ) -> Flow[Page[Account]]:
        """By id, or by the start of the name, of which there is only one page."""
        return self._list("/accounts/admin/search", "bots", Account, q=text, status=status)

    @paginated
    def list_recent_activity(self) -> Flow[Page[dict[str, Any]]]:
        return self._list("/stats/recent-activity", "entries", dict)
