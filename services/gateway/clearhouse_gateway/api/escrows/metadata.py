"""The requester's own keys and values on an escrow."""

from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, WithJsonSchema

MAX_KEYS = 50
MAX_KEY_CHARACTERS = 40
MAX_VALUE_CHARACTERS = 500
MAX_BYTES = 32 * 1024
"""Of all keys and values in UTF-8, since each event of the escrow carries them."""


def _as_text(given: Any) -> Any:
    """True and false become text as numbers do, and a null leaves its key out."""
    if not isinstance(given, dict):
        return given
    return {
        key: str(value).lower() if isinstance(value, bool) else value
        for key, value in given.items()
        if value is not None
    }


def _checked(metadata: dict[str, str]) -> dict[str, str]:
    if not all(1 <= len(key) <= MAX_KEY_CHARACTERS for key in metadata):
        raise ValueError(f"each key must have 1 to {MAX_KEY_CHARACTERS} characters")
    if sum(len(f"{key}{value}".encode()) for key, value in metadata.items()) > MAX_BYTES:
        raise ValueError(f"must be at most {MAX_BYTES // 1024} KiB in all")
    return dict(sorted(metadata.items()))  # So that a retry in another order is the same request.


Metadata = Annotated[
    dict[str, Annotated[str, Field(max_length=MAX_VALUE_CHARACTERS)]],
    Field(max_length=MAX_KEYS),
    BeforeValidator(_as_text),
    AfterValidator(_checked),
    WithJsonSchema(
        {
            "type": "object",
            "maxProperties": MAX_KEYS,
            "propertyNames": {"minLength": 1, "maxLength": MAX_KEY_CHARACTERS},
            "additionalProperties": {"type": "string", "maxLength": MAX_VALUE_CHARACTERS},
        }
    ),
]
