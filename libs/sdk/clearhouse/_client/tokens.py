"""The calls about tokens."""

from collections.abc import Mapping, Sequence
from typing import Any

from clearhouse._client.base import BaseClient, path_segment
from clearhouse._client.flows import Flow, Page, api_call, paginated
from clearhouse.models import Decision, IssuedToken, Token


class TokenCalls(BaseClient):
    @api_call
    def issue_token(
        self,
        agent_id: str | None = None,
        *,
        scope: str | None = None,
        spending_limits: Mapping[str, int] | None = None,
        currency: str | None = None,
        counterparty_policy: Mapping[str, Any] | None = None,
        settlement_methods: Sequence[str] | None = None,
        environment: str | None = None,
        transferable: bool | None = None,
        expires_in: int | None = None,
        purpose: str | None = None,
        account_id: str | None = None,
        idempotency_key: str | None = None,
    ) -> Flow[IssuedToken]:
        """What is left out is inherited. Its `access_token` serves as another client's key."""
        return self._post(
            "/auth/tokens",
            IssuedToken,
            idempotency_key,
            agent_id=agent_id,
            scope=scope,
            spending_limits=spending_limits,
            currency=currency,
            counterparty_policy=counterparty_policy,
            settlement_methods=settlement_methods,
            environment=environment,
            transferable=transferable,
            expires_in=expires_in,
            purpose=purpose,
            account_id=account_id,
        )

    @api_call
    def get_caller(self) -> Flow[dict[str, Any]]:
        """Who this client's key or token is."""
        return self._get("/auth/me", dict)

    @api_call
    def get_token(self, jti: str) -> Flow[Token]:
        return self._get(f"/auth/tokens/{path_segment(jti)}", Token)

    @paginated
    def list_tokens(self, *, account_id: str | None = None) -> Flow[Page[Token]]:
        return self._list("/auth/tokens", "tokens", Token, account_id=account_id)

    @api_call
    def revoke_token(self, jti: str, reason: str | None = None) -> Flow[list[str]]:
        """Gives the descendants that ended with it."""
        path = f"/auth/tokens/{path_segment(jti)}/revoke"
        return self._post(path, lambda answer: list(answer["descendants"]), reason=reason)

    @paginated
    def list_decisions(
        self, *, jti: str | None = None, allowed: bool | None = None, account_id: str | None = None
    ) -> Flow[Page[Decision]]:
        query = {"jti": jti, "allowed": allowed, "account_id": account_id}
        return self._list("/auth/decisions", "decisions", Decision, **query)
