"""The operator's calls, and the exchange's totals."""

from typing import Any, Literal

from clearhouse._client.accounts import key_of
from clearhouse._client.session import Session, nothing
from clearhouse._client.steps import Page, Steps, call, listing
from clearhouse.models import Account


class Operation(Session):
    @call
    def suspend(self, account_id: str, reason: str | None = None) -> Steps[None]:
        return self._post("/accounts/admin/suspend", nothing, account_id=account_id, reason=reason)

    @call
    def reinstate(self, account_id: str, reason: str | None = None) -> Steps[None]:
        path = "/accounts/admin/reinstate"
        return self._post(path, nothing, account_id=account_id, reason=reason)

    @call
    def certify(self, account_id: str, certified: bool = True) -> Steps[None]:
        path = "/accounts/admin/certify"
        return self._post(path, nothing, account_id=account_id, certified=certified)

    @call
    def reset_key(
        self, account_id: str, reason: str | None = None, *, idempotency_key: str | None = None
    ) -> Steps[str]:
        """Gives the account's new key, and ends all its others."""
        path = "/accounts/admin/reset-key"
        return self._post(path, key_of, idempotency_key, account_id=account_id, reason=reason)

    @call
    def rotate_signing_key(self, *, withdraw_earlier: bool = False) -> Steps[str]:
        """Gives the new key's id."""
        return self._post(
            "/auth/keys/rotate", lambda key: str(key["kid"]), withdraw_earlier=withdraw_earlier
        )

    @call
    def get_signing_keys(self) -> Steps[dict[str, Any]]:
        """The JSON Web Key Set for what the exchange signs."""
        above = "/../.." if self.url.endswith("/api/v1") else "/.."
        return self._get(f"{above}/.well-known/jwks.json", dict)

    @call
    def get_stats(self, *, currency: str | None = None) -> Steps[dict[str, Any]]:
        return self._get("/stats", dict, currency=currency)

    @call
    def get_stats_history(
        self,
        period: Literal["hour", "day", "month"] = "day",
        *,
        currency: str | None = None,
        account_id: str | None = None,
    ) -> Steps[dict[str, Any]]:
        query = {"period": period, "currency": currency, "account_id": account_id}
        return self._get("/stats/history", dict, **query)

    @call
    def get_service_problems(self) -> Steps[dict[str, list[str]]]:
        """By the service's name. A ready one has none."""
        return self._get(
            "/stats/services", lambda got: {s["name"]: s["problems"] for s in got["services"]}
        )

    @listing
    def search_accounts(
        self, text: str | None = None, *, status: str | None = None
    ) -> Steps[Page[Account]]:
        """By id, or by the start of the name, of which there is only one page."""
        return self._list("/accounts/admin/search", "bots", Account, q=text, status=status)

    @listing
    def list_recent_activity(self) -> Steps[Page[dict[str, Any]]]:
        return self._list("/stats/recent-activity", "entries", dict)
