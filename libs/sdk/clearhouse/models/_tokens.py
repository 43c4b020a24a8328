"""Access tokens, bans of agents and the decision log."""

from pydantic import Field

from clearhouse.models._base import Amount, AmountsByCurrency, JsonObject, Model, Timestamp


class IssuedToken(Model):
    """A new access token."""

    access_token: str = Field(repr=False)
    """The secret, which serves as a client's `api_key`."""
    token_type: str
    """Always `Bearer`."""
    jti: str
    """The token's id, for `get_token` and `revoke_token`."""
    expires_in: int
    """Its lifetime, in seconds."""
    scope: str
    """Its scopes, separated by spaces."""


class TokenBudget(Model):
    """One limit of a token, in three parts: `limit` is `spent` + `allocated` + `remaining`."""

    jti: str
    """The id of the token that set the limit: this one, or an ancestor whose budget it shares."""
    limit: Amount
    """The most that may be spent in the window."""
    spent: Amount
    """What all the tokens that share this limit have spent in the window."""
    allocated: Amount
    """What is reserved for the active tokens that it has issued, and is not yet spent."""
    remaining: Amount
    """The rest. Below 0 only if an outside issuer has lowered the limit under what was used."""


class Token(Model):
    """What an access token allows, and what it has spent."""

    jti: str
    """The token's id."""
    parent_jti: str | None
    """The id of the token that issued it, if a token did."""
    issuer: str | None
    """The identity provider that issued it. None for a token of this exchange."""
    account_id: str | None
    """The id of the account that it spends from. None for an operator's token without one."""
    agent_id: str
    """The label of the agent that holds it."""
    principals: list[str]
    """The chain of delegation, from the human down to this agent."""
    purpose: str | None
    """What its issuer said that it is for."""
    scope: str
    """Its scopes, separated by spaces."""
    currency: str
    """The currency of its limits."""
    spending_limits: dict[str, bool | Amount | None]
    """Its own or inherited limits: `per_transaction`, `per_session`, `per_hour` and `per_day`.

    `count_fees` is true if an escrow's fee counts against them.
    """
    spent: dict[str, Amount]
    """What it and its descendants have spent, by window: `per_session`, `per_hour` or `per_day`."""
    remaining: dict[str, Amount]
    """What it can still spend or delegate, by window. A window without a limit is left out."""
    counterparty_policy: JsonObject
    """The rules for whom it may pay."""
    transferable: bool
    """Whether it may issue tokens of its own."""
    status: str
    """`active`, `revoked` or `expired`."""
    created_at: Timestamp
    """When it was created."""
    expires_at: Timestamp
    """When it expires."""
    revoked_at: Timestamp | None
    """When it was revoked."""
    children: list["Token"] = Field(default=[])
    """The active tokens that it has issued. Only `get_token` fills this in."""
    budgets: dict[str, TokenBudget] = Field(default={})
    """For each window that has a limit, how much is spent, delegated and left."""
    confined: bool = False
    """Whether it sees only its own escrows and payments, and not the account's balance."""


class AgentBan(Model):
    """An agent whose tokens from one issuer are refused."""

    ban_id: str
    """The ban's id."""
    account_id: str | None
    """The id of the account that the agent acted for. None for a token without one."""
    issuer: str | None
    """The identity provider. None for this exchange."""
    agent_id: str
    """The agent's label, as the revoked token had it."""
    jti: str
    """The id of the token whose revocation began the ban."""
    reason: str | None
    """Why that token was revoked."""
    created_by: str
    """Who revoked it."""
    created_at: Timestamp
    """When the ban began."""


class Decision(Model):
    """An entry of the decision log: a spend that was allowed, or a request that was refused."""

    id: str
    """The entry's id."""
    jti: str | None
    """The token's id. None for an API key whose account has a `daily_spend_limit`."""
    account_id: str | None
    """The id of the caller's account."""
    agent_id: str | None
    """The label of the agent that holds the token."""
    principals: list[str]
    """The chain of delegation, from the human down to the agent that asked."""
    action: str
    """The name of the operation that was called, such as `create_escrow`."""
    allowed: bool
    """Whether the request was allowed."""
    code: str | None
    """The error code that the caller got. After `UNAVAILABLE` the spend may still have happened."""
    reason: str | None
    """Why the request was refused."""
    amounts: AmountsByCurrency
    """What the request asked to spend, by currency."""
    provider_ids: list[str]
    """The ids of the providers that it asked to pay."""
    escrow_ids: list[str]
    """The ids of the escrows that it created."""
    request_id: str
    """The request's `X-Request-Id`."""
    created_at: Timestamp
    """When the decision was made."""
