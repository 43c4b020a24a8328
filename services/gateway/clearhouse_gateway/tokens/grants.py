"""What a token allows. A grant has all that it inherits, so no ancestor needs to be read."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Annotated, Literal

from pydantic import Field

from clearhouse_contracts.errors import Code, Refusal
from clearhouse_gateway.tokens.budgets import Budget
from clearhouse_gateway.tokens.scopes import Scope
from clearhouse_gateway.tokens.terms import Limits, Policy

OURS = ""
"""The issuer of the tokens that the exchange signs."""


@dataclass(frozen=True, slots=True, kw_only=True)
class GrantRequest:
    """What a new token is to allow. A field that is None is inherited from the parent."""

    agent_id: str
    scopes: frozenset[Scope] | None = None
    limits: Limits = field(default_factory=Limits)
    currency: str | None = None
    policy: Policy = field(default_factory=Policy)
    methods: tuple[str, ...] | None = None
    environment: str | None = None
    transferable: bool = False
    confined: bool | None = None
    purpose: str | None = None
    expires_at: datetime


@dataclass(frozen=True, slots=True, kw_only=True)
class TokenIdentity:
    """Which token a grant is for."""

    id: str
    issuer: str
    jti: str
    created_at: datetime
    digest: str = ""
    """The SHA-256 of the token if it is ours, and of its claims if it is an outside issuer's."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Grant:
    identity: Annotated[TokenIdentity, Field(alias="birth")]
    """Stored grants have it under the alias."""
    account_id: str | None
    """The account at the root of its chain. A mediator's or an admin's token may have none."""
    agent_id: str
    parent_jti: str | None
    chain: tuple[str, ...]
    """Token ids, from the root to this one."""
    pools: tuple[str, ...]
    """A pool holds the budgets that an issuer's token shares with the tokens that refresh it. There
    is one for each such token in the chain."""
    principals: tuple[str, ...]
    """From the human down to this token's agent."""
    scopes: frozenset[Scope]
    per_transaction: int | None
    budgets: tuple[Budget, ...]
    """Those of the whole chain, the root's first."""
    currency: str
    policy: Policy
    methods: tuple[str, ...] | None
    environment: str | None
    transferable: bool
    purpose: str | None
    expires_at: datetime
    revoked_at: datetime | None = None
    confined: bool = False
    """It sees only the escrows made under it or its descendants, and nothing of the account."""
    counts_fees: bool = False
    """The fees of its escrows count against every budget of its chain."""

    @property
    def id(self) -> str:
        return self.identity.id

    @property
    def jti(self) -> str:
        return self.identity.jti

    @property
    def holders(self) -> tuple[str, ...]:
        """The ids of the pools and tokens against whose budgets this token's spending counts."""
        return (*self.pools, *self.chain)

    @property
    def is_limited(self) -> bool:
        return self.per_transaction is not None or bool(self.budgets)

    @property
    def is_whole_account(self) -> bool:
        """Whether it sees all of its account's escrows, as an outside issuer's root token does."""
        return self.identity.issuer != OURS and self.parent_jti is None and not self.confined

    @property
    def limits(self) -> Limits:
        """Its own, or else those of the nearest ancestor."""
        nearest = {str(budget.window): budget.limit for budget in self.budgets}
        count_fees = self.counts_fees or None
        return Limits(per_transaction=self.per_transaction, count_fees=count_fees, **nearest)

    @property
    def own_budgets(self) -> list[Budget]:
        return [budget for budget in self.budgets if budget.jti == self.jti]

    def status(self, now: datetime) -> Literal["active", "revoked", "expired"]:
        return "revoked" if self.revoked_at else "expired" if now >= self.expires_at else "active"


def require_active(grant: Grant, now: datetime) -> None:
    match grant.status(now):
        case "revoked":
            raise Refusal(Code.TOKEN_REVOKED, "This token, or one above it, has been revoked.")
        case "expired":
            raise expired(grant.expires_at)


def require_unconfined(grant: Grant | None) -> None:
    """Refuses a confined token, for a route about the whole account. A key passes."""
    if grant and grant.confined:
        message = "This token is confined to its own dealings, and this is about the whole account."
        raise Refusal(Code.NOT_AUTHORIZED, message, {"confined": True})


def expired(expires_at: datetime) -> Refusal:
    return Refusal(Code.TOKEN_EXPIRED, f"This token expired at {expires_at.isoformat()}.")


def invalid_token(cause: str) -> Refusal:
    return Refusal(Code.INVALID_TOKEN, f"The token is not valid: {cause}.")
