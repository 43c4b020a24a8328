"""Reads a JSON body as people send it, whatever its content type says."""

import codecs
import json
import re
from collections.abc import Iterator
from decimal import Decimal
from itertools import islice
from typing import Any

from clearhouse_contracts.errors import Refusal, invalid_field

MAX_BODY_BYTES = 256 * 1024
"""Unless the route declares another limit."""
MAX_DEPTH = 32
MAX_VALUES = 150_000
"""More than fit in 256 KiB, so only deliveries and evidence can reach it."""

_NESTED = dict, list
_CHARSET = re.compile(r'charset\s*=\s*"?([\w-]{1,32})', re.IGNORECASE)
_LEGACY = re.compile(r"iso8859-\d+|cp\d+|shift_jis|euc_\w+|gb\w+|big5|koi8-.|mac-roman")
_VALUE = re.compile(r'"(?:[^"\\]++|\\.)*+"?|[\[{]|[^ \t\r\n"\[\]{},:]+', re.DOTALL)
_WINDOWS_NAME = re.compile(r"^windows-(?=\d+$)")
# As in browsers: Windows sends its own code pages under the names of the standards they extend.
_ON_WINDOWS = {
    "iso8859-1": "cp1252",
    "iso8859-9": "cp1254",
    "shift_jis": "cp932",
    "euc_kr": "cp949",
    "gb2312": "gb18030",
    "big5": "cp950",
}
_UNSTORABLE = re.compile("[\x00\ud800-\udfff]")
_SUSPECT_ESCAPE = re.compile(r"\\u(?:0000|[dD][89a-fA-F])")


def parse(content: bytes, content_type: str) -> dict[str, Any]:
    """Parses a JSON object. Fractions become Decimals, so no amount passes through a float."""
    text = _decode(content, content_type)
    if not text.strip():
        return {}
    _require_few_values(text)
    try:
        document = _DECODER.decode(text)
    except RecursionError:
        raise _too_deep() from None
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise invalid_field("body", f"is not JSON ({error.msg}: {place})") from None
    except (ValueError, ArithmeticError):
        raise invalid_field("body", "holds a number with too many digits") from None
    if not isinstance(document, dict):
        raise invalid_field("body", "must be a JSON object")
    if text.count("{") + text.count("[") > MAX_DEPTH:
        _require_shallow(document)
    if _SUSPECT_ESCAPE.search(text):
        for field, value in _strings(document, ""):
            require_storable(field, value)
    return document


def require_storable(field: str, text: str) -> None:
    """Refuses NUL, which PostgreSQL cannot store, and lone surrogates, which protobuf rejects."""
    if found := _UNSTORABLE.search(text):
        name = _UNSTORABLE.sub("?", field)[:200]
        raise invalid_field(name, f"must not contain the character U+{ord(found[0]):04X}")


def _decode(content: bytes, content_type: str) -> str:
    encoding = json.detect_encoding(content)
    try:
        return content.decode(encoding)
    except UnicodeDecodeError as error:
        try:
            return content.decode(_declared_legacy_encoding(content_type))
        except (LookupError, UnicodeDecodeError):
            problem = f"is not {encoding.upper()} at byte {error.start}"
            advice = "send UTF-8, or name the charset in Content-Type"
            raise invalid_field("body", f"{problem}: {advice}") from None


def _declared_legacy_encoding(content_type: str) -> str:
    if declared := _CHARSET.search(content_type):
        # Python lacks some of the names that Windows uses.
        label = _WINDOWS_NAME.sub("cp", declared[1].lower().replace("windows-31j", "cp932"))
        if _LEGACY.fullmatch(name := codecs.lookup(label).name):
            return _ON_WINDOWS.get(name, name)
    raise LookupError


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members = dict(pairs)
    if len(members) < len(pairs):
        for name, value in pairs:
            if members[name] != value:
                raise invalid_field(
                    ascii(name)[1:-1][:200], "is given twice, with different values"
                )
    return members


_DECODER = json.JSONDecoder(object_pairs_hook=_object, parse_float=Decimal, parse_constant=Decimal)


def _require_few_values(text: str) -> None:
    """Counts the values before parsing, since a parsed value takes up to 30 times its size."""
    if len(text) > MAX_VALUES and any(islice(_VALUE.finditer(text), MAX_VALUES, None)):
        raise invalid_field("body", f"holds more than {MAX_VALUES:,} names and values")


def _require_shallow(document: dict[str, Any]) -> None:
    level: list[Any] = [document]
    for _ in range(MAX_DEPTH):
        values = (each.values() if isinstance(each, dict) else each for each in level)
        level = [value for group in values for value in group if isinstance(value, _NESTED)]
        if not level:
            return
    raise _too_deep()


def _too_deep() -> Refusal:
    return invalid_field("body", f"is nested deeper than {MAX_DEPTH} levels")


def _strings(value: Any, path: str) -> Iterator[tuple[str, str]]:
    if isinstance(value, str):
        yield path, value
    elif isinstance(value, dict):
        for name, member in value.items():
            yield path or "body", name
            yield from _strings(member, f"{path}.{name[:64]}" if path else name[:64])
    elif isinstance(value, list):
        for index, item in enumerate(value):
            if isinstance(item, str | dict | list):
                yield from _strings(item, f"{path}.{index}")
