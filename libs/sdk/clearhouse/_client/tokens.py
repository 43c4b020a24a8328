"""The calls about access tokens and the decision log."""

from collections.abc import Mapping, Sequence
from typing import Any

from clearhouse._client.base import BaseClient, ignore_body, path_segment
from clearhouse._client.flows import Flow, Page, api_call, paginated
from clearhouse.models import AgentBan, Decision, IssuedToken, Token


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
        confined: bool | None = None,
        expires_in: int | None = None,
        purpose: str | None = None,
        account_id: str | None = None,
        idempotency_key: str | None = None,
    ) -> Flow[IssuedToken]:
        """Issues a token that lets an agent act for the account, within limits.

        The caller is an API key or a transferable token. The new token can never allow more than
        the caller may do, and inherits each setting that is left out.

        Args:
            agent_id: A label for the agent that will hold the token.
            scope: The scopes, separated by spaces, such as `settlement:transact`.
            spending_limits: The most that it may put in escrow, without fees: any of
                `per_transaction`, `per_session` (the token's whole life), `per_hour` and `per_day`.
                With `"count_fees": True`, the fees count too.
            currency: The currency of the limits. A token with limits spends no other.
            counterparty_policy: Whom it may pay: any of `allowed_categories`, `blocked_agents`,
                `blocked_orgs`, `require_min_trust`, `require_min_reputation` and
                `require_certified`.
            settlement_methods: The settlement methods that it may use. To create escrows, include
                `token`.
            environment: Restricts the token to an exchange with this `ENVIRONMENT` setting.
            transferable: Whether it may issue tokens of its own. Defaults to false.
            confined: If true, it sees only its own escrows and payments, and not the account's
                balance, statements or withdrawals. The tokens that it issues inherit this.
            expires_in: Its lifetime in seconds, up to 366 days. Defaults to an hour. If the caller
                is itself a token, it defaults to the rest of that token's lifetime.
            purpose: What the token is for, in up to 1,000 characters.
            account_id: For the operator, the account that the token spends from.
            idempotency_key: Makes retries safe: for 24 hours, a call with the same key returns the
                first result and changes nothing. Defaults to a random key.

        Returns:
            The token. Its `access_token` serves as another client's `api_key`.

        Raises:
            NotAuthorized: The token would allow more than the caller can give
                (`DELEGATION_DENIED`).
            InvalidRequest: A scope, a limit or a rule of the policy is unknown.
            NotFound: No account has this `account_id`.
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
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
            confined=confined,
            expires_in=expires_in,
            purpose=purpose,
            account_id=account_id,
        )

    @api_call
    def get_caller(self) -> Flow[dict[str, Any]]:
        """Reads who this client's key or token is, and what it may do.

        Returns:
            An object with `account_id`, `bot_name`, `scope` and `jti` (None for a key),
            `administers`, `mediates`, and the exchange's `currencies` with the default first. For
            an operator, `operator` is its name and `roles` has its roles.

        Raises:
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        return self._get("/auth/me", dict)

    @api_call
    def get_token(self, jti: str) -> Flow[Token]:
        """Reads a token's limits, and what it has spent.

        Args:
            jti: The token's id.

        Returns:
            The token, with the tree of its active descendants in `children`.

        Raises:
            NotFound: No token has this id.
            NotAuthorized: The caller is not the account's key, the token itself, an ancestor of it
                or the operator.
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        return self._get(f"/auth/tokens/{path_segment(jti)}", Token)

    @paginated
    def list_tokens(self, *, account_id: str | None = None) -> Flow[Page[Token]]:
        """Lists the account's tokens. A token sees itself and its descendants, the operator all.

        Args:
            account_id: For the operator, only this account's tokens.

        Returns:
            An iterator over the tokens, newest first.

        Raises:
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        return self._list("/auth/tokens", "tokens", Token, account_id=account_id)

    @api_call
    def revoke_token(
        self, jti: str, reason: str | None = None, *, whole_agent: bool = False
    ) -> Flow[list[str]]:
        """Revokes a token and all its descendants, from the next request on.

        A descendant is a token that was issued by this one, directly or through others. Escrows
        that the tokens have created stay open.

        Args:
            jti: The token's id.
            reason: Why it is revoked.
            whole_agent: Also revokes the agent's other tokens from the same issuer, and refuses its
                later ones until `lift_agent_ban`. This needs the account's key or an operator.

        Returns:
            The ids of the descendants that were revoked with it.

        Raises:
            NotFound: No token has this id.
            NotAuthorized: The caller is not the account's key, the token itself, an ancestor of it
                or the operator.
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        path = f"/auth/tokens/{path_segment(jti)}/revoke"
        body = {"reason": reason, "whole_agent": whole_agent or None}
        return self._post(path, lambda answer: list(answer["descendants"]), None, **body)

    @paginated
    def list_agent_bans(self, *, account_id: str | None = None) -> Flow[Page[AgentBan]]:
        """Lists the agents that `revoke_token(whole_agent=True)` has banned.

        Args:
            account_id: For an operator, only this account's bans.

        Returns:
            An iterator over the bans that are in force, newest first.

        Raises:
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        return self._list("/auth/agent-bans", "bans", AgentBan, account_id=account_id)

    @api_call
    def lift_agent_ban(self, ban_id: str) -> Flow[None]:
        """Ends a ban, so that the agent's new tokens are accepted. Revoked tokens stay revoked.

        This needs the account's key, or the role `support`.

        Args:
            ban_id: The ban's id.

        Raises:
            NotFound: No ban has this id.
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        return self._post(f"/auth/agent-bans/{path_segment(ban_id)}/lift", ignore_body)

    @paginated
    def list_decisions(
        self, *, jti: str | None = None, allowed: bool | None = None, account_id: str | None = None
    ) -> Flow[Page[Decision]]:
        """Lists the decision log: spends that were allowed under a token or a limit, and refusals.

        A token sees its own decisions and those of its descendants.

        Args:
            jti: Only the decisions about this token and its descendants.
            allowed: True for only the allowed requests, or false for only the refused.
            account_id: For the operator, only this account's decisions.

        Returns:
            An iterator over the decisions, newest first.

        Raises:
            NotFound: No token has this `jti`.
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        query = {"jti": jti, "allowed": allowed, "account_id": account_id}
        return self._list("/auth/decisions", "decisions", Decision, **query)
