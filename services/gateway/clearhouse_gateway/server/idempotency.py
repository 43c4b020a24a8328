"""Gives a POST its identity, by which a retry with the same Idempotency-Key is recognized."""

from pydantic import BaseModel

from clearhouse_contracts.errors import invalid_field
from clearhouse_gateway.auth.access import Audience
from clearhouse_gateway.context.call import Call
from clearhouse_gateway.context.router import Route
from clearhouse_runtime.commands.identity import Identity

MAX_KEY_LENGTH = 255
_ANONYMOUS_KEEP_S = 600


def identity_of(
    call: Call, route: Route, named: dict[str, str], parsed: dict[str, BaseModel]
) -> Identity:
    """`named` has the parameters of the path, and `parsed` the validated query and body."""
    key = call.headers.get("idempotency-key", "").strip()
    if not key:
        return Identity.random(call.request_id)
    if len(key) > MAX_KEY_LENGTH:
        raise invalid_field("Idempotency-Key", f"is longer than {MAX_KEY_LENGTH} characters")
    # Only what was given counts, so a retry still matches after an upgrade that adds a field.
    body = "".join(each.model_dump_json(exclude_none=True) for each in parsed.values())
    scope = call.route_name, *named.values(), key
    if route.access.audience is Audience.PUBLIC:
        # Anonymous callers cannot be told apart, so only the same body finds the first answer.
        return Identity.keyed(
            body, *scope, body=b"", request_id=call.request_id, keep_s=_ANONYMOUS_KEEP_S
        )
    return Identity.keyed(
        call.who.idempotency_scope, *scope, body=body.encode(), request_id=call.request_id
    )
