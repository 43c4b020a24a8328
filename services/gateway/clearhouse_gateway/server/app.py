"""The ASGI application: finds the route, and gives every answer its id and every error its form."""

import logging
import re
import time
from collections import defaultdict
from collections.abc import Sequence

from opentelemetry.trace import INVALID_SPAN
from starlette.requests import ClientDisconnect
from starlette.responses import Response
from starlette.types import Receive, Scope, Send

from clearhouse_contracts.errors import Code, Refusal
from clearhouse_gateway.auth.access import Audience
from clearhouse_gateway.context.call import Call
from clearhouse_gateway.context.gateway import Gateway
from clearhouse_gateway.context.router import Route
from clearhouse_gateway.http import unknown_fields
from clearhouse_gateway.http.errors import new_request_id, response_for
from clearhouse_gateway.server import admission, telemetry
from clearhouse_gateway.server.coalescing import RequestCoalescer
from clearhouse_gateway.server.dispatch import Dispatcher
from clearhouse_runtime.telemetry import traces

log = logging.getLogger(__name__)

_REQUEST_ID = re.compile(r"[ -~]{1,255}")


class App:
    def __init__(self, gateway: Gateway, routes: Sequence[Route]) -> None:
        self._gateway = gateway
        self._root = gateway.settings.root_path
        self._in_flight = 0
        telemetry.IN_FLIGHT.set_function(lambda: self._in_flight)
        self._coalescer = RequestCoalescer()
        self._dispatchers = {route.name: Dispatcher(route) for route in routes}
        by_path: defaultdict[str, dict[str, Route]] = defaultdict(dict)
        for route in routes:
            by_path[route.declared.path][route.method] = route
        self._fixed = {path: methods for path, methods in by_path.items() if "{" not in path}
        # Longest first, since a parameter at the end of a path may hold slashes.
        self._patterns = [
            (next(iter(by_path[path].values())).declared.path_regex, by_path[path])
            for path in sorted(by_path, key=len, reverse=True)
            if "{" in path
        ]

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        call = Call(scope, receive)
        call.gateway = self._gateway
        given = call.headers.get("x-request-id", "")
        call.request_id = given if _REQUEST_ID.fullmatch(given) else new_request_id()
        traces.request_id.set(call.request_id)
        self._in_flight += 1
        try:
            response = await self._answer(call)
        except ClientDisconnect:
            return
        finally:
            self._in_flight -= 1
        response.raw_headers += [
            (b"x-request-id", call.request_id.encode()),
            (b"x-content-type-options", b"nosniff"),
        ]
        if call.ignored:
            response.headers[unknown_fields.HEADER] = unknown_fields.header_value(call.ignored)
        await response(scope, receive, send)

    async def _answer(self, call: Call) -> Response:
        began = time.monotonic()
        try:
            route, parameters = self._find(call)
        except Refusal as refusal:
            code = refusal.code
            telemetry.record(INVALID_SPAN, telemetry.NO_ROUTE, code.status, code, 0)
            return response_for(refusal, call.request_id)
        is_probe = route.access.audience is Audience.PROBE
        with traces.within(
            INVALID_SPAN if is_probe else traces.begin(call.headers, route.name)
        ) as span:
            answer = await self._run(call, route, parameters)
            refused = answer.code if isinstance(answer, Refusal) else None
            if isinstance(answer, Refusal):
                answer = response_for(answer, call.request_id)
            if not is_probe:
                duration_s = time.monotonic() - began
                telemetry.record(span, route.name, answer.status_code, refused, duration_s)
        return answer

    async def _run(
        self, call: Call, route: Route, parameters: dict[str, str]
    ) -> Response | Refusal:
        try:
            admission.require_capacity(route.access, self._in_flight)
            await self._coalescer.join(self._in_flight)
            return await self._dispatchers[route.name].answer(call, parameters)
        except Refusal as refusal:
            return refusal
        except ClientDisconnect:
            raise
        except Exception:
            log.exception("A request failed")
            return Refusal(Code.INTERNAL_ERROR, "The exchange failed. Report this request_id.")

    def _find(self, call: Call) -> tuple[Route, dict[str, str]]:
        """Finds the route whether or not a proxy has taken the root path off."""
        path, method, root = call.scope["path"], call.method, self._root
        found = (
            self._match(path[len(root) :]) if root and f"{path}/".startswith(f"{root}/") else None
        )
        if found is None:
            found = self._match(path)
            call.scope["path"] = root + path  # So `call.url` is the URL that the caller used.
        if found is None:
            message = f"There is no such route. The API is under {root}/v1; see {root}/docs."
            raise Refusal(Code.NOT_FOUND, message)
        methods, parameters = found
        route = methods.get("GET" if method == "HEAD" else method)
        if route is None:
            message = f"This route takes {' or '.join(methods)}."
            raise Refusal(Code.METHOD_NOT_ALLOWED, message, {"allowed": list(methods)})
        return route, parameters

    def _match(self, path: str) -> tuple[dict[str, Route], dict[str, str]] | None:
        path = path.rstrip("/") or "/"
        if path.startswith("/api/v1/"):
            path = path.removeprefix("/api")
        if methods := self._fixed.get(path):
            return methods, {}
        for pattern, methods in self._patterns:
            if match := pattern.match(path):
                return methods, match.groupdict()
        return None
