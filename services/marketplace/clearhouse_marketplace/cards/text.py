"""From a card's bytes to its JSON."""

import json
import re
from collections import Counter
from functools import partial
from typing import Any

MAX_CARD_BYTES = 256 * 1024
_MAX_DEPTH = 32
# A string is matched so that it is kept. One without its end takes the rest, and fails later.
_COMMENT = re.compile(r'("(?:[^"\\]|\\.)*+(?:"|\\?\Z))|//[^\n]*|/\*.*?(?:\*/|\Z)', re.S)
_TRAILING_COMMA = re.compile(r'("(?:[^"\\]|\\.)*+(?:"|\\?\Z))|,(?=\s*+[}\]])', re.S)

Json = dict[str, Any]


class UnusableCard(Exception):
    def __init__(self, field: str, problem: str) -> None:
        super().__init__(f"{field}: {problem}")
        self.field = field
        self.problem = problem


def decode(content: bytes) -> str:
    try:
        return content.decode(json.detect_encoding(content))
    except UnicodeDecodeError:
        raise UnusableCard("", "is not Unicode. Serve it as UTF-8") from None


def parse(text: str) -> tuple[Json, list[str]]:
    """Returns the card and any warnings. Comments and trailing commas are tolerated."""
    text = text.removeprefix("\ufeff")
    strict = _TRAILING_COMMA.sub(r"\1", _COMMENT.sub(r"\1", text))
    warnings = ["The card has comments or trailing commas."] if strict != text else []
    repeated: list[str] = []
    try:
        card = json.loads(
            strict,
            parse_constant=_no_constant,
            parse_float=_finite,
            object_pairs_hook=partial(_object, repeated),
        )
    except (ValueError, RecursionError) as error:
        raise UnusableCard("", f"is not JSON ({str(error)[:100]})") from None
    if not isinstance(card, dict):
        raise UnusableCard("", "must be a JSON object")
    if "\0" in text or not _is_storable(card, _MAX_DEPTH):
        raise UnusableCard("", f"has a NUL, half a surrogate pair or more than {_MAX_DEPTH} levels")
    if repeated:
        warnings.append(f"An object has {repeated[0][:40]} twice, and the first was left out.")
    return card, warnings


def _object(repeated: list[str], pairs: list[tuple[str, Any]]) -> Json:
    if len(found := dict(pairs)) < len(pairs):
        repeated.append(Counter(name for name, _ in pairs).most_common(1)[0][0])
    return found


def _is_storable(value: object, levels: int) -> bool:
    if isinstance(value, str):
        return not re.search("[\0\ud800-\udfff]", value)
    if isinstance(value, dict):
        value = [*value, *value.values()]
    if isinstance(value, list):
        return levels > 0 and all(_is_storable(each, levels - 1) for each in value)
    return True


def _finite(text: str) -> float:
    return number if abs(number := float(text)) != float("inf") else _no_constant(text)


def _no_constant(text: str) -> float:
    raise ValueError(f"{text[:20]} is no number")
