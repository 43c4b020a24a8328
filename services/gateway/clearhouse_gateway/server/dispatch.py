"""Runs one route: reads the body, admits the caller, validates the input and calls the function.

FastAPI only documents the routes. Calling them here lets credentials be checked before
validation, and costs a fraction of its dependency injection.
"""

import asyncio
import contextlib
import re
from dataclasses import replace
from typing import Any

from pydantic import BaseModel, ValidationError
from starlette.responses import Response

from clearhouse_contracts.errors import Code, Refusal, invalid_field, unavailable
from clearhouse_gateway.accounts import keys
from clearhouse_gateway.api.approvals.schemas import ApprovalRequest
from clearhouse_gateway.auth.access import Audience
from clearhouse_gateway.context.call import Call
from clearhouse_gateway.context.router import Route
from clearhouse_gateway.http import body as json_body
from clearhouse_gateway.http.body import MAX_BODY_BYTES
from clearhouse_gateway.http.errors import refusal_of
from clearhouse_gateway.http.fields import canonical
from clearhouse_gateway.operations.approvals import AwaitingApproval
from clearhouse_gateway.server import actions, admission
from clearhouse_gateway.server.misreads import MisreadGuard
from clearhouse_runtime.commands.client import DEADLINE_S
from clearhouse_runtime.commands.identity import Identity

MAX_IDEMPOTENCY_KEY = 255
_BODY_TIMEOUT_S = 30
_ANSWER_TIMEOUT_S = DEADLINE_S + 1
_ANONYMOUS_KEEP_S = 600
_CODE_AFTER_NUMBER = re.compile(r"\d ([A-Z][A-Z0-9_-]*)(?!\w)")


class Dispatcher:
    def __init__(self, route: Route) -> None:
        self._route, self._name = route, route.name
        self._guard = MisreadGuard(route)

    async def answer(self, call: Call, path_parameters: dict[str, str]) -> Response:
        call.route_name = self._name
        if self._route.max_body_bytes:
            # Before the body is read, so that an anonymous caller cannot fill our memory.
            account = (await admission.require_credential(call)).account
            if _may_be_large(call):
                async with call.gateway.uploads.take(account.id if account else None):
                    return await self._answer(call, path_parameters)
        return await self._answer(call, path_parameters)

    async def _answer(self, call: Call, path_parameters: dict[str, str]) -> Response:
        call.content = await _read(call, self._route.max_body_bytes or MAX_BODY_BYTES)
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
            raise _with_scale(call, refusal) from None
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
            call.identity = self._identify(call, named, parsed)
            if call.action:
                call.identity = replace(call.identity, action=call.action)
        return named | parsed

    def _identify(
        self, call: Call, named: dict[str, str], parsed: dict[str, BaseModel]
    ) -> Identity:
        key = call.headers.get("idempotency-key", "").strip()
        if not key:
            return Identity.random(call.request_id)
        if len(key) > MAX_IDEMPOTENCY_KEY:
            raise invalid_field(
                "Idempotency-Key", f"is longer than {MAX_IDEMPOTENCY_KEY} characters"
            )
        # Only what was given counts, so a retry still matches after an upgrade that adds a field.
        body = "".join(each.model_dump_json(exclude_none=True) for each in parsed.values())
        scope = self._name, *named.values(), key
        if self._route.access.audience is Audience.PUBLIC:
            # Anonymous callers cannot be told apart, so only the same body finds the first answer.
            return Identity.keyed(
                body, *scope, body=b"", request_id=call.request_id, keep_s=_ANONYMOUS_KEEP_S
            )
        return Identity.keyed(
            call.who.idempotency_scope, *scope, body=body.encode(), request_id=call.request_id
        )


def _with_scale(call: Call, refusal: Refusal) -> Refusal:
    """The services word their refusals in atomic units, and "Need 400 USD" would mislead."""
    for currency in _CODE_AFTER_NUMBER.findall(refusal.message):
        if decimals := call.decimals(currency):
            scale = f"Amounts are in atomic units: {10**decimals} make 1 {currency}."
            message = f"{refusal.message.removesuffix('.')}. {scale}"
            return Refusal(refusal.code, message, refusal.details)
    return refusal


def _query_of(call: Call) -> dict[str, str]:
    given: dict[str, str] = {}
    for name, value in call.query_params.multi_items():
        json_body.require_storable(name, value)
        if value and given.setdefault(name, value) != value:
            raise invalid_field(name[:200], "is given twice, with different values")
    return given


def _seems_to_have_key(call: Call) -> bool:
    return keys.id_of(call.headers.get("authorization", "").removeprefix("Bearer ")) is not None


def _may_be_large(call: Call) -> bool:
    declared_bytes = int(call.headers.get("content-length", 0))
    return declared_bytes > MAX_BODY_BYTES or "transfer-encoding" in call.headers


async def _read(call: Call, limit_bytes: int) -> bytes:
    declared = call.headers.get("content-length")
    if declared is None and "transfer-encoding" not in call.headers:
        return b""
    if call.headers.get("content-encoding", "identity").lower() not in ("identity", "utf-8"):
        raise invalid_field("Content-Encoding", "send the body uncompressed")
    if declared and int(declared) > limit_bytes:
        raise _too_large(limit_bytes)
    content = bytearray()
    try:
        async with asyncio.timeout(_BODY_TIMEOUT_S):
            async for chunk in call.stream():
                content += chunk
                if len(content) > limit_bytes:
                    raise _too_large(limit_bytes)
    except TimeoutError:
        message = f"The body did not arrive within {_BODY_TIMEOUT_S} s."
        raise Refusal(Code.REQUEST_TIMEOUT, message) from None
    return bytes(content)


def _too_large(limit_bytes: int) -> Refusal:
    message = f"The body is larger than {limit_bytes // 1024} KiB."
    return Refusal(Code.PAYLOAD_TOO_LARGE, message, {"limit_bytes": limit_bytes})
