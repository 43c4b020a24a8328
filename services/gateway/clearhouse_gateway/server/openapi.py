"""The OpenAPI document: FastAPI's, with what the server adds to every route, and the webhooks.

Running this module prints it.
"""

import json
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from fastapi.openapi.utils import get_openapi
from pydantic import BaseModel
from pydantic.json_schema import models_json_schema

from clearhouse import __version__
from clearhouse_contracts.errors import Code
from clearhouse_gateway.api.examples import EXAMPLES
from clearhouse_gateway.api.webhooks.payloads import PAYLOADS
from clearhouse_gateway.auth.access import Audience
from clearhouse_gateway.context.router import Route
from clearhouse_gateway.http import unknown_fields
from clearhouse_gateway.http.errors import ERROR_SCHEMA
from clearhouse_gateway.server import idempotency
from clearhouse_gateway.server.routes import API_ROUTES

Json = dict[str, Any]

_DESCRIPTION = """\
Escrow for payments between agents. The API follows the A2A Settlement Extension 0.8.1.

Every route under `/v1` is also served under `/api/v1`. Amounts are whole atomic units of a
currency, whose decimals `/v1/exchange/currencies` gives.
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
_WEBHOOK_HEADERS = {
    "X-A2ASE-Event": "The kind of event.",
    "X-A2ASE-Delivery": "The delivery's id. A repeat has the same one.",
    "X-A2ASE-Signature": (
        "`sha256=` and the hex HMAC-SHA256 of the body, keyed with the secret. "
        "During the overlap of a rotation, that is the old secret."
    ),
    "webhook-id": "The delivery's id, for Standard Webhooks.",
    "webhook-timestamp": "When it was sent, in seconds since 1970, for Standard Webhooks.",
    "webhook-signature": "The signatures of Standard Webhooks: one for each secret that signs.",
}
_IGNORED_FIELDS = (
    "The fields of the body and the query that the route does not know, if there are any. They are "
    "percent-encoded and separated by commas. `+3` at the end stands for three more."
)
_MOVES_MONEY = (
    "This route moves money, so it refuses a field that looks misspelt, and an `amount` other "
    "than the one that it would move."
)
_SCHEMAS = "#/components/schemas/"


def document() -> Json:
    spec = get_openapi(
        title="Clearhouse",
        version=__version__,
        description=_DESCRIPTION,
        license_info={"name": "Apache-2.0", "identifier": "Apache-2.0"},
        routes=[route.declared for route in API_ROUTES],
    )
    for route in API_ROUTES:
        if route.declared.include_in_schema:
            _complete(spec["paths"][route.declared.path_format][route.method.lower()], route)
    spec["webhooks"] = {name: _webhook(name, payload) for name, payload in PAYLOADS.items()}
    _, payloads = models_json_schema(
        [(payload, "validation") for payload in PAYLOADS.values()],
        ref_template=_SCHEMAS + "{model}",
    )
    schemas = spec["components"]["schemas"]
    del schemas["HTTPValidationError"], schemas["ValidationError"]
    schemas |= payloads["$defs"] | schemas | {"Error": ERROR_SCHEMA}
    spec = dict(_without_titles(spec))
    spec["components"] = {
        "schemas": {
            name: {"title": name, **schema}
            for name, schema in sorted(spec["components"]["schemas"].items())
        },
        "headers": {"IgnoredFields": _response_header(_IGNORED_FIELDS, "string")},
        "securitySchemes": {"bearer": {"type": "http", "scheme": "bearer"}},
    }
    return spec


def _complete(operation: Json, route: Route) -> None:
    codes = [*route.refusals, *_ALWAYS]
    headers = [_header("X-Request-Id", "Echoed in the answer. Generated if left out.", 255)]
    if route.access.audience is not Audience.PROBE:
        codes.append(Code.RATE_LIMITED)
        operation["security"] = [{"bearer": []}, {}]
    if route.access.needs_credential:
        codes += _WITH_CREDENTIALS
        operation["security"] = [{"bearer": []}]
        headers += [
            _header("X-A2A-Timestamp", "For a signed request: seconds since 1970.", 22),
            _header("X-A2A-Signature", "Hex HMAC-SHA256 of timestamp, method, path and body.", 64),
        ]
    if route.method == "POST":
        codes.append(Code.IDEMPOTENCY_CONFLICT)
        purpose = "Makes a retry safe: a repeat with the same key gets the first answer."
        headers.insert(0, _header("Idempotency-Key", purpose, idempotency.MAX_KEY_LENGTH))
    if route.max_body_bytes:
        operation["x-max-body-bytes"] = route.max_body_bytes
    operation["operationId"] = route.declared.name
    operation["description"] += f"\n\n{route.access.describe()}"
    if route.moves_money:
        operation["description"] += f" {_MOVES_MONEY}"
    operation["parameters"] = [*map(_described, operation.get("parameters", ())), *headers]
    _add_example(operation, route)
    operation["responses"].pop("422", None)
    if any(each["name"] == "format" for each in operation["parameters"]):
        operation["responses"]["200"]["content"]["text/csv"] = {"schema": {"type": "string"}}
    if route.may_need_approval:
        held = "Nothing has moved. The sum needs the approval of a second treasurer."
        operation["responses"]["202"] = {
            "description": held,
            "content": _json_content("ApprovalRequest"),
        }
    operation["responses"] |= _error_responses(codes)
    for status, response in operation["responses"].items():
        response["headers"] = {"X-Request-Id": _response_header("The request's id.", "string")}
        if status < "401":
            response["headers"][unknown_fields.HEADER] = {
                "$ref": "#/components/headers/IgnoredFields"
            }
        if status in ("429", "503"):
            response["headers"]["Retry-After"] = _response_header("Seconds to wait.", "integer")


def _described(parameter: Json) -> Json:
    """A parameter of the path is an id, so its name is enough to describe it."""
    if parameter["in"] != "path":
        return parameter
    thing = "token" if parameter["name"] == "jti" else parameter["name"].removesuffix("_id")
    return parameter | {"description": f"The {thing}'s id."}


def _add_example(operation: Json, route: Route) -> None:
    if example := EXAMPLES.get(route.declared.name):
        answer = operation["responses"][str(route.declared.status_code)]
        answer["content"]["application/json"]["example"] = example.answer.model_dump(mode="json")
        if example.body:
            operation["requestBody"]["content"]["application/json"]["example"] = example.body


def _webhook(name: str, payload: type[BaseModel]) -> Json:
    headers = [
        {"name": header, "in": "header", "required": True, "description": description}
        | {"schema": {"type": "string"}}
        for header, description in _WEBHOOK_HEADERS.items()
    ]
    operation = {
        "tags": ["Webhooks"],
        "summary": name.replace("_", " ").title(),
        "description": payload.__doc__,
        "operationId": f"on_{name}",
        "parameters": headers,
        "requestBody": {"required": True, "content": _json_content(payload.__name__)},
        "responses": {"2XX": {"description": "Received. Any other answer is tried again."}},
    }
    return {"post": operation}


def _header(name: str, description: str, max_length: int) -> Json:
    schema = {"type": "string", "maxLength": max_length}
    return {"name": name, "in": "header", "description": description, "schema": schema}


def _response_header(description: str, kind: str) -> Json:
    return {"description": description, "schema": {"type": kind}}


def _json_content(schema: str) -> Json:
    return {"application/json": {"schema": {"$ref": _SCHEMAS + schema}}}


def _error_responses(codes: Sequence[Code]) -> Json:
    lines = defaultdict(list)
    for code in dict.fromkeys(codes):
        lines[code.status].append(f"- `{code.name}`: {code.meaning}")
    return {
        str(status): {"description": "\n".join(lines[status]), "content": _json_content("Error")}
        for status in sorted(lines)
    }


def _without_titles(node: Any) -> Any:
    """Pydantic titles each field by its name, and generators then make classes that collide."""
    if isinstance(node, list):
        return [_without_titles(each) for each in node]
    if not isinstance(node, dict):
        return node
    return {
        key: value if key in ("info", "example") else _without_titles(value)
        for key, value in node.items()
        if not (key == "title" and isinstance(value, str))
    }


if __name__ == "__main__":
    print(json.dumps(document(), indent=1))
