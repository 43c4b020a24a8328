"""What the token routes take and give."""

from datetime import datetime
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PlainSerializer, WithJsonSchema

from clearhouse_gateway.http.fields import (
    CurrencyCode,
    ForAccount,
    InCurrency,
    Input,
    Label,
    Output,
    Prose,
    Whole,
)
from clearhouse_gateway.http.paging import Page, Paging
from clearhouse_gateway.tokens import agent_bans
from clearhouse_gateway.tokens.budgets import Window
from clearhouse_gateway.tokens.scopes import Scope, to_string
from clearhouse_gateway.tokens.terms import Limits, Policy, Words

MAX_LIFETIME_S = 366 * 24 * 3600
_MAX_SCOPE_CHARACTERS = 1000


def _scope_list(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    if len(value) > _MAX_SCOPE_CHARACTERS:
        raise ValueError(f"must have at most {_MAX_SCOPE_CHARACTERS} characters")
    return value.lower().replace(",", " ").split()


_Scopes = Annotated[
    frozenset[Scope],
    Field(min_length=1),
    BeforeValidator(_scope_list),
    PlainSerializer(to_string),
    WithJsonSchema(
        {"type": "string", "maxLength": _MAX_SCOPE_CHARACTERS, "examples": [Scope.TRANSACT]}
    ),
]


class NewToken(InCurrency, ForAccount):
    """What a new token may do. What is left out is inherited from the caller."""

    agent_id: Label | None = None
    """A label for the agent that will hold it."""
    scope: _Scopes | None = None
    """What it may do: scopes, separated by spaces."""
    spending_limits: Limits | None = None
    """How much it may spend, in `currency`."""
    counterparty_policy: Policy | None = None
    """Which providers it may pay."""
    settlement_methods: Words | None = None
    """How it may pay. An escrow needs `token` among them."""
    environment: Label | None = None
    """If set, it works only on an exchange whose `ENVIRONMENT` is the same."""
    transferable: bool | None = None
    """Whether it may issue tokens of its own. False if left out."""
    confined: bool | None = None
    """If true, the token sees only the escrows that it or its descendants created, and nothing else
    of the account, such as its balance. Its children are confined too."""
    expires_in: Annotated[int, Field(ge=1, le=MAX_LIFETIME_S), Whole] | None = None
    """Its lifetime in seconds. If left out, an hour, or until the parent token ends."""
    purpose: Annotated[str, Field(max_length=1000)] | None = None
    """What it is for, for the record."""


class IssuedToken(Output):
    """A new token."""

    access_token: str
    """The token, to send as `Authorization: Bearer`. The exchange cannot show it again."""
    token_type: Literal["Bearer"] = "Bearer"
    """Always `Bearer`."""
    jti: str
    """Its id."""
    expires_in: int
    """Its lifetime in seconds."""
    scope: str
    """Its scopes, separated by spaces."""


class TokenBudget(Output):
    """A limit in three parts: `limit` is `spent` + `allocated` + `remaining`."""

    jti: str
    """The token that set it: this one, or the ancestor whose budget this one shares."""
    limit: int
    """The most that may be spent in the window."""
    spent: int
    """What all the tokens that share this budget have spent in the window."""
    allocated: int
    """What is set aside for active children, and not spent by them yet."""
    remaining: int
    """What is still free. It is negative only if an outside issuer has lowered the limit below what
    was already used."""


class Token(Output):
    """A token, with what it has spent."""

    jti: str
    """Its id."""
    parent_jti: str | None
    """The token that it was delegated from."""
    issuer: str | None
    """The identity provider that issued it. Null for a token of this exchange."""
    account_id: str | None
    """The account that it acts for. A mediator's or an admin's token may have none."""
    agent_id: str
    """The agent that holds it."""
    principals: list[str]
    """The chain of delegation, from the person down to this agent."""
    purpose: str | None
    """What it is for."""
    scope: str
    """Its scopes, separated by spaces."""
    currency: CurrencyCode
    spending_limits: Limits
    """Its own limits, or else those that it inherits."""
    spent: dict[Window, int]
    """What it and its descendants have spent, by window."""
    remaining: dict[Window, int]
    """What it can still spend or delegate. A window without a limit is left out."""
    budgets: dict[Window, TokenBudget]
    """For each window with a limit: how much of it is spent, allocated to children, and free."""
    confined: bool
    """Whether it sees only the escrows that it or its descendants created."""
    counterparty_policy: Policy
    """Which providers it may pay."""
    transferable: bool
    """Whether it may issue tokens of its own."""
    status: Literal["active", "revoked", "expired"]
    """Whether it still works."""
    created_at: datetime
    """When it was issued, or first used if it is an outside issuer's."""
    expires_at: datetime
    """When it expires."""
    revoked_at: datetime | None
    """When it was revoked."""


class TokenTree(Token):
    """A token with its descendants."""

    children: list["TokenTree"]
    """The active tokens that it has issued."""


class TokensQuery(Paging, ForAccount):
    pass


class Tokens(Page):
    """A page of tokens."""

    tokens: list[Token]
    """The tokens, newest first."""


class Revocation(Input):
    """A request to revoke a token."""

    reason: Prose | None = None
    """Why it is revoked, for the record."""
    whole_agent: bool | None = None
    """If true, the agent's other tokens from the same issuer are revoked too, and its future ones
    are refused."""


class AgentBan(Output):
    """An agent whose new tokens from one issuer are refused."""

    ban_id: str
    """The ban's id."""
    account_id: str | None
    """The account that the agent acted for. Null for a token without one."""
    issuer: str | None
    """The identity provider. Null for this exchange."""
    agent_id: str
    """The agent, as the revoked token named it."""
    jti: str
    """The token whose revocation began the ban."""
    reason: str | None
    """Why that token was revoked."""
    created_by: str
    """Who revoked it."""
    created_at: datetime
    """When the ban began."""

    @classmethod
    def of(cls, ban: agent_bans.AgentBan) -> Self:
        account_id, issuer = ban.agent.account_id, ban.agent.issuer or None
        return cls(ban_id=ban.id, account_id=account_id, issuer=issuer, **ban._asdict())


class AgentBans(Page):
    """A page of bans."""

    bans: list[AgentBan]
    """The bans in force, newest first."""


class LiftedBan(AgentBan):
    """A ban that has ended."""

    status: Literal["lifted"] = "lifted"
    """Always `lifted`."""


class Revoked(Output):
    """A token that no longer works."""

    jti: str
    """Its id."""
    status: Literal["revoked"] = "revoked"
    """Always `revoked`."""
    known: bool
    """False for a token of an outside issuer that this exchange has not seen yet. It will be
    refused when it is first used."""
    descendants: list[str]
    """The ids of the active tokens that ended with it."""
    ban: AgentBan | None = None
    """The ban of its agent, after `whole_agent`."""


class KeyRotation(Input):
    """A change of the key with which the exchange signs."""

    withdraw_earlier: bool | None = None
    """If true, the earlier public keys are no longer published. Use it after a leak."""


class SigningKey(Output):
    """The exchange's new signing key."""

    kid: str
    """The key's id."""


class KeySet(Output):
    """A JSON Web Key Set."""

    keys: list[dict[str, str]]
    """The public keys, newest first."""


class Caller(Output):
    """Who a key or a token is."""

    account_id: str | None
    """Its account. Null for the operator, and for a token without one."""
    bot_name: str | None
    """That account's name."""
    scope: str | None
    """A token's scopes, separated by spaces. Null for a key."""
    administers: bool
    """Whether it may read every account."""
    mediates: bool
    """Whether it may rule on disputes."""
    currencies: list[str]
    """The currencies of this exchange, the default first."""
    operator: str | None
    """An operator's name, which is `operator` for `OPERATOR_API_KEY`. Null for other callers."""
    roles: list[str]
    """An operator's roles. Empty for other callers."""
    jti: str | None
    """A token's id. Null for a key."""
