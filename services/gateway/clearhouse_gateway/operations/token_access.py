"""Decides which tokens a caller may see and revoke."""

from collections.abc import Sequence

from clearhouse_contracts.errors import Code, Refusal
from clearhouse_gateway.auth.principal import Principal, Privilege
from clearhouse_gateway.context.call import Call
from clearhouse_gateway.tokens import store
from clearhouse_gateway.tokens.grants import Grant


async def find_controlled(call: Call, jti: str) -> list[Grant]:
    """The tokens with this jti that the caller may see and revoke. Refuses if there is none."""
    return controlled_by(call.who, await store.with_jti(call.gateway.database, jti))


def checked_jti(jti: str) -> str:
    """Refuses a malformed jti as one that is not found."""
    if not 0 < len(jti) <= 255 or not jti.isprintable():
        raise Refusal(Code.NOT_FOUND, "No token has this jti.")
    return jti


def controlled_by(principal: Principal, grants: Sequence[Grant]) -> list[Grant]:
    """Those that the caller may see and revoke. Refuses if there is none."""
    if not grants:
        raise Refusal(Code.NOT_FOUND, "No token has this jti.")
    if not (own := [grant for grant in grants if _controls(principal, grant)]):
        raise Refusal(
            Code.NOT_AUTHORIZED,
            "Only its account's key, the token itself, an ancestor or the operator may do this.",
        )
    return own


def require_owner(principal: Principal, action: str) -> None:
    """Refuses an ordinary token. It chooses its children's `agent_id`, so it could pose as any."""
    if principal.grant and not principal.can(Privilege.REVOKE_ANY):
        raise Refusal(Code.NOT_AUTHORIZED, f"Only the account's key or an operator may {action}.")


def _controls(principal: Principal, grant: Grant) -> bool:
    if principal.can(Privilege.READ_ALL):
        return True
    if principal.grant:
        return principal.grant.id in grant.chain
    return principal.account is not None and principal.account.id == grant.account_id
