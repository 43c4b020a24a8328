"""The committed OpenAPI document: current, complete, and in step with the SDK's models."""

import typing
from collections import Counter

import pytest
from pydantic import AliasChoices, BaseModel

from clearhouse import models
from clearhouse_gateway.api.examples import EXAMPLES
from clearhouse_gateway.server.openapi import document
from clearhouse_gateway.server.routes import API_ROUTES
from tests.support.description import DOCUMENT, FOR_THE_REFERENCE, OPERATIONS, assert_described

SCHEMAS = DOCUMENT["components"]["schemas"]
# The answers that each model reads, where they are not just the one of the same name.
ANSWERS = {
    "ProtectionTerms": ["Protection"],
    "Account": ["Account", "OwnAccount"],
    "Credentials": ["Registered"],
    "Dispute": ["Case"],
    "Escrow": ["Escrow", "Terms"],
    "Event": ["EscrowEventPayload", "WorkEventPayload", "LedgerEventPayload"],
    "FrozenEscrow": ["Frozen"],
    "Receipt": ["Released", "PartlyReleased", "Refunded", "Resolved", "Offered"],
    "Token": ["Token", "TokenTree"],
    "WebhookDelivery": ["WebhookDelivery", "WebhookDeliveryDetail"],
}
ADDED_BY_THE_SDK = {"Event": {"delivery_id"}, "Escrow": {"id"}}
# `get_statement` follows the cursor, and returns the lines of all pages.
USED_BY_THE_SDK = {"Statement": {"next_cursor"}}
MODELS = [name for name in models.__all__ if issubclass(getattr(models, name), BaseModel)]


def objects_in(node):
    if isinstance(node, dict):
        yield node
    for member in node.values() if isinstance(node, dict) else node:
        if isinstance(member, dict | list):
            yield from objects_in(member)


def types_of(schema, definitions):
    """The JSON types that a schema allows, with those of an array's items."""
    if "$ref" in schema:
        return types_of(definitions[schema["$ref"].rpartition("/")[2]], definitions)
    if "anyOf" in schema:
        return {kind for each in schema["anyOf"] for kind in types_of(each, definitions)}
    if schema["type"] == "array":
        return {f"array of {kind}" for kind in types_of(schema["items"], definitions)}
    return {schema.get("format", schema["type"])}


def wire_names(name, field):
    alias = field.validation_alias
    return alias.choices if isinstance(alias, AliasChoices) else [alias or name]


def test_the_committed_document_is_current():
    is_current = document() == DOCUMENT
    assert is_current, "Run make openapi"


def test_every_operation_parameter_schema_and_field_has_a_description():
    hooks = {name: hook["post"] for name, hook in DOCUMENT["webhooks"].items()}
    parts = dict(SCHEMAS)
    for name, operation in (OPERATIONS | hooks).items():
        parts |= {f"{name}?{each['name']}": each for each in operation["parameters"]}
        # What follows the first paragraph is generated.
        parts[name] = {"description": operation["description"].split("\n\n")[0]}
    for name, schema in SCHEMAS.items():
        for inner in objects_in(schema):
            parts |= {f"{name}.{key}": each for key, each in inner.get("properties", {}).items()}
    assert len(parts) > 1000
    assert [name for name, part in parts.items() if not part.get("description")] == []


def test_no_two_schemas_share_a_title_or_a_name():
    titles = Counter(each["title"] for each in objects_in(DOCUMENT) if "title" in each)
    assert titles == Counter([*SCHEMAS, DOCUMENT["info"]["title"]])
    # FastAPI tells two classes of one name apart by their modules, or as -Input and -Output.
    assert [name for name in SCHEMAS if not name.isalnum()] == []


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_fits_its_schemas_and_is_accepted(name):
    operation = OPERATIONS[name]
    success = min(operation["responses"])
    for part in filter(None, [operation.get("requestBody"), operation["responses"][success]]):
        content = part["content"]["application/json"]
        assert_described(content["example"], content["schema"])
    (route,) = [each for each in API_ROUTES if each.declared.name == name]
    if body := typing.get_type_hints(route.declared.endpoint).get("body"):
        body.model_validate(EXAMPLES[name].body)


@pytest.mark.parametrize("name", MODELS)
def test_a_model_of_the_sdk_has_the_fields_and_types_of_the_answers_that_it_reads(name):
    model, answers = getattr(models, name), [SCHEMAS[each] for each in ANSWERS.get(name, [name])]
    own = model.model_json_schema(by_alias=False)
    definitions = own.get("$defs", {})
    properties = definitions.get(name, own)["properties"]
    by_wire = {w: key for key, field in model.model_fields.items() for w in wire_names(key, field)}
    added = ADDED_BY_THE_SDK.get(name, set())
    used = (USED_BY_THE_SDK | FOR_THE_REFERENCE).get(name, set())
    sent = {key for answer in answers for key in answer["properties"]}
    assert sent | added == set(by_wire) | used
    for answer in answers:
        for key in answer["properties"].keys() - used:
            taken = types_of(properties[by_wire[key]], definitions)
            assert types_of(answer["properties"][key], SCHEMAS) <= taken, key
        required = {key for key, field in model.model_fields.items() if field.is_required()}
        assert required - added <= {by_wire[key] for key in set(answer["required"]) - used}


def test_the_sdk_takes_the_terms_and_the_filters_that_the_api_does():
    assert set(models.NewEscrow.__annotations__) == set(SCHEMAS["NewEscrow"]["properties"])
    assert models.NewEscrow.__required_keys__ == set(SCHEMAS["NewEscrow"]["required"])
    parameters = OPERATIONS["list_providers"]["parameters"]
    filters = {each["name"] for each in parameters if each["in"] == "query"} - {"limit", "offset"}
    assert set(models.ProviderSearch.__annotations__) == filters
