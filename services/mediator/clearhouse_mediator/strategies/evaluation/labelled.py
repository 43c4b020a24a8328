"""Reads labelled cases, from JSON Lines or a JSON array."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from clearhouse.mediation import Case

SHIPPED = Path(__file__).with_name("cases.jsonl")
_BETWEEN_CASES = re.compile(r"[\s,\ufeff]*")


class BadCases(Exception):
    """Its message names the file and the line."""


def _not_boolean(value: object) -> object:
    if isinstance(value, bool):  # `true` would be read as 1 percent.
        raise ValueError("write 100 for a release and 0 for a refund")
    return value


class Labelled(BaseModel):
    # A misspelt field would silently make it another case.
    model_config = ConfigDict(frozen=True, extra="forbid")

    name: str = ""
    release_percent: Annotated[int, Field(ge=0, le=100), BeforeValidator(_not_boolean)] | None
    """The provider's rightful share. None if the case does not show it, and needs a person."""
    labelled_by: str = ""
    why: str = ""
    tags: tuple[str, ...] = ()
    case: Case


def read(path: Path) -> list[Labelled]:
    cases = []
    for line, document in _documents(_text_of(path), path):
        if not isinstance(document, dict):
            raise BadCases(f"{path}, line {line}: write each case as a JSON object.")
        try:
            cases.append(Labelled.model_validate({"name": f"line {line}", **document}))
        except ValidationError as invalid:
            raise BadCases(f"{path}, line {line}: {_faults(invalid)}.") from None
    if not cases:
        raise BadCases(f"{path} holds no cases. Write one JSON object on each line.")
    return cases


def _text_of(path: Path) -> str:
    try:
        content = path.read_bytes()
    except OSError as error:
        raise BadCases(f"Cannot read {path}: {error.strerror}.") from None
    try:
        text = content.decode(json.detect_encoding(content))
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise BadCases(f"{path}, line {line}: not Unicode. Save the file as UTF-8.") from None
    return text if "\n" in text else text.replace("\r", "\n")


def _documents(text: str, path: Path) -> Iterator[tuple[int, object]]:
    """Each value with the line it starts on, which parsing an array in one go would lose."""
    decoder = json.JSONDecoder()
    text = text.rstrip()
    position = _next_case(text, 0)
    if text.startswith("[", position):
        if not text.endswith("]"):
            last = text.count("\n") + 1
            raise BadCases(f"{path}, line {last}: the array of cases must end with ].")
        text, position = text[:-1], position + 1
    line, counted = 1, 0
    while (position := _next_case(text, position)) < len(text):
        line, counted = line + text.count("\n", counted, position), position
        try:
            document, position = decoder.raw_decode(text, position)
        except json.JSONDecodeError as error:
            fault = f"{error.msg}: line {error.lineno}, column {error.colno}"
            raise BadCases(f"{path}, line {line}: this case is not JSON ({fault}).") from None
        except (ValueError, RecursionError):
            raise BadCases(f"{path}, line {line}: a value is too long or too deep.") from None
        yield line, document


def _next_case(text: str, position: int) -> int:
    gap = _BETWEEN_CASES.match(text, position)
    assert gap, "the pattern also matches nothing"
    return gap.end()


def _faults(invalid: ValidationError) -> str:
    unknown = {"extra_forbidden", "unexpected_keyword_argument"}
    return "; ".join(
        f"{json.dumps('.'.join(map(str, error['loc'])))}: "
        f"{'no such field' if error['type'] in unknown else error['msg']}"
        for error in invalid.errors()
    )
