"""Clients that are generated from the committed OpenAPI document."""

import importlib
import json
import re
import shutil

from tests.support.description import COMMITTED, OPERATIONS
from tests.support.programs import ROOT, output_of
from tests.support.stack import profile


def test_a_client_by_openapi_python_client_settles_an_escrow(exchange, tmp_path, monkeypatch):
    (config := tmp_path / "config.json").write_text('{"post_hooks": []}')
    output_of(
        *("openapi-python-client", "generate", "--path", COMMITTED, "--config", config),
        *("--meta", "none", "--output-path", tmp_path / "generated", "--fail-on-warning"),
    )
    calls = {each.stem: each for each in tmp_path.glob("generated/api/*/[a-z]*.py")}
    assert set(calls) == set(OPERATIONS)
    for name, source in calls.items():
        assert re.search(r"response_20\d = ", source.read_text()), f"{name} has lost its result"

    monkeypatch.syspath_prepend(tmp_path)
    package, models = map(importlib.import_module, ("generated", "generated.models"))

    def call(name, key=None, **arguments):
        options = {"base_url": exchange.url, "httpx_args": {"trust_env": False}}
        client = (
            package.AuthenticatedClient(token=key, **options) if key else package.Client(**options)
        )
        module = importlib.import_module(f"generated.api.{calls[name].parent.name}.{name}")
        with client:
            return module.sync(client=client, **arguments)

    alice, bob = (call("register", body=models.Registration(**profile())) for _ in range(2))
    terms = models.NewEscrow(provider_id=bob.account.id, amount=10)
    release = models.Release(call("create_escrow", alice.api_key, body=terms).escrow_id)
    assert call("release", alice.api_key, body=release).amount_paid == 10
    assert call("release", alice.api_key, body=release).error.code == "ESCROW_ALREADY_RESOLVED"
    assert call("get_escrow", bob.api_key, escrow_id=release.escrow_id).status == "released"
    assert call("get_balance", bob.api_key).available == 110


def test_a_client_by_openapi_typescript_settles_an_escrow(exchange, tmp_path):
    source, skipped = ROOT / "tests/interop/typescript", shutil.ignore_patterns("node_modules")
    project = shutil.copytree(source, tmp_path / "client", ignore=skipped)
    output_of("npm", "ci", "--no-audit", "--no-fund", cwd=project)
    output_of("npx", "openapi-typescript", COMMITTED, "--output", "generated.ts", cwd=project)
    output_of("npx", "tsc", cwd=project)
    printed = output_of("node", "build/settle.js", exchange.url, cwd=project)
    assert json.loads(printed) == ["released", "ESCROW_ALREADY_RESOLVED", 110]
