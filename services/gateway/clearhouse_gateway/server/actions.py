"""Decides which requests go in the action log, and puts them there."""

import contextlib
import json
from collections.abc import Mapping
from typing import Any

from starlette.responses import Response

from clearhouse_contracts.errors import Code, Refusal
from clearhouse_gateway.audit import action_entries
from clearhouse_gateway.audit.action_entries import Outcome
from clearhouse_gateway.auth.access import Audience
from clearhouse_gateway.context.call import Call
from clearhouse_gateway.context.router import Route
from clearhouse_gateway.http import body as json_body


async def begin(call: Call, route: Route, path: Mapping[str, str]) -> None:
    """Logs an operator's write before it runs."""
    if route.method != "GET" and _is_operators(call, route):
        await _log_request(call, route, path)


async def answered(call: Call, response: Response) -> None:
    if call.action is None:
        return
    answer = json.loads(bytes(response.body))
    if response.status_code >= 400:
        entry = action_entries.outcome(Outcome.REFUSED, answer["error"]["code"])
    else:
        ended = Outcome.AWAITING_APPROVAL if response.status_code == 202 else Outcome.SUCCEEDED
        entry = action_entries.outcome(ended, answer=answer)
    await call.gateway.actions.end(call.action, entry)


async def refused(call: Call, route: Route, path: Mapping[str, str], refusal: Refusal) -> None:
    """Logs a refused write, and any request that the operator had no right to.

    A 503 is left open, since the request may have run.
    """
    if call.action is None and refusal.code.status in (401, 403) and _is_operators(call, route):
        with contextlib.suppress(Refusal):
            await _log_request(call, route, path)
    if call.action and refusal.code is not Code.UNAVAILABLE:
        entry = action_entries.outcome(Outcome.REFUSED, refusal.code.name)
        await call.gateway.actions.end(call.action, entry)


def _is_operators(call: Call, route: Route) -> bool:
    """Whether the caller acts as an operator. A privileged token on an account's route does not."""
    who = call.principal
    if who is None or not who.is_staff:
        return False
    return who.account is None or route.access.audience is not Audience.ACCOUNT


async def _log_request(call: Call, route: Route, path: Mapping[str, str]) -> None:
    body: dict[str, Any] = {}
    with contextlib.suppress(Refusal):
        body = json_body.parse(call.content, call.headers.get("content-type", ""))
    # A field that the route ignores must not say what the action was about. A reason never does.
    known = "reason", *(route.body.model_fields if route.body else ())
    read = {name: body[name] for name in known if name in body}
    entry = action_entries.request(call.who, call.route_name, call.request_id, path, read)
    call.action = await call.gateway.actions.begin(entry)
