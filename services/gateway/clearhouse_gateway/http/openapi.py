"""The OpenAPI document: FastAPI's, with what `Route` adds to every request."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from fastapi.openapi.utils import get_openapi

from clearhouse import __version__
from clearhouse_contracts.errors import Code
from clearhouse_gateway.auth.access import Who
from clearhouse_gateway.http.route import MAX_IDEMPOTENCY_KEY, Route

_DESCRIPTION = """\
Escrow for payments between agents, after the A2A Settlement Extension 0.8.1.

Every route under `/v1` is also served under `/api/v1`. Amounts are whole units of a currency.
Register an account to get an API key, then press **Authorize**."""

_ALWAYS = [
    Code.INVALID_REQUEST,
    Code.REQUEST_TIMEOUT,
    Code.PAYLOAD_TOO_LARGE,
    Code.INTERNAL_ERROR,
    Code.UNAVAILABLE,
]
_WITH_CREDENTIALS = [
    Code.INVALID_API_KEY,
    Code.INVALID_SIGNATURE,
    Code.NOT_AUTHORIZED,
    Code.ACCOUNT_SUSPENDED,
    Code.INVALID_TOKEN,
    Code.TOKEN_EXPIRED,
    Code.TOKEN_REVOKED,
    Code.INSUFFICIENT_SCOPE,
    Code.COUNTERPARTY_DENIED,
    Code.DELEGATION_DENIED,
]

_ERROR = {
    "type": "object",
    "required": ["error"],
    "properties": {
        "error": {
            "type": "object",
            "required": ["code", "message", "request_id", "details"],
            "properties": {
                "code": {"type": "string", "examples": [code.name for code in Code]},
                "message": {"type": "string"},
                "request_id": {"type": "string"},
                "details": {"type": "object"},
            },
        }
    },
}


def document(routes: Sequence[Route]) -> dict[str, Any]:
    spec = get_openapi(
        title="Clearhouse",
        version=__version__,
        description=_DESCRIPTION,
        license_info={"name": "Apache-2.0", "identifier": "Apache-2.0"},
        routes=[route.declared for route in routes],
    )
    for route in routes:
        if route.declared.include_in_schema:
            _complete(spec["paths"][route.declared.path_format][route.method.lower()], route)
    schemas = spec["components"]["schemas"]
    del schemas["HTTPValidationError"], schemas["ValidationError"]
    schemas["Error"] = _ERROR
    spec["components"]["securitySchemes"] = {"bearer": {"type": "http", "scheme": "bearer"}}
    return spec


def _complete(operation: dict[str, Any], route: Route) -> None:
    codes = [Code[name] for name in operation.pop("x-refusals", ())] + _ALWAYS
    headers = [_header("X-Request-Id", "Echoed in the answer. Generated if left out.", 255)]
    if route.access.who is not Who.PROBE:
        codes.append(Code.RATE_LIMITED)
        operation["security"] = [{"bearer": []}, {}]
    if route.access.who not in (Who.PROBE, Who.PUBLIC):
        codes += _WITH_CREDENTIALS
        operation["security"] = [{"bearer": []}]
        headers += [
            _header("X-A2A-Timestamp", "For a signed request: seconds since 1970.", 22),
            _header("X-A2A-Signature", "Hex HMAC-SHA256 of timestamp, method, path and body.", 64),
        ]
    if route.method == "POST":
        codes.append(Code.IDEMPOTENCY_CONFLICT)
        purpose = "A repeat with the same key gets the first answer."
        headers.insert(0, _header("Idempotency-Key", purpose, MAX_IDEMPOTENCY_KEY))
    operation["operationId"] = route.declared.name
    operation["description"] = (
        f"{operation.get('description', '')}\n\n{route.access.describe()}".strip()
    )
    operation["parameters"] = [*operation.get("parameters", ()), *headers]
    operation["responses"].pop("422", None)
    operation["responses"] |= _error_responses(codes)
    for status, response in operation["responses"].items():
        response["headers"] = {"X-Request-Id": {"schema": {"type": "string"}}}
        if status in ("429", "503"):
            response["headers"]["Retry-After"] = {"schema": {"type": "integer"}}


def _header(name: str, description: str, max_length: int) -> dict[str, Any]:
    schema = {"type": "string", "maxLength": max_length}
    return {"name": name, "in": "header", "description": description, "schema": schema}


def _error_responses(codes: Sequence[Code]) -> dict[str, Any]:
    lines = defaultdict(list)
    for code in dict.fromkeys(codes):
        lines[code.status].append(f"- `{code.name}`: {code.meaning}")
    content = {"application/json": {"schema": {"$ref": "#/components/schemas/Error"}}}
    return {
        str(status): {"description": "\n".join(lines[status]), "content": content}
        for status in sorted(lines)
    }
