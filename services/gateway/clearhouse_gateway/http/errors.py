"""The error envelope."""

import json
import secrets
from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError
from starlette.responses import Response

from clearhouse_contracts.errors import Code, Refusal

MAX_FIELDS = 20
_MEMBERS = {
    "code": {
        "type": "string",
        "description": "What went wrong, for programs. More codes may be added.",
        "examples": [code.name for code in Code],
    },
    "message": {"type": "string", "description": "What went wrong and what to do, for people."},
    "request_id": {"type": "string", "description": "The request's `X-Request-Id`."},
    "details": {"type": "object", "description": "Facts about the error. They depend on the code."},
}
ERROR_SCHEMA = {
    "type": "object",
    "description": "The answer to any request that fails.",
    "required": ["error"],
    "properties": {
        "error": {
            "type": "object",
            "description": "The error.",
            "required": list(_MEMBERS),
            "properties": _MEMBERS,
        }
    },
}


def refusal_of(invalid: ValidationError) -> Refusal:
    """Turns a validation error into a refusal. A validator's error type may name the `Code`."""
    errors = invalid.errors(include_url=False, include_input=False)[:MAX_FIELDS]
    fields = [
        {
            "field": ".".join(map(str, error["loc"]))[:200] or "body",
            "message": error["msg"].removeprefix("Value error, "),
        }
        for error in errors
    ]
    codes = {Code.__members__.get(error["type"], Code.INVALID_REQUEST) for error in errors}
    return _refusal(codes.pop() if len(codes) == 1 else Code.INVALID_REQUEST, fields)


def invalid_fields(problems: Mapping[str, str]) -> Refusal:
    fields = [{"field": field, "message": problem} for field, problem in problems.items()]
    return _refusal(Code.INVALID_REQUEST, fields)


def _refusal(code: Code, fields: list[dict[str, str]]) -> Refusal:
    message = "; ".join(f"{each['field']}: {each['message']}" for each in fields)
    return Refusal(code, message, {"fields": fields})


def new_request_id() -> str:
    return f"req_{secrets.token_hex(8)}"


def response_for(refusal: Refusal, request_id: str, beside: Mapping[str, Any] = {}) -> Response:
    error = {
        "code": refusal.code.name,
        "message": refusal.message,
        "request_id": request_id,
        "details": refusal.details,
    }
    status = refusal.code.status
    headers = _headers(status, refusal.details)
    return Response(json.dumps({"error": error, **beside}), status, headers, "application/json")


def _headers(status: int, details: Mapping[str, Any]) -> dict[str, str]:
    match status:
        case 401:
            return {"WWW-Authenticate": "Bearer"}
        case 405:
            return {"Allow": ", ".join(details["allowed"])}
        case 429 | 503:
            return {"Retry-After": str(details.get("retry_after", 1))}
    return {}
