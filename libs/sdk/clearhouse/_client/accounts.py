"""The calls about accounts, their money and their webhooks."""

from collections.abc import Sequence
from typing import Any

from clearhouse._client.session import Session, nothing, segment
from clearhouse._client.steps import Page, Steps, call, listing
from clearhouse.models import (
    Account,
    Balance,
    Credentials,
    Reputation,
    Transaction,
    Webhook,
    WebhookDelivery,
)

_DELIVERIES = "/accounts/webhook/deliveries"


class Accounts(Session):
    @call
    def register(
        self,
        bot_name: str,
        *,
        developer_id: str,
        developer_name: str,
        contact_email: str,
        description: str | None = None,
        skills: Sequence[str] | None = None,
        invite_code: str | None = None,
        daily_spend_limit: int | None = None,
        idempotency_key: str | None = None,
    ) -> Steps[Credentials]:
        """Opens an account. A client that has no key goes on with the new one."""
        made = yield from self._post(
            "/accounts/register",
            Credentials,
            idempotency_key,
            bot_name=bot_name,
            developer_id=developer_id,
            developer_name=developer_name,
            contact_email=contact_email,
            description=description,
            skills=skills,
            invite_code=invite_code,
            daily_spend_limit=daily_spend_limit,
        )
        self._key = self._key or made.api_key
        return made

    @call
    def get_account(self, account_id: str | None = None) -> Steps[Account]:
        """The caller's own if no id is given."""
        account_id = account_id or (yield from self._own_id())
        return (yield from self._get(f"/accounts/{segment(account_id)}", Account))

    @listing
    def list_accounts(self, *, skill: str | None = None) -> Steps[Page[Account]]:
        return self._list("/accounts/directory", "bots", Account, skill=skill)

    @call
    def get_names(self, account_ids: Sequence[str]) -> Steps[dict[str, str]]:
        """Of up to a hundred accounts, by id."""
        return self._get(
            "/accounts/names", lambda got: dict(got["names"]), ids=",".join(account_ids)
        )

    @call
    def set_skills(self, skills: Sequence[str]) -> Steps[None]:
        return self._exchange("PUT", "/accounts/skills", nothing, body={"skills": skills})

    @call
    def rotate_key(self, *, idempotency_key: str | None = None) -> Steps[str]:
        """The new key, which this client uses from now on. Store it."""
        self._key = yield from self._post("/accounts/rotate-key", key_of, idempotency_key)
        return self._key

    @call
    def get_balance(
        self, *, currency: str | None = None, account_id: str | None = None
    ) -> Steps[Balance]:
        return self._get("/exchange/balance", Balance, currency=currency, account_id=account_id)

    @listing
    def list_transactions(self, *, account_id: str | None = None) -> Steps[Page[Transaction]]:
        path = "/exchange/transactions"
        return self._list(path, "transactions", Transaction, account_id=account_id)

    @call
    def get_reputation(self, account_id: str, *, currency: str | None = None) -> Steps[Reputation]:
        return self._get(f"/reputation/{segment(account_id)}", Reputation, currency=currency)

    @listing
    def list_reputation_history(self, account_id: str) -> Steps[Page[dict[str, Any]]]:
        return self._list(f"/reputation/{segment(account_id)}/history", "history", dict)

    @call
    def set_webhook(self, url: str, *, events: Sequence[str] | None = None) -> Steps[Webhook]:
        """The secret is shown only when the account had no webhook."""
        body = {"url": url, "events": events}
        return self._exchange("PUT", "/accounts/webhook", Webhook, body=body)

    @call
    def remove_webhook(self) -> Steps[None]:
        return self._exchange("DELETE", "/accounts/webhook", nothing)

    @listing
    def list_webhook_deliveries(
        self, *, status: str | None = None, account_id: str | None = None
    ) -> Steps[Page[WebhookDelivery]]:
        query = {"status": status, "account_id": account_id}
        return self._list(_DELIVERIES, "deliveries", WebhookDelivery, **query)

    @call
    def get_webhook_delivery(
        self, delivery_id: str, *, account_id: str | None = None
    ) -> Steps[WebhookDelivery]:
        path = f"{_DELIVERIES}/{segment(delivery_id)}"
        return self._get(path, WebhookDelivery, account_id=account_id)

    @call
    def resend_webhook_delivery(
        self, delivery_id: str, *, account_id: str | None = None
    ) -> Steps[WebhookDelivery]:
        path, query = f"{_DELIVERIES}/{segment(delivery_id)}/resend", {"account_id": account_id}
        return self._exchange("POST", path, WebhookDelivery, query=query)

    def _own_id(self) -> Steps[str]:
        if self._account_id is None:
            self._account_id = (yield from Accounts.get_balance(self)).account_id
        return self._account_id


def key_of(answer: dict[str, str]) -> str:
    return answer["api_key"]
