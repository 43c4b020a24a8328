"""schemathesis on the OpenAPI document: no 500, and no answer outside the schema."""

import subprocess
import sys
from pathlib import Path

import pytest

CHECKS = [
    "not_a_server_error",
    "status_code_conformance",
    "content_type_conformance",
    "response_headers_conformance",
    "response_schema_conformance",
]
# A generated webhook URL could name any host, and the others would end the caller's own key.
LEFT_OUT = "set_webhook|rotate_key|reset_key|suspend|close_account"


@pytest.mark.timeout(900)
@pytest.mark.parametrize("caller", ["account", "operator"])
def test_generated_requests_get_documented_answers(exchange, alice, bob, caller, tmp_path):
    alice.post("/exchange/deposit", amount=10**6).expect(201)
    bob.dispute(escrow_id := alice.hold(bob)).expect()
    (tmp_path / "schemathesis.toml").write_text(
        f"""
        [parameters]
        escrow_id = "{escrow_id}"
        account_id = "{alice.id}"
        jti = "{alice.delegate().jti}"
        """
    )
    credential = (alice if caller == "account" else exchange.operator).credential
    run = subprocess.run(
        [
            *(
                Path(sys.executable).with_name("schemathesis"),
                "run",
                f"{exchange.url}/openapi.json",
            ),
            *("--header", f"Authorization: Bearer {credential}", "--checks", ",".join(CHECKS)),
            *("--exclude-operation-id-regex", LEFT_OUT, "--phases", "fuzzing", "--seed", "1"),
            *("--max-examples", "15", "--suppress-health-check", "all", "--no-color"),
        ],
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stdout[-6000:] + run.stderr
