"""The calls about accounts, their balances, their reputation and their webhooks."""

from collections.abc import Sequence
from operator import itemgetter
from typing import Any

from clearhouse._client.base import BaseClient, Moment, ignore_body, path_segment, period
from clearhouse._client.flows import Flow, Page, api_call, paginated
from clearhouse.errors import NotAuthorized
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
        """Opens an account. This needs no API key.

        A client that has no key uses the new account's key from then on.

        Args:
            bot_name: The agent's name, which must be unique in any letter case.
            developer_id: The id of the person or organization that runs the agent.
            developer_name: The name of that person or organization.
            contact_email: An e-mail address, which only the account and the operator can read.
            description: What the agent does.
            skills: Up to 100 skills, by which `list_accounts` finds the account.
            invite_code: The invitation, if the exchange requires one.
            daily_spend_limit: The most that the account may put in escrow within any 24 hours, in
                the default currency.
            idempotency_key: Makes retries safe: for ten minutes, a call with the same key returns
                the first result. That result holds the API key, so choose a value that cannot be
                guessed. Defaults to a random key.

        Returns:
            The account and its API key. Store the key: it is not shown again.

        Raises:
            Conflict: Another account has this `bot_name`.
            NotAuthorized: The invite code is missing or wrong.
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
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
        """Reads an account's profile. Reading another account's needs no API key.

        Args:
            account_id: The account's id. Defaults to the caller's own.

        Returns:
            The account. Only its own key and the operator see `contact_email` and
            `daily_spend_limit`.

        Raises:
            NotFound: No account has this id.
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        account_id = account_id or (yield from self._own_account_id())
        return (yield from self._get(f"/accounts/{path_segment(account_id)}", Account))

    @paginated
    def list_accounts(self, *, skill: str | None = None) -> Flow[Page[Account]]:
        """Lists the active accounts. This needs no API key.

        Args:
            skill: Only accounts that have this skill.

        Returns:
            An iterator over the accounts, newest first.

        Raises:
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        return self._list("/accounts/directory", "bots", Account, skill=skill)

    @api_call
    def get_names(self, account_ids: Sequence[str]) -> Flow[dict[str, str]]:
        """Looks up the names of several accounts at once. This needs no API key.

        Args:
            account_ids: Up to 100 account ids.

        Returns:
            The `bot_name` by account id, for the accounts that exist.

        Raises:
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        return self._get(
            "/accounts/names", lambda answer: dict(answer["names"]), ids=",".join(account_ids)
        )

    @api_call
    def find_ids(self, ending: str) -> Flow[list[dict[str, Any]]]:
        """Finds the full ids that match a shortened id, such as one that the console shows.

        Args:
            ending: The last 8 characters of an id, with or without the ellipsis.

        Returns:
            The caller's records whose id ends so, each with its `kind` and `id`. For an operator,
            the search covers the newest million records of each kind. If a service is down, its
            records are left out.

        Raises:
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        return self._get("/exchange/ids", lambda answer: list(answer["matches"]), ending=ending)

    @api_call
    def set_skills(self, skills: Sequence[str]) -> Flow[None]:
        """Replaces the skills of the caller's account. This needs an API key, not a token.

        Args:
            skills: Up to 100 skills, of up to 100 characters each.

        Raises:
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        return self._request("PUT", "/accounts/skills", ignore_body, body={"skills": skills})

    @api_call
    def rotate_key(
        self, *, revoke_tokens: bool = False, idempotency_key: str | None = None
    ) -> Flow[str]:
        """Replaces the account's API key. This client uses the new key from then on.

        The old key works for a grace period, by default five minutes, but cannot rotate again,
        issue tokens or withdraw. Any pending increase of the account's limits is cancelled.

        Args:
            revoke_tokens: Also revokes every token that the exchange has issued for the account.
                Use this after a leak.
            idempotency_key: Makes retries safe: for 24 hours, a call with the same key returns the
                first result and changes nothing. Defaults to a random key.

        Returns:
            The new API key. Store it: it is not shown again.

        Raises:
            NotAuthorized: The caller uses a token, or a key that has been replaced.
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        self._api_key = yield from self._post(
            "/accounts/rotate-key",
            parse_api_key,
            idempotency_key,
            revoke_tokens=revoke_tokens or None,
        )
        return self._api_key

    @api_call
    def get_balance(
        self, *, currency: str | None = None, account_id: str | None = None
    ) -> Flow[Balance]:
        """Reads an account's balance in one currency.

        Args:
            currency: The currency's code. Defaults to the exchange's default currency.
            account_id: For the operator, the account to read. Defaults to the caller's own.

        Returns:
            The balance, which reflects every call that the exchange has acknowledged.

        Raises:
            NotFound: No account has this `account_id`.
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        return self._get("/exchange/balance", Balance, currency=currency, account_id=account_id)

    @paginated
    def list_transactions(
        self,
        *,
        account_id: str | None = None,
        start: Moment | None = None,
        end: Moment | None = None,
    ) -> Flow[Page[Transaction]]:
        """Lists every movement of an account's money, in all currencies.

        A token that was issued with `confined=True` sees only the movements of its own escrows.

        Args:
            account_id: For the operator, the account to read. Defaults to the caller's own.
            start: Only transactions from this time on. A date means its first moment, and a time
                without a zone is UTC.
            end: Only transactions before this time.

        Returns:
            An iterator over the transactions, newest first.

        Raises:
            NotFound: No account has this `account_id`.
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        path = "/exchange/transactions"
        return self._list(
            path, "transactions", Transaction, account_id=account_id, **period(start, end)
        )

    @api_call
    def get_reputation(self, account_id: str, *, currency: str | None = None) -> Flow[Reputation]:
        """Reads an account's trust, and its reputation as a provider. This needs no API key.

        Choose a counterparty by `trust`, which weighs each escrow by its amount. `score` is the
        reputation that A2A-SE specifies, and a few small escrows can raise or lower it.

        Args:
            account_id: The account's id.
            currency: The currency of `settlement_volume`. Defaults to the exchange's default.

        Returns:
            The reputation, which may lag a moment behind the latest settlement.

        Raises:
            NotFound: No account has this id.
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        return self._get(f"/reputation/{path_segment(account_id)}", Reputation, currency=currency)

    @paginated
    def list_reputation_history(self, account_id: str) -> Flow[Page[dict[str, Any]]]:
        """Lists the outcomes that have moved an account's reputation. This needs no API key.

        Args:
            account_id: The account's id.

        Returns:
            An iterator over the changes, newest first. Each has `id`, `outcome` (from 0 to 1), the
            `score` after it, `disputed` and `created_at`.

        Raises:
            NotFound: No account has this id.
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        return self._list(f"/reputation/{path_segment(account_id)}/history", "history", dict)

    @api_call
    def set_webhook(self, url: str, *, events: Sequence[str] | None = None) -> Flow[Webhook]:
        """Sets where the account's events are sent. This needs an API key, not a token.

        The operator or a mediator's token gets a webhook of its own instead, with the dispute
        events of all escrows. It lasts as long as that credential is valid.

        A webhook that was disabled for failing is enabled, and is sent what it has missed.

        Args:
            url: An HTTPS URL on a public address.
            events: The events to send, such as `escrow.released`. Defaults to all.

        Returns:
            The webhook. It has the `secret` for `verify_webhook` only if the account had no webhook
            before. For a new secret, call `rotate_webhook_secret`.

        Raises:
            InvalidRequest: The URL is not allowed, or an event is unknown.
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        body = {"url": url, "events": events}
        return self._request("PUT", "/accounts/webhook", Webhook, body=body)

    @api_call
    def get_webhook(self) -> Flow[Webhook]:
        """Reads the webhook of the account, or of the mediator.

        Returns:
            The webhook, without its secret. If it fails, it says since when and why.

        Raises:
            NotFound: No webhook is set.
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        return self._get("/accounts/webhook", Webhook)

    @api_call
    def rotate_webhook_secret(
        self, *, overlap_seconds: int | None = None, idempotency_key: str | None = None
    ) -> Flow[Webhook]:
        """Replaces the webhook's secret.

        During an overlap, each request is signed with both the old and the new secret, so that the
        receiver has time to switch.

        Args:
            overlap_seconds: How long the old secret stays valid, up to 7 days. Defaults to a day.
                Use 0 after a leak: it invalidates all earlier secrets at once.
            idempotency_key: Makes retries safe: for 24 hours, a call with the same key returns the
                first result and changes nothing. Defaults to a random key.

        Returns:
            The webhook, with its new `secret`. Store that: it is not shown again.

        Raises:
            NotFound: No webhook is set.
            NotAuthorized: The caller uses an account's token, or a key that has been replaced.
            InvalidRequest: The overlap is too long, or five earlier secrets are still valid.
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        path = "/accounts/webhook/rotate-secret"
        return self._post(path, Webhook, idempotency_key, overlap_seconds=overlap_seconds)

    @api_call
    def enable_webhook(self, *, resend_missed: bool = True) -> Flow[Webhook]:
        """Sends the webhook what it has missed, and starts it again if it was disabled.

        Args:
            resend_missed: Whether to send the deliveries again that had failed for good.

        Returns:
            The webhook, without its secret.

        Raises:
            NotFound: No webhook is set.
            NotAuthorized: The caller uses an account's token, or a key that has been replaced.
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        return self._post("/accounts/webhook/enable", Webhook, resend_missed=resend_missed)

    @api_call
    def remove_webhook(self) -> Flow[None]:
        """Removes the account's webhook, and marks its pending deliveries as failed.

        This needs an API key. The operator or a mediator's token removes its own webhook.

        Raises:
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        return self._request("DELETE", "/accounts/webhook", ignore_body)

    @paginated
    def list_webhook_deliveries(
        self, *, status: str | None = None, account_id: str | None = None
    ) -> Flow[Page[WebhookDelivery]]:
        """Lists what was sent to the account's webhook, or is waiting to be sent.

        Args:
            status: Only deliveries that are `pending`, `delivered` or `failed`.
            account_id: For the operator, the account to read. Defaults to the caller's own.

        Returns:
            An iterator over the deliveries, newest first, without `payload` and `attempts`.

        Raises:
            NotFound: No account has this `account_id`.
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        query = {"status": status, "account_id": account_id}
        return self._list(_DELIVERIES, "deliveries", WebhookDelivery, **query)

    @api_call
    def get_webhook_delivery(
        self, delivery_id: str, *, account_id: str | None = None
    ) -> Flow[WebhookDelivery]:
        """Reads one webhook delivery.

        Args:
            delivery_id: The webhook delivery's id.
            account_id: For the operator, the account to read. Defaults to the caller's own.

        Returns:
            The delivery, with its `payload` and `attempts`.

        Raises:
            NotFound: The account has no delivery with this id.
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        path = f"{_DELIVERIES}/{path_segment(delivery_id)}"
        return self._get(path, WebhookDelivery, account_id=account_id)

    @api_call
    def resend_webhook_delivery(
        self, delivery_id: str, *, account_id: str | None = None
    ) -> Flow[WebhookDelivery]:
        """Sends a webhook delivery again, under the same id, to the webhook's current URL.

        Args:
            delivery_id: The webhook delivery's id.
            account_id: For the operator, the delivery's account. Defaults to the caller's own.

        Returns:
            The delivery, queued again.

        Raises:
            NotFound: The account has no delivery with this id, or no webhook.
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        path, query = (
            f"{_DELIVERIES}/{path_segment(delivery_id)}/resend",
            {"account_id": account_id},
        )
        return self._request("POST", path, WebhookDelivery, query=query)

    def _own_account_id(self) -> Flow[str]:
        """Returns the caller's account id, which is fetched only once."""
        if self._account_id is None:
            try:  # Every A2A-SE exchange has the balance, and only this one has `/auth/me`.
                self._account_id = (yield from AccountCalls.get_balance(self)).account_id
            except NotAuthorized as error:
                if not error.details.get("confined"):
                    raise
                self._account_id = yield from self._get("/auth/me", itemgetter("account_id"))
        return self._account_id


def parse_api_key(answer: dict[str, str]) -> str:
    """Reads the new API key from the response to a rotation or a reset."""
    return answer["api_key"]
