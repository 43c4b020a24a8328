"""The distribution, installed away from the checkout."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.stack import environment

ROOT = Path(__file__).parents[2]
UV = [sys.executable, "-m", "uv", "--quiet"]


def run(*command, cwd):
    # Python then compiles the few modules that run, and each only once.
    variables = environment() | {"PYTHONDONTWRITEBYTECODE": ""}
    done = subprocess.run(command, cwd=cwd, env=variables, capture_output=True, text=True)
    return done.returncode, done.stdout + done.stderr


def must(*command, cwd):
    status, output = run(*command, cwd=cwd)
    assert status == 0, output
    return output


def install(requirement, folder):
    must(*UV, "venv", "--python", sys.executable, "env", cwd=folder)
    pins = "--constraint", ROOT / "requirements.lock"
    must(*UV, "pip", "install", "--python=env", *pins, requirement, cwd=folder)
    return folder / "env/bin/clearhouse"


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    must(*UV, "build", "--out-dir", folder, cwd=ROOT)
    return next(folder.glob("*.whl"))


def test_the_wheel_runs_the_demo(wheel, tmp_path):
    output = must(install(f"clearhouse[local] @ {wheel.as_uri()}", tmp_path), "demo", cwd=tmp_path)
    assert "resolves it for bob" in output
    assert "signature verified" in output


@pytest.mark.skipif(not shutil.which("git") or not (ROOT / ".git").exists(), reason="needs git")
def test_a_git_url_runs_the_demo(tmp_path):
    command = install(f"clearhouse[local] @ git+{ROOT.as_uri()}", tmp_path)
    assert "signature verified" in must(command, "demo", cwd=tmp_path)


def test_the_plain_install_has_no_server_and_says_what_is_missing(wheel, exchange, tmp_path):
    command = install(str(wheel), tmp_path)
    (packages,) = tmp_path.glob("env/lib/*/site-packages")
    servers = {"a2a", "aiohttp", "aiokafka", "asyncpg", "fastapi", "redis", "starlette", "uvicorn"}
    assert not servers & {each.name for each in packages.iterdir()}
    assert (packages / "clearhouse/py.typed").exists()
    assert (packages / "clearhouse_gateway/console/static/pages/overview.js").exists()
    python = command.with_name("python")
    must(python, "-c", "from clearhouse import *; import clearhouse.negotiation", cwd=tmp_path)
    assert "clearhouse[a2a]" in run(python, "-c", "import clearhouse.a2a", cwd=tmp_path)[1]
    must(command, "demo", "--url", exchange.url, cwd=tmp_path)
    for arguments, extra in (["demo"], "local"), (["serve", "ledger"], "server"), (["mcp"], "mcp"):
        status, output = run(command, *arguments, cwd=tmp_path)
        assert (status, f"clearhouse[{extra}]" in output) == (1, True), output
