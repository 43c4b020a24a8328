"""The kinds of caller, and what each may do beyond its own account.

Other modules ask a principal what it can do, and never which kind it is.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from enum import Enum, auto

from clearhouse_contracts import bus_pb2, ids
from clearhouse_gateway.accounts.rules import Account
from clearhouse_gateway.operators.rules import SHARED_KEY_NAME, OperatorRecord, Role
from clearhouse_gateway.tokens import scopes
from clearhouse_gateway.tokens.grants import OURS, Grant
from clearhouse_gateway.tokens.scopes import Scope


class Privilege(Enum):
    READ_ALL = auto()
    """Read any account's data."""
    READ_ESCROWS = auto()
    """Read any escrow and its case."""
    REVOKE_ANY = auto()
    """Revoke any account's token."""
    INVITE = auto()
    """Register an account without an invitation."""
    MEDIATE = auto()
    """Rule on disputes."""
    CREDIT = auto()
    """Deposit to any account without paying."""
    ISSUE_ANY_TOKEN = auto()
    """Issue a token with any scope, for any account or for none."""
    SKIP_RATE_LIMITS = auto()
    SKIP_RESTORE_GUARD = auto()
    """Call while a restored database is not yet trusted."""


_BY_SCOPE = {
    Privilege.READ_ALL: Scope.ADMIN,
    Privilege.REVOKE_ANY: Scope.ADMIN,
    Privilege.INVITE: Scope.ADMIN,
    Privilege.READ_ESCROWS: Scope.RESOLVE,
    Privilege.MEDIATE: Scope.RESOLVE,
}
_BY_ROLE = {
    Privilege.READ_ALL: Role.VIEWER,
    Privilege.READ_ESCROWS: Role.VIEWER,
    Privilege.SKIP_RATE_LIMITS: Role.VIEWER,
    Privilege.REVOKE_ANY: Role.SUPPORT,
    Privilege.MEDIATE: Role.MEDIATOR,
    Privilege.CREDIT: Role.TREASURER,
    Privilege.INVITE: Role.ADMIN,
    Privilege.ISSUE_ANY_TOKEN: Role.ADMIN,
}


class Principal(ABC):
    """An authenticated caller: the `Operator`, a `NamedOperator`, an `AccountKey` or a `Token`."""

    account: Account | None
    key_id: str | None
    grant: Grant | None

    @property
    def operator(self) -> OperatorRecord | None:
        """Set for a named operator."""
        return None

    @property
    def name(self) -> str:
        """How the action log names it."""
        return self.operator.name if self.operator else self.label

    @property
    def is_staff(self) -> bool:
        """Whether it is an operator, or a token with a scope that only an operator grants."""
        return bool(self.roles or (self.grant and self.grant.scopes & scopes.PRIVILEGED))

    @property
    def has_key(self) -> bool:
        """Whether its credential is an API key, with which it can sign requests."""
        return self.grant is None and not (self.operator and self.operator.issuer)

    @property
    def roles(self) -> frozenset[Role]:
        """Empty for all but operators. A token has scopes instead."""
        return frozenset()

    @property
    @abstractmethod
    def label(self) -> str:
        """How records name it: `operator`, `operator:<name>`, `account:<id>` or `token:<jti>`."""

    @abstractmethod
    def can(self, privilege: Privilege) -> bool: ...

    @property
    def account_id(self) -> str | None:
        return self.account.id if self.account else None

    @property
    def owner_id(self) -> str | None:
        """The id under which its own webhook deliveries are stored."""
        return self.account_id

    @property
    def idempotency_scope(self) -> str:
        """Two callers with the same scope share their Idempotency-Keys."""
        return self.label

    def lacks(self, scope: Scope) -> bool:
        """Whether it is a token without this scope. Always false for a key."""
        return self.grant is not None and scope not in scopes.expand(self.grant.scopes)

    def as_caller(self) -> bus_pb2.Caller:
        """The caller as other services see it. They trust the gateway to have checked its role."""
        return bus_pb2.Caller(
            account_id=self.account_id,
            mediates=self.can(Privilege.READ_ESCROWS),
            only_buys=self.lacks(Scope.DELIVER),
            only_own=bool(self.grant and self.grant.confined),
            confined_to=self.grant.id if self.grant and not self.grant.is_whole_account else None,
        )


class Operator(Principal):
    """The holder of `OPERATOR_API_KEY`. It has every privilege, and no account."""

    account = key_id = grant = None

    @property
    def label(self) -> str:
        return SHARED_KEY_NAME

    @property
    def roles(self) -> frozenset[Role]:
        return frozenset(Role)

    @property
    def owner_id(self) -> str:
        return ids.OPERATOR

    def can(self, privilege: Privilege) -> bool:
        return True


@dataclass
class NamedOperator(Principal):
    """A person with roles, who has a key or has signed in through the identity provider."""

    record: OperatorRecord
    account = key_id = grant = None

    @property
    def label(self) -> str:
        return f"operator:{self.record.name}"

    @property
    def operator(self) -> OperatorRecord:
        return self.record

    @property
    def idempotency_scope(self) -> str:
        """By id, since a later operator may have the same name."""
        return f"operator:{self.record.id}"

    @property
    def roles(self) -> frozenset[Role]:
        return self.record.roles | {Role.VIEWER}

    @property
    def owner_id(self) -> str:
        return ids.OPERATOR

    def can(self, privilege: Privilege) -> bool:
        return _BY_ROLE.get(privilege) in self.roles


@dataclass
class AccountKey(Principal):
    """The holder of an account's API key."""

    account: Account
    key_id: str
    grant = None

    @property
    def label(self) -> str:
        return f"account:{self.account.id}"

    def can(self, privilege: Privilege) -> bool:
        return False


@dataclass
class Token(Principal):
    """The holder of a token. A mediator's or an admin's token may have no account."""

    grant: Grant
    account: Account | None
    key_id = None

    @property
    def label(self) -> str:
        return f"token:{self.grant.jti}"

    @property
    def idempotency_scope(self) -> str:
        """An outside issuer's agent keeps its keys when it gets a fresh token."""
        grant = self.grant
        if grant.identity.issuer == OURS:
            return self.label
        agent = "" if grant.is_whole_account and grant.account_id else grant.agent_id
        return f"issuer:{grant.account_id} {grant.identity.issuer!a} {agent!a}"

    def can(self, privilege: Privilege) -> bool:
        return privilege in _BY_SCOPE and not self.lacks(_BY_SCOPE[privilege])
