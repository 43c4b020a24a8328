"""The committed OpenAPI document against that of the last release."""

import copy
import json
import os
import subprocess

import pytest

from tests.support import release
from tests.support.description import DOCUMENT
from tests.support.programs import output_of, program

PRINT_DOCUMENT = """
import json
from clearhouse_gateway.http.openapi import document
from clearhouse_gateway.routes import all_routes
print(json.dumps(document(all_routes())))
"""


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    variables = os.environ | {"PYTHONPATH": release.packages_in(tmp_path_factory.mktemp("release"))}
    return json.loads(output_of("python", "-c", PRINT_DOCUMENT, env=variables))


@pytest.fixture
def breaks(released, tmp_path):
    """The kinds of breaking change that oasdiff finds in a document."""

    def compare(document):
        for name, content in {"old.json": released, "new.json": document}.items():
            (tmp_path / name).write_text(json.dumps(content))
        command = program("oasdiff"), "breaking", "old.json", "new.json", "--format", "json"
        found = subprocess.run(command, cwd=tmp_path, capture_output=True, check=True).stdout
        return {f"{each['id']}: {each['text']}" for each in json.loads(found)}

    return compare


def test_the_status_of_a_claimed_withdrawal_alone_is_new_to_a_client_of_the_release(breaks):
    """No withdrawal has that status until an operator calls `claim`, which the release lacks."""
    assert breaks(DOCUMENT) == {
        "response-property-enum-value-added: added the new `processing` enum value to the "
        f"`{field}` response property for the response status `{status}`"
        for field, status in [("status", 200), ("status", 201), ("withdrawals/items/status", 200)]
    }


def test_the_comparison_notices_a_break(breaks):
    broken = copy.deepcopy(DOCUMENT)
    schemas = broken["components"]["schemas"]
    del broken["paths"]["/v1/stats"], schemas["Balance"]["properties"]["available"]
    schemas["NewEscrow"]["required"].append("task_id")
    assert {each.partition(":")[0] for each in breaks(broken)} >= {
        "api-path-removed-without-deprecation",
        "response-required-property-removed",
        "request-property-became-required",
    }


def test_schemas_keep_their_names_and_the_order_of_their_fields(released):
    """Generated clients name their classes after schemas. The fingerprint of an Idempotency-Key
    follows the order of the fields, and must match across an upgrade."""
    schemas = DOCUMENT["components"]["schemas"]
    for name, schema in released["components"]["schemas"].items():
        if before := list(schema.get("properties", ())):
            assert [each for each in schemas[name]["properties"] if each in before] == before
