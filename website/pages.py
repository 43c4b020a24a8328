"""Collects the site's pages from the repository.

The manual also links to files outside docs/, such as examples, which GitHub shows but a site would
lack. Each such file becomes a page under `repository/`, and the links are pointed there.
"""

import posixpath
import re
from collections.abc import Callable
from pathlib import Path
from urllib.parse import unquote, urlsplit

INDEX = "index.md"
OUTSIDE = "repository"

# Code is matched too, so that what only looks like a link within it is passed over.
_CODE_OR_LINK = re.compile(
    r"^[ >]*(?P<fence>`{3,}).*?^[ >]*(?P=fence)|`[^`]+`|\]\((?P<target>[^)\s]+)", re.M | re.S
)
_UNSEARCHED = "---\nsearch:\n  exclude: true\n---\n"
_MAX_SHOWN_BYTES = 100_000


class ManualError(Exception):
    """The manual has a fault that its author must mend."""


def collect(root: Path) -> dict[str, str | bytes]:
    """Returns the content of each file of the site's source, by its path there."""
    found = [*root.glob("docs/**/*"), *root.glob("*.md"), *root.glob("libs/*/README.md")]
    waiting = [path.relative_to(root).as_posix() for path in found if path.is_file()]
    files: dict[str, str | bytes] = {}
    broken = []

    def redirect(source: str, target: str) -> str:
        url = urlsplit(target)
        if url.scheme or not url.path:
            return target
        linked = posixpath.normpath(posixpath.join(posixpath.dirname(source), unquote(url.path)))
        if linked.startswith(("../", "/")) or not (root / linked).exists():
            broken.append(f"{source} links to {target}, which is not in the repository.")
            return target
        waiting.append(linked)
        path = posixpath.relpath(_place(root, linked), posixpath.dirname(_place(root, source)))
        return url._replace(path=path).geturl()

    while waiting:
        source = waiting.pop()
        if (place := _place(root, source)) in files:
            continue
        if source.endswith(".md"):
            files[place] = _with_links(root, source, redirect)
        elif place.endswith(".md"):
            files[place] = _listing(root, source)
        else:
            files[place] = (root / source).read_bytes()
    if broken:
        raise ManualError("\n".join(sorted(broken)))
    return files


def _with_links(root: Path, source: str, redirect: Callable[[str, str], str]) -> str:
    return _CODE_OR_LINK.sub(
        lambda found: f"]({redirect(source, found['target'])}" if found["target"] else found[0],
        (root / source).read_text(),
    )


def _place(root: Path, source: str) -> str:
    """Where a file or a folder of the repository goes in the site's source."""
    path = root / source
    if source.startswith("docs/") and path.is_file():
        return source.removeprefix("docs/")
    # Zensical skips names that start with a dot, and takes a README.md for its folder's index.
    name = source.lstrip(".").replace("/", "-").lower().replace("readme.md", "read-me.md")
    if source.endswith(".md") or (path.is_file() and path.stat().st_size > _MAX_SHOWN_BYTES):
        return f"{OUTSIDE}/{name}"
    return f"{OUTSIDE}/{name.replace('.', '-')}.md"


def _listing(root: Path, source: str) -> str:
    """A page that shows a file's text, or the names in a folder."""
    path = root / source
    if path.is_dir():
        names = (each.name for each in path.iterdir() if each.name != "__pycache__")
        text = "".join(f"{name}\n" for name in sorted(names))
    else:
        text = path.read_text()
    language = path.suffix[1:].replace("yml", "yaml") or "text"
    return f"{_UNSEARCHED}# {source}\n\n``````{language}\n{text.rstrip()}\n``````\n"
