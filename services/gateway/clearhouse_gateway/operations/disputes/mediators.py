"""Names the credential behind a mediator's webhook, and tells whether it is still valid."""

import hmac

from clearhouse_contracts import ids
from clearhouse_contracts import webhooks_pb2 as pb
from clearhouse_contracts.errors import Code, Refusal
from clearhouse_gateway.auth import access
from clearhouse_gateway.auth.authenticator import bearer_of
from clearhouse_gateway.auth.principal import NamedOperator, Principal, Privilege, Token
from clearhouse_gateway.context.authorization import reauthorize
from clearhouse_gateway.context.call import Call
from clearhouse_gateway.context.gateway import Gateway
from clearhouse_gateway.operators import store as operators
from clearhouse_gateway.operators.rules import Role
from clearhouse_gateway.tokens.claims import digest_of
from clearhouse_gateway.tokens.grants import OURS
from clearhouse_gateway.tokens.scopes import Scope


def id_of(who: Principal) -> str | None:
    """The id under which a mediator's webhook is stored. It is never that of an account.

    An outside issuer's agent keeps it when it gets a fresh token.
    """
    if not who.can(Privilege.MEDIATE):
        return None
    return ids.dashed(digest_of(f"mediator {who.idempotency_scope}"))


def credential_of(call: Call) -> str:
    """A reference to the caller's credential, from which `check` can verify it later.

    Only a token of an identity provider is stored whole, since it must be verified again.
    """
    bearer, grant = bearer_of(call.headers.get("authorization")), call.who.grant
    if operator := call.who.operator:
        return f"jwt:{bearer}" if operator.issuer else f"named:{operator.id}"
    if grant is None:
        return f"operator:{digest_of(bearer)}"
    return f"token:{grant.jti}" if grant.identity.issuer == OURS else f"jwt:{bearer}"


async def check(gateway: Gateway, query: pb.CheckMediator) -> pb.MediatorStatus:
    """Whether a request with this credential would now be admitted as a mediator's."""
    kind, _, value = query.credential.partition(":")
    if kind == "operator":
        current = digest_of(gateway.settings.operator_api_key.get_secret_value())
        return pb.MediatorStatus(is_valid=hmac.compare_digest(value, current))
    await gateway.restores.require_trusted()
    try:
        who = await _principal_of(gateway, kind, value)
        needed = access.operator(Scope.RESOLVE, role=Role.MEDIATOR)
        reauthorize(who, needed, gateway.settings.environment)
    except Refusal as refusal:
        if refusal.code is Code.UNAVAILABLE:
            raise
        return pb.MediatorStatus(is_valid=False)
    return pb.MediatorStatus(is_valid=True)


async def _principal_of(gateway: Gateway, kind: str, value: str) -> Principal:
    if kind == "jwt":
        return await gateway.authenticator.identify(value)
    if kind == "token":
        return Token(*await gateway.tokens.find_ours(value))
    if (record := await operators.find(gateway.database, value)) is None:
        raise Refusal(Code.INVALID_API_KEY, "This operator is not known.")
    return NamedOperator(record)
