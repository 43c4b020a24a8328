"""Reads a file that a command is given."""

import json
from pathlib import Path

from clearhouse_cli.failure import Failure


def text_of(file: Path) -> str:
    try:
        return (content := file.read_bytes()).decode(json.detect_encoding(content))
    except UnicodeDecodeError:
        raise Failure(f"{file} is not Unicode. Save it as UTF-8.") from None
