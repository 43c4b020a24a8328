"""A content hash is the SHA-256 of the content's UTF-8, in hex, with or without `sha256:`."""

import hashlib
import re

_SPELLINGS = re.compile(r"(?:sha-?256[:=])?\s*([0-9a-f]{64})")


def of(content: str) -> str:
    return hashlib.sha256(content.encode()).hexdigest()


def parse(text: str) -> str | None:
    """The hash as bare lower-case hex, or None if the text is not one."""
    match = _SPELLINGS.fullmatch(text.strip().lower())
    return match[1] if match else None
