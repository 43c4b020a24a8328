"""The committed OpenAPI document, and checks of values against it."""

import json
from functools import cache

from jsonschema import Draft202012Validator

from tests.support.programs import ROOT

COMMITTED = ROOT / "openapi.json"
DOCUMENT = json.loads(COMMITTED.read_text())
OPERATIONS = {
    operation["operationId"]: operation | {"method": method.upper(), "path": path}
    for path, methods in DOCUMENT["paths"].items()
    for method, operation in methods.items()
}


def assert_described(value, schema):
    """Stricter than the document: a field that it does not name is a fault too."""
    Draft202012Validator(schema | {"components": _closed_components()}).validate(value)


def assert_webhook_is_described(received):
    """Its headers and its body, as one of the document's webhooks."""
    hooks = [each["post"] for each in DOCUMENT["webhooks"].values()]
    bodies = [hook["requestBody"]["content"]["application/json"]["schema"] for hook in hooks]
    assert_described(received.json, {"oneOf": bodies})
    assert {each["name"].lower() for each in hooks[0]["parameters"]} <= set(received.headers)


@cache
def _closed_components():
    schemas = DOCUMENT["components"]["schemas"]
    return {"schemas": {name: {"additionalProperties": False} | s for name, s in schemas.items()}}


FOR_THE_REFERENCE = {
    "Dispute": {"filed_by", "against", "filed_at"},
    "Reputation": {
        *("window_start", "window_days", "source", "attestation_type", "attestation_url"),
        *("issued_at", "exchange_id", "exchange_url"),
    },
}
"""The fields that each model of the SDK leaves unnamed. Only the reference's clients need them."""
