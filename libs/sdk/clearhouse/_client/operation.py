"""The operator's calls, and the exchange's totals."""

from typing import Any

from clearhouse._client.accounts import key_of
from clearhouse._client.session import Session, nothing
from clearhouse._client.steps import Page, Steps, call, listing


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

    @listing
    def list_recent_activity(self) -> Steps[Page[dict[str, Any]]]:
        return self._list("/stats/recent-activity", "entries", dict)
