"""Checks a delivery against a JSON Schema, so that a provider finds what the mediator would.

As a program it reads `[schema, content]`, and writes `[finding, detail]`.
"""

import asyncio
import contextlib
import json
import math
import os
import sys
from decimal import Decimal
from typing import Any, Literal, NamedTuple

from jsonschema import Draft202012Validator, FormatChecker, SchemaError
from jsonschema.exceptions import best_match
from jsonschema.validators import validator_for
from referencing import Registry
from referencing.exceptions import Unresolvable

_MEMORY_BYTES = 2**30
_DETAIL_CHARS = 300
_WHOLE_DIGITS = 400
_SETTINGS_PREFIX = "A2A_EXCHANGE_"


class Finding(NamedTuple):
    kind: Literal["conforms", "violates", "undecided"]
    detail: str = ""


_UNDECIDED = Finding("undecided")


async def check_in_subprocess(criteria: str, content: str, timeout_s: float) -> Finding | None:
    """Checks in a subprocess, which can be killed: a party's regular expression may never end.

    Returns None if the process runs out of memory, stack or processor time. Cancel the call to
    kill it sooner.
    """
    process = await asyncio.create_subprocess_exec(
        sys.executable,
        "-P",
        "-m",
        __name__,
        str(math.ceil(timeout_s) + 1),
        stdin=asyncio.subprocess.PIPE,
        stdout=asyncio.subprocess.PIPE,
        stderr=asyncio.subprocess.DEVNULL,
        env={k: v for k, v in os.environ.items() if not k.upper().startswith(_SETTINGS_PREFIX)},
    )
    try:
        output, _ = await process.communicate(json.dumps([criteria, content]).encode())
    finally:
        if process.returncode is None:
            with contextlib.suppress(ProcessLookupError):
                process.kill()
            await process.wait()
    return Finding(*json.loads(output)) if process.returncode == 0 else None


def check(criteria: str, content: str) -> Finding:
    try:
        schema = _parse(criteria)
        dialect = validator_for(schema, default=Draft202012Validator)
        dialect.check_schema(schema)
    except (ValueError, TypeError, AttributeError, SchemaError):
        return _UNDECIDED
    # The library's default registry fetches a remote $ref. An empty one cannot.
    validator = dialect(schema, registry=Registry())
    try:
        return _validate(validator, content)
    except Unresolvable:
        return _UNDECIDED


def _validate(validator: Any, content: str) -> Finding:
    try:
        delivered = _parse(content.removeprefix("\ufeff"))
    except json.JSONDecodeError as error:
        # A schema that takes a string may mean the text itself.
        if validator.is_valid(content):
            return _UNDECIDED
        return Finding("violates", f"it is not JSON (line {error.lineno}: {error.msg}).")
    if violation := best_match(validator.iter_errors(delivered)):
        place, message = violation.json_path, violation.message
        return Finding("violates", f"at {_shorten(place)}, {_shorten(message)}.")
    # A schema that would as well take the delivery with nothing in it has tested nothing.
    if all(validator.is_valid(emptied) for emptied in _emptied_copies(delivered)):
        return _UNDECIDED
    # `format` is only a note in JSON Schema, yet whoever wrote it most likely meant it.
    if not validator.evolve(format_checker=FormatChecker()).is_valid(delivered):
        return _UNDECIDED
    return Finding("conforms")


def _emptied_copies(value: object) -> list[object]:
    if isinstance(value, dict | list):
        return [type(value)(), _with_null_leaves(value)]
    return [type(value)()]


def _with_null_leaves(value: object) -> object:
    if isinstance(value, dict):
        return {key: _with_null_leaves(each) for key, each in value.items()}
    if isinstance(value, list):
        return [_with_null_leaves(each) for each in value]
    return None


def _parse(text: str) -> Any:
    def refuse(constant: str) -> None:
        raise json.JSONDecodeError(f"{constant} is not a number", text, text.find(constant))

    return json.loads(text, parse_float=_exact, parse_constant=refuse)


def _exact(digits: str) -> Decimal | int:
    """As a float, 19.99 is not a multiple of 0.01, and the provider would lose for it."""
    number = Decimal(digits)
    whole = number.adjusted() < _WHOLE_DIGITS and number == number.to_integral_value()
    return int(number) if whole else number


def _shorten(text: str) -> str:
    """Keeps both ends: the library's messages start with the value and end with the fault."""
    half = _DETAIL_CHARS // 2
    return text if len(text) <= _DETAIL_CHARS else f"{text[:half]}…{text[-half:]}"


def _limit_resources(seconds: int) -> None:
    """The limit on time ends this process even if its parent is killed before it can."""
    import resource

    limits = {resource.RLIMIT_CPU: seconds, resource.RLIMIT_AS: _MEMORY_BYTES}
    for kind, limit in limits.items():
        with contextlib.suppress(ValueError, OSError):  # Lower already, or macOS.
            resource.setrlimit(kind, (limit, limit))


def main() -> None:
    if sys.platform != "win32":
        _limit_resources(int(sys.argv[1]))
    json.dump(check(*json.load(sys.stdin)), sys.stdout)


if __name__ == "__main__":
    main()
