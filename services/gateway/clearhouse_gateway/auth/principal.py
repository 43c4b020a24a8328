"""Who a credential turned out to be."""

from dataclasses import dataclass

from clearhouse_contracts import bus_pb2
from clearhouse_gateway.accounts.rules import Account
from clearhouse_gateway.tokens import scopes
from clearhouse_gateway.tokens.grants import OURS, Grant
from clearhouse_gateway.tokens.scopes import Scope


@dataclass(frozen=True, slots=True)
class Principal:
    """An account's key, a token, or, with none of the three, the operator's key."""

    account: Account | None = None
    key_id: str | None = None
    grant: Grant | None = None

    @property
    def is_operator(self) -> bool:
        return self.account is None and self.grant is None

    @property
    def administers(self) -> bool:
        return self.is_operator or self.has(Scope.ADMIN)

    def has(self, scope: Scope) -> bool:
        """Whether it is a token with this scope."""
        return self.grant is not None and scope in scopes.expand(self.grant.scopes)

    @property
    def title(self) -> str:
        if self.grant:
            return f"token:{self.grant.jti}"
        return f"account:{self.account.id}" if self.account else "operator"

    @property
    def name(self) -> str:
        """What its Idempotency-Keys are scoped to. An issuer's agent keeps them on a refresh."""
        grant = self.grant
        if grant is None or grant.birth.issuer == OURS:
            return self.title
        agent = "" if grant.is_whole_account and grant.account_id else grant.agent_id
        return f"issuer:{grant.account_id} {grant.birth.issuer!a} {agent!a}"

    def as_caller(self) -> bus_pb2.Caller:
        return bus_pb2.Caller(
            account_id=self.account.id if self.account else None,
            mediates=self.is_operator or self.has(Scope.RESOLVE),
            only_buys=self.grant is not None and not self.has(Scope.DELIVER),
            confined_to=self.grant.id if self.grant and not self.grant.is_whole_account else None,
        )


OPERATOR = Principal()
