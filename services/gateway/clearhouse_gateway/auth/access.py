"""How a route declares who may call it, and the check of a caller against that."""

from datetime import datetime
from enum import Enum
from typing import NamedTuple

from clearhouse_contracts.errors import Code, Refusal
from clearhouse_gateway.accounts.rules import AccountStatus
from clearhouse_gateway.auth.principal import AccountKey, Principal
from clearhouse_gateway.operators.rules import Role
from clearhouse_gateway.tokens import grants
from clearhouse_gateway.tokens.scopes import Scope


class Audience(Enum):
    """Each value is the sentence that the OpenAPI document adds to the route."""

    PROBE = "Open to all, without a rate limit."
    PUBLIC = "Open to all."
    ACCOUNT = "Needs an account's key."
    ACCOUNT_OR_OPERATOR = "Needs an account's key or an operator's."
    OPERATOR = "Needs an operator's key."


class Access(NamedTuple):
    audience: Audience
    scopes: tuple[Scope, ...] | None = ()
    """A token needs one of these. An empty tuple admits no token, and None admits any."""
    urgent: bool = False
    """Has a rate limit of its own, so that a runaway agent cannot block the call that stops it."""
    role: Role = Role.VIEWER
    """An operator needs this. A route that changes anything must ask for more than `viewer`."""
    for_buyers: bool = False
    """True for a route that a seller calls once for each buyer's request. It has a separate and
    much higher rate limit."""

    @property
    def admits_operators(self) -> bool:
        return self.audience in (Audience.ACCOUNT_OR_OPERATOR, Audience.OPERATOR)

    @property
    def needs_credential(self) -> bool:
        return self.audience not in (Audience.PROBE, Audience.PUBLIC)

    def describe(self) -> str:
        keys = self.audience.value
        if self.role is not Role.VIEWER:
            keys += f" An operator needs the role `{self.role}`."
        if not self.needs_credential or self.scopes == ():
            return keys
        needed = " or ".join(f"`{scope}`" for scope in self.scopes or ())
        return (
            f"{keys} A token with {needed} also works."
            if needed
            else f"{keys} Any token also works."
        )


PROBE = Access(Audience.PROBE)
PUBLIC = Access(Audience.PUBLIC)


def account(*scopes: Scope) -> Access:
    """An account's key, or a token of an account with one of these scopes."""
    return Access(Audience.ACCOUNT, scopes)


def operator(*scopes: Scope, role: Role = Role.VIEWER, urgent: bool = False) -> Access:
    """An operator with this role, or a token with one of these scopes."""
    return Access(Audience.OPERATOR, scopes, urgent, role)


def account_or_operator(*scopes: Scope, role: Role = Role.VIEWER) -> Access:
    """An account's key, an operator with this role, or a token with one of these scopes."""
    return Access(Audience.ACCOUNT_OR_OPERATOR, scopes, role=role)


def any_credential(*, role: Role = Role.VIEWER, urgent: bool = False) -> Access:
    """An account's key, an operator with this role, and any token."""
    return Access(Audience.ACCOUNT_OR_OPERATOR, None, urgent, role)


def require(access: Access, principal: Principal) -> None:
    """Refuses a caller that the route does not admit."""
    if principal.account and principal.account.status is not AccountStatus.ACTIVE:
        raise Refusal(Code.ACCOUNT_SUSPENDED, "This account is suspended. Ask the operator.")
    if access.scopes is not None:
        require_scope(principal, *access.scopes)
    if access.audience is Audience.OPERATOR and isinstance(principal, AccountKey):
        raise Refusal(Code.NOT_AUTHORIZED, "Only the operator may do this.")
    if access.audience is Audience.ACCOUNT and principal.account is None:
        raise Refusal(Code.NOT_AUTHORIZED, "This caller is no account. Use an account's key.")
    if principal.roles and access.role not in principal.roles:
        message = f"This needs the role {access.role}. Ask an admin."
        raise Refusal(Code.NOT_AUTHORIZED, message, {"role": access.role})


def require_current(principal: Principal, now: datetime) -> None:
    """Refuses a token that is revoked or expired, and an operator who is disabled."""
    if principal.grant:
        grants.require_active(principal.grant, now)
    if principal.operator and principal.operator.disabled_at:
        raise Refusal(Code.INVALID_API_KEY, "This operator has been disabled.")


def require_scope(principal: Principal, *scopes: Scope) -> None:
    """Refuses a token that has none of these scopes. A key passes."""
    if principal.grant and all(map(principal.lacks, scopes)):
        needed = f"the scope {' or '.join(scopes)}" if scopes else "an API key, not a token"
        raise Refusal(Code.INSUFFICIENT_SCOPE, f"This needs {needed}.", {"scopes": list(scopes)})
