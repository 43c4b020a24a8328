"""What the token routes take and give."""

from datetime import datetime
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PlainSerializer, WithJsonSchema

from clearhouse_gateway.http.fields import (
    ForAccount,
    InCurrency,
    Input,
    Label,
    Output,
    Prose,
    Whole,
)
from clearhouse_gateway.http.paging import Page, Paging
from clearhouse_gateway.spending.budgets import Window
from clearhouse_gateway.tokens.scopes import Scope, spell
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
    PlainSerializer(spell),
    WithJsonSchema(
        {"type": "string", "maxLength": _MAX_SCOPE_CHARACTERS, "examples": [Scope.TRANSACT]}
    ),
]


class NewToken(InCurrency, ForAccount):
    agent_id: Label | None = None
    """A label for the agent that will hold it."""
    scope: _Scopes | None = None
    """Separated by spaces."""
    spending_limits: Limits | None = None
    counterparty_policy: Policy | None = None
    settlement_methods: Words | None = None
    environment: Label | None = None
    transferable: bool | None = None
    """Whether it may issue tokens of its own. False if left out."""
    expires_in: Annotated[int, Field(ge=1, le=MAX_LIFETIME_S), Whole] | None = None
    """Seconds. If left out, an hour, or until the parent token ends."""
    purpose: Annotated[str, Field(max_length=1000)] | None = None


class IssuedToken(Output):
    access_token: str
    token_type: Literal["Bearer"] = "Bearer"
    jti: str
    expires_in: int
    scope: str


class Token(Output):
    jti: str
    parent_jti: str | None
    issuer: str | None
    """Null for a token of this exchange."""
    account_id: str | None
    agent_id: str
    principals: list[str]
    purpose: str | None
    scope: str
    currency: str
    spending_limits: Limits
    """Its own, or else those that it inherits."""
    spent: dict[Window, int]
    """By this token and its descendants."""
    remaining: dict[Window, int]
    """What it can still spend or give. A window without a limit is left out."""
    counterparty_policy: Policy
    transferable: bool
    status: Literal["active", "revoked", "expired"]
    created_at: datetime
    expires_at: datetime
    revoked_at: datetime | None


class TokenTree(Token):
    children: list["TokenTree"]
    """The active ones."""


class TokensQuery(Paging, ForAccount):
    pass


class Tokens(Page):
    tokens: list[Token]


class Revocation(Input):
    reason: Prose | None = None


class Revoked(Output):
    jti: str
    status: Literal["revoked"] = "revoked"
    known: bool
    """False for an issuer's token that has not been used here. It is refused if it ever is."""
    descendants: list[str]


class KeyRotation(Input):
    withdraw_earlier: bool | None = None
    """Stops publishing the earlier keys, as after a leak."""


class SigningKey(Output):
    kid: str


class KeySet(Output):
    keys: list[dict[str, str]]


class Caller(Output):
    account_id: str | None
    bot_name: str | None
    scope: str | None
    """Null for a key."""
    administers: bool
    mediates: bool
    currencies: list[str]
    """Those of this exchange, the default first."""
