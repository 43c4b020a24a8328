"""Runs one route: reads the body, admits the caller, validates the input and calls the function.

FastAPI only documents the routes. Calling them here lets credentials be checked before
validation, and costs a fraction of its dependency injection.
"""

import asyncio
import contextlib
from dataclasses import replace
from typing import Any

from pydantic import BaseModel, ValidationError
from starlette.responses import Response

from clearhouse_contracts.errors import Refusal, invalid_field, unavailable
from clearhouse_gateway.accounts import keys
from clearhouse_gateway.api.approvals.schemas import ApprovalRequest
from clearhouse_gateway.context.call import Call
from clearhouse_gateway.context.router import Route
from clearhouse_gateway.http import body as json_body
from clearhouse_gateway.http import receiving
from clearhouse_gateway.http.body import MAX_BODY_BYTES
from clearhouse_gateway.http.errors import refusal_of
from clearhouse_gateway.http.fields import canonical
from clearhouse_gateway.operations.approvals import AwaitingApproval
from clearhouse_gateway.server import actions, admission, idempotency, units
from clearhouse_gateway.server.misreads import MisreadGuard
from clearhouse_runtime.commands.client import DEADLINE_S

_ANSWER_TIMEOUT_S = DEADLINE_S + 1


class Dispatcher:
    def __init__(self, route: Route) -> None:
        self._route, self._name = route, route.name
        self._guard = MisreadGuard(route)

    async def answer(self, call: Call, path_parameters: dict[str, str]) -> Response:
        call.route_name = self._name
        if self._route.max_body_bytes:
            # Before the body is read, so that an anonymous caller cannot fill our memory.
            account = (await admission.require_credential(call)).account
            if receiving.may_be_large(call):
                async with call.gateway.uploads.take(account.id if account else None):
                    return await self._answer(call, path_parameters)
        return await self._answer(call, path_parameters)

    async def _answer(self, call: Call, path_parameters: dict[str, str]) -> Response:
        call.content = await receiving.read(call, self._route.max_body_bytes or MAX_BODY_BYTES)
        if self._route.moves_money and _seems_to_have_key(call):
            call.prefetched = call.gateway.lookups.prefetch_provider(call.content)
        try:
            async with asyncio.timeout(_ANSWER_TIMEOUT_S):
                await admission.admit(call, self._route.access)
                await actions.begin(call, self._route, path_parameters)
                document = self._document(call)
                amounts = self._guard.check_names(call, document)
                arguments = self._arguments(call, path_parameters, document)
                if amounts:
                    await self._guard.check_amounts(call, amounts, arguments)
                response = await self._run(call, arguments)
        except (Refusal, TimeoutError) as error:
            refusal = error if isinstance(error, Refusal) else unavailable("No answer came in time")
            call.gateway.decisions.record(call, refusal)
            await actions.refused(call, self._route, path_parameters, refusal)
            raise units.with_scale(call, refusal) from None
        await actions.answered(call, response)
        return response

    async def _run(self, call: Call, arguments: dict[str, Any]) -> Response:
        status = self._route.declared.status_code or 200
        try:
            answer = await self._route.declared.endpoint(call, **arguments)
        except AwaitingApproval as held:
            answer, status = ApprovalRequest.of(held.approval), 202
        if isinstance(answer, Response):
            return answer
        return Response(answer.model_dump_json(), status, media_type="application/json")

    def _document(self, call: Call) -> dict[str, Any]:
        """A route without a body takes any content, and only looks for fields in it."""
        if self._route.body:
            return json_body.parse(call.content, call.headers.get("content-type", ""))
        if call.content and self._route.access.needs_credential:
            with contextlib.suppress(Refusal):
                return json_body.parse(call.content, call.headers.get("content-type", ""))
        return {}

    def _arguments(
        self, call: Call, path_parameters: dict[str, str], document: dict[str, Any]
    ) -> dict[str, Any]:
        named = {
            name: canonical(value) if name.endswith("_id") else value
            for name, value in path_parameters.items()
        }
        parsed: dict[str, BaseModel] = {}
        try:
            if self._route.query:
                parsed["query"] = self._route.query.model_validate(_query_of(call))
            if self._route.body:
                parsed["body"] = self._route.body.model_validate(document)
        except ValidationError as invalid:
            raise refusal_of(invalid) from None
        if self._route.method == "POST":
            call.identity = idempotency.identity_of(call, self._route, named, parsed)
            if call.action:
                call.identity = replace(call.identity, action=call.action)
        return named | parsed


def _query_of(call: Call) -> dict[str, str]:
    given: dict[str, str] = {}
    for name, value in call.query_params.multi_items():
        json_body.require_storable(name, value)
        if value and given.setdefault(name, value) != value:
            raise invalid_field(name[:200], "is given twice, with different values")
    return given


def _seems_to_have_key(call: Call) -> bool:
    return keys.id_of(call.headers.get("authorization", "").removeprefix("Bearer ")) is not None
