"""Writes the files that hold secrets."""

import json
import os
import tempfile
from pathlib import Path


def write_json_privately(path: Path, content: object) -> None:
    write_privately(path, json.dumps(content, indent=2) + "\n")


def write_privately(path: Path, text: str) -> None:
    """Writes a file that only the owner can read. It replaces the old file atomically."""
    target = path.resolve()
    descriptor, draft = tempfile.mkstemp(dir=target.parent, prefix=target.name, suffix=".draft")
    try:
        with os.fdopen(descriptor, "w") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        Path(draft).replace(target)
    finally:
        Path(draft).unlink(missing_ok=True)
