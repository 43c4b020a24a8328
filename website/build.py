"""Lays out a Zensical project in a temporary folder, and builds it strictly."""

import json
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from website import cli_reference, navigation, pages, sdk_reference

_HERE = Path(__file__).parent


def build(root: Path, site: Path, *, generated: bool = True, mermaid: Path | None = None) -> None:
    """Builds the manual of the repository at `root` into the folder `site`, which it replaces.

    `generated` adds the references that come from the code. A broken link or anchor, and a page
    that the index lacks, raise `ManualError`.
    """
    files = pages.collect(root)
    modules = sdk_reference.pages() if generated else {}
    places = {name: f"reference/python/{name}.md" for name in modules}
    subpages: navigation.Navigation = [{name: place} for name, place in places.items()]
    config: dict[str, object] = {"INHERIT": str(_HERE / "zensical.yml")}
    config["nav"] = navigation.from_index(
        str(files[pages.INDEX]), files, below={sdk_reference.PAGE: subpages}
    )
    if generated:
        files |= {places[name]: text for name, text in modules.items()}
        files[cli_reference.PAGE] = f"{files[cli_reference.PAGE]!s}\n{cli_reference.markdown()}"
    files["site.css"] = (_HERE / "site.css").read_text()
    if mermaid:
        files["mermaid.min.js"] = mermaid.read_bytes()
        config["extra_javascript"] = ["mermaid.min.js"]

    with tempfile.TemporaryDirectory() as folder:
        project = Path(folder)
        for place, content in files.items():
            path = project / "docs" / place
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        (project / "zensical.yml").write_text(json.dumps(config))  # JSON is YAML.
        _run_zensical(project / "zensical.yml")
        shutil.rmtree(site, ignore_errors=True)
        shutil.move(project / "site", site)


def _run_zensical(config: Path) -> None:
    command = [sys.executable, "-m", "zensical", "build", "--strict", "--config-file", str(config)]
    # From the repository, so that it can import `website.sdk_layout`.
    done = subprocess.run(command, cwd=_HERE.parent, capture_output=True, text=True)
    if done.returncode:
        output = re.sub(r"\x1b\[[\d;]*m", "", done.stdout + done.stderr)
        # After listing the faults, Zensical ends with a traceback that adds nothing.
        raise pages.ManualError(re.sub(r"(?s)Traceback.*--strict flag is set", "", output).strip())
    sys.stderr.write(done.stderr)
