"""The checks that a credential must pass, whether a request sends it or the gateway stored it."""

from datetime import UTC, datetime

from clearhouse_gateway.auth import access
from clearhouse_gateway.auth.access import Access
from clearhouse_gateway.auth.principal import Principal
from clearhouse_gateway.spending import policy


def authorize(principal: Principal, needed: Access, environment: str) -> None:
    """Refuses a caller that lacks the access, or whose token is for another environment."""
    access.require(needed, principal)
    if principal.grant:
        policy.require_environment(principal.grant, environment)


def reauthorize(principal: Principal, needed: Access, environment: str) -> None:
    """Like `authorize`, for a stored credential, which may have expired or been revoked since."""
    access.require_current(principal, datetime.now(UTC))
    authorize(principal, needed, environment)
