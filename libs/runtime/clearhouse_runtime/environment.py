"""Collects the `A2A_EXCHANGE_*` values from the process, a `.env` file and files of secrets."""

import io
import json
import os
import re
from collections.abc import Mapping
from pathlib import Path

from dotenv.parser import Binding, parse_stream

PREFIX = "A2A_EXCHANGE_"
ENV_FILE = f"{PREFIX}ENV_FILE"
_FROM_FILE = "_FILE"
# Joining files leaves byte-order marks within, and text from a web page has zero-width spaces.
_INVISIBLE = re.compile(r"^[ \t]*[\ufeff\u200b\u2060]+", re.MULTILINE)
_CURLY_QUOTED = re.compile(r"[^=]*=\s*[\u2018-\u201e].*[\u2018-\u201e]\s*(#.*)?")
_LINE_END = re.compile(r"\r\n?")
_DOS_END_OF_FILE = "\x1a"


class SettingsError(Exception):
    """A setting is missing or wrong. The message names it, and never shows its value."""


def read_environment() -> dict[str, str]:
    """Returns the settings by name, without the prefix. The environment overrides `.env`."""
    named = os.environ.get(ENV_FILE)
    path = Path(named or ".env")
    from_file = _read_dotenv(path) if named or path.is_file() else {}
    return _settings_in(from_file) | _settings_in(os.environ)


def _settings_in(variables: Mapping[str, str]) -> dict[str, str]:
    found = {
        name.upper().removeprefix(PREFIX): value.strip()
        for name, value in variables.items()
        if name.upper().startswith(PREFIX) and name.upper() != ENV_FILE and value.strip()
    }
    for name in [name for name in found if name.endswith(_FROM_FILE)]:
        plain = name.removesuffix(_FROM_FILE)
        if plain in found:
            raise SettingsError(f"Set {PREFIX}{plain} or {PREFIX}{name}, not both.")
        # An error leaves the path out, since the secret itself is easily given in its place.
        found[plain] = _read_text(Path(found.pop(name)), f"{PREFIX}{name}").strip()
    return found


def _read_dotenv(path: Path) -> dict[str, str]:
    variables = {}
    text = _INVISIBLE.sub("", _LINE_END.sub("\n", _read_text(path, str(path))))
    for binding in parse_stream(io.StringIO(text)):
        if problem := _problem_with(binding):
            written = binding.original.string
            line = binding.original.line + written.removesuffix(written.lstrip()).count("\n")
            raise SettingsError(f"{path}, line {line}: {problem}.")
        if binding.key and binding.value:
            variables[binding.key] = binding.value
    return variables


def _problem_with(binding: Binding) -> str | None:
    name = (binding.key or "").upper()
    ours, for_powershell = name.startswith(PREFIX), name.startswith(f"$ENV:{PREFIX}")
    # Without its equals sign, a name runs on into the value, up to any that the value has.
    is_malformed = binding.value is None or not re.fullmatch(r"[\w-]+", name)
    if binding.error or for_powershell or (ours and is_malformed):
        return "write each setting as NAME=value"
    if ours and _CURLY_QUOTED.fullmatch(binding.original.string):
        return "the value is in curly quotes. Use straight quotes"
    return None


def _read_text(path: Path, label: str) -> str:
    try:
        content = path.read_bytes()
    except OSError as error:
        raise SettingsError(f"{label}: cannot read the file: {error.strerror}.") from None
    # JSON's detection fits any text that starts with ASCII: UTF-8, -16 or -32, marked or not.
    encoding = json.detect_encoding(content)
    # On Windows, `>>` adds a line in the shell's encoding, whatever that of the file is.
    foreign = b"\0" if encoding.startswith("utf-8") else PREFIX.encode()
    if (position := content.upper().find(foreign)) >= 0:
        problem = "the file has two encodings"
    else:
        try:
            return content.decode(encoding).removesuffix(_DOS_END_OF_FILE)
        except UnicodeDecodeError as error:
            # The codec may have left out the byte-order mark.
            problem, position = "not Unicode", error.start + len(content) - len(error.object)
    before = _LINE_END.sub("\n", content[:position].decode(encoding, "replace"))
    line = before.count("\n") + 1
    raise SettingsError(f"{label}, line {line}: {problem}. Save the file as UTF-8.")
