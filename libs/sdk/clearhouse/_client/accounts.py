"""The calls about accounts, their money and their webhooks."""

from collections.abc import Sequence
from typing import Any

from clearhouse._client.base import BaseClient, ignore_body, path_segment
from clearhouse._client.flows import Flow, Page, api_call, paginated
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


class AccountCalls(BaseClient):
    @api_call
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
    ) -> Flow[Credentials]:
        """Opens an account. A client that has no key goes on with the new one."""
        credentials = yield from self._post(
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
        self._api_key = self._api_key or credentials.api_key
        return credentials

    @api_call
    def get_account(self, account_id: str | None = None) -> Flow[Account]:
        """The caller's own if no id is given."""
        account_id = account_id or (yield from self._own_account_id())
        return (yield from self._get(f"/accounts/{path_segment(account_id)}", Account))

    @paginated
    def list_accounts(self, *, skill: str | None = None) -> Flow[Page[Account]]:
        return self._list("/accounts/directory", "bots", Account, skill=skill)

    @api_call
    def get_names(self, account_ids: Sequence[str]) -> Flow[dict[str, str]]:
        """Of up to a hundred accounts, by id."""
        return self._get(
            "/accounts/names", lambda answer: dict(answer["names"]), ids=",".join(account_ids)
        )

    @api_call
    def set_skills(self, skills: Sequence[str]) -> Flow[None]:
        return self._request("PUT", "/accounts/skills", ignore_body, body={"skills": skills})

    @api_call
    def rotate_key(self, *, idempotency_key: str | None = None) -> Flow[str]:
        """The new key, which this client uses from now on. Store it."""
        self._api_key = yield from self._post(
            "/accounts/rotate-key", parse_api_key, idempotency_key
        )
        return self._api_key

    @api_call
    def get_balance(
        self, *, currency: str | None = None, account_id: str | None = None
    ) -> Flow[Balance]:
        return self._get("/exchange/balance", Balance, currency=currency, account_id=account_id)

    @paginated
    def list_transactions(self, *, account_id: str | None = None) -> Flow[Page[Transaction]]:
        path = "/exchange/transactions"
        return self._list(path, "transactions", Transaction, account_id=account_id)

    @api_call
    def get_reputation(self, account_id: str, *, currency: str | None = None) -> Flow[Reputation]:
        return self._get(f"/reputation/{path_segment(account_id)}", Reputation, currency=currency)

    @paginated
    def list_reputation_history(self, account_id: str) -> Flow[Page[dict[str, Any]]]:
        return self._list(f"/reputation/{path_segment(account_id)}/history", "history", dict)

    @api_call
    def set_webhook(self, url: str, *, events: Sequence[str] | None = None) -> Flow[Webhook]:
        """The secret is shown only when the account had no webhook."""
        body = {"url": url, "events": events}
        return self._request("PUT", "/accounts/webhook", Webhook, body=body)

    @api_call
    def remove_webhook(self) -> Flow[None]:
        return self._request("DELETE", "/accounts/webhook", ignore_body)

    @paginated
    def list_webhook_deliveries(
        self, *, status: str | None = None, account_id: str | None = None
    ) -> Flow[Page[WebhookDelivery]]:
        query = {"status": status, "account_id": account_id}
        return self._list(_DELIVERIES, "deliveries", WebhookDelivery, **query)

    @api_call
    def get_webhook_delivery(
        self, delivery_id: str, *, account_id: str | None = None
    ) -> Flow[WebhookDelivery]:
        path = f"{_DELIVERIES}/{path_segment(delivery_id)}"
        return self._get(path, WebhookDelivery, account_id=account_id)

    @api_call
    def resend_webhook_delivery(
        self, delivery_id: str, *, account_id: str | None = None
    ) -> Flow[WebhookDelivery]:
        path, query = (
            f"{_DELIVERIES}/{path_segment(delivery_id)}/resend",
            {"account_id": account_id},
        )
        return self._request("POST", path, WebhookDelivery, query=query)

    def _own_account_id(self) -> Flow[str]:
        if self._account_id is None:
            self._account_id = (yield from AccountCalls.get_balance(self)).account_id
        return self._account_id


def parse_api_key(answer: dict[str, str]) -> str:
    return answer["api_key"]
