"""What the two sides have said in a task, for a judge to read.

The task's own history will not do: it has whatever role a requester claims for a message, and omits
one that repeats an id. A transcript has only the content of messages, never their metadata.
"""

import hashlib
import json
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from typing import Literal

from a2a.types import Message, Part

from clearhouse.a2a import _results, _tasks
from clearhouse.a2a._wire import Json

PROVENANCE_KEY = "task_transcript"
"""The field of a delivery's provenance that holds the transcript."""
MAX_BYTES = 32 * 1024

_MAX_TEXT_BYTES = 8 * 1024
_MAX_DESCRIPTION_LENGTH = 5000
_ENTRY_BYTES = 250  # All of an entry but its text.


def add(
    transcript: Sequence[Json], sender: Literal["requester", "provider"], message: Message
) -> list[Json]:
    """Returns the transcript with one more message. A long one is cut, and keeps its hash."""
    left = MAX_BYTES - len(json.dumps(transcript)) - 2 * _ENTRY_BYTES
    if (last := transcript[-1] if transcript else {}).get("omitted_messages"):
        return [*transcript[:-1], {"omitted_messages": int(last["omitted_messages"]) + 1}]
    if left <= 0:
        return [*transcript, {"omitted_messages": 1}]
    whole = _readable(message.parts)
    text = whole[: (limit := min(left, _MAX_TEXT_BYTES))]
    while (size := len(json.dumps(text)) - 2) > limit:
        text = text[: len(text) * limit // size]
    entry = {"from": sender, "at": datetime.now(UTC).isoformat(timespec="seconds"), "text": text}
    return [*transcript, entry if text == whole else entry | {"cut": _size_and_hash(whole)}]


def describe(request: Message) -> str | None:
    """Returns a request as an escrow's `description`."""
    text = _readable(request.parts)
    if len(text) <= _MAX_DESCRIPTION_LENGTH:
        return text if text.strip() else None
    note = f"… [cut: {_size_and_hash(text)}]"
    return text[: _MAX_DESCRIPTION_LENGTH - len(note)] + note


def _readable(parts: Iterable[Part]) -> str:
    """Returns parts as text that the exchange can store. A file is there by its hash."""
    texts = (
        f"[file: {len(part.raw)} bytes, sha256:{hashlib.sha256(part.raw).hexdigest()}]"
        if part.raw
        else _tasks.text_of([part])
        for part in parts
    )
    return "\n".join(texts).replace("\0", "\ufffd")


def _size_and_hash(text: str) -> str:
    return f"{len(text)} characters, sha256:{_results.hash_of(text)}"
