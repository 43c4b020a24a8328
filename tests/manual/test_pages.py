"""Follows the README and each tutorial, twice, in an empty folder outside the checkout."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from clearhouse_cli.local.processes import free_ports
from tests.manual import reader, steps
from tests.support.programs import ROOT, program
from tests.support.stack import environment

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/tutorials/*.md"))]
PORTS = "3000", "8000"
SOURCES = "libs", "services"
FILES = "pyproject.toml", "requirements.lock", "Makefile", "README.md", "LICENSE"


@pytest.fixture(scope="module")
def with_free_ports():
    """Gives a function that swaps the manual's ports for free ones."""
    free = dict(zip(PORTS, free_ports(len(PORTS)), strict=True))
    outside_ids = re.compile(rf"\b({'|'.join(PORTS)})\b(?!-)")
    return lambda text: outside_ids.sub(lambda port: str(free[port[0]]), text)


@pytest.fixture(scope="module")
def clone(tmp_path_factory, with_free_ports):
    """A copy of the source, and its wheel. Its default port is the free one, in place of 3000."""
    copy = tmp_path_factory.mktemp("clone")
    for name in FILES:
        shutil.copy(ROOT / name, copy)
    for name in SOURCES:
        ignore = shutil.ignore_patterns("__pycache__", "node_modules")
        shutil.copytree(ROOT / name, copy / name, ignore=ignore)
    for source in copy.rglob("*.py"):
        text = re.sub(r'(?<=[:"])3000\b', with_free_ports("3000"), source.read_text())
        source.write_text(text)
    subprocess.run(
        [sys.executable, "-m", "uv", "--quiet", "build", "--wheel"], cwd=copy, check=True
    )
    return copy


@pytest.fixture
def home(clone):
    """At the same path for each page, so that the pages share their compiled modules."""
    home = clone.with_name("reader")
    home.mkdir()
    yield home
    shutil.rmtree(home)


@pytest.fixture
def variables(clone, home):
    """Those of a new terminal, in which nothing leads to the checkout or to its venv."""
    hidden = "PYTHON", "VIRTUAL_ENV", "XDG_", "MAKE", "MFLAGS"
    kept = {name: value for name, value in environment().items() if not name.startswith(hidden)}
    path = (each for each in os.get_exec_path() if not Path(each).is_relative_to(sys.prefix))
    return kept | {
        "HOME": str(home),
        "PATH": os.pathsep.join(path),
        "PYTHONPYCACHEPREFIX": str(clone / "compiled"),
        "MANUAL_CLONE": str(clone),
        "MANUAL_HOME": str(Path.home()),
        "MANUAL_PYTHON": sys.executable,
        "MANUAL_WHEEL": next(clone.glob("dist/*.whl")).as_uri(),
    }


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_a_reader_can_follow_the_page_twice(page, with_free_ports, home, variables):
    text = with_free_ports(page.read_text())
    if "curl " in text:
        program("curl")
    to_take = steps.read(text)
    assert any(isinstance(each, steps.Run) and each.output for each in to_take)
    folder = home / "work"
    folder.mkdir()
    for _ in range(2):
        reader.follow(to_take, folder, variables)
