"""Reads the text that a command is given in a file or on standard input."""

import json
from pathlib import Path

from clearhouse_cli.failure import Failure

MAX_BYTES = 16 * 2**20


def text_of(file: Path) -> str:
    with file.open("rb") as opened:
        return decode(opened.read(MAX_BYTES + 1), str(file))


def decode(content: bytes, source: str) -> str:
    """Takes UTF-8, UTF-16 and UTF-32, with or without a byte order mark."""
    if len(content) > MAX_BYTES:
        raise Failure(f"{source} is larger than {MAX_BYTES // 2**20} MiB.")
    try:
        return content.decode(json.detect_encoding(content))
    except UnicodeDecodeError:
        raise Failure(f"{source} is not Unicode. Save it as UTF-8.") from None
