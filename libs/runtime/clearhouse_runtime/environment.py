"""Collects the `A2A_EXCHANGE_*` values from the process, a `.env` file and files of secrets."""

import io
import json
import os
from collections.abc import Mapping
from pathlib import Path

from dotenv.parser import parse_stream

PREFIX = "A2A_EXCHANGE_"
ENV_FILE = f"{PREFIX}ENV_FILE"
_FROM_FILE = "_FILE"


class SettingsError(Exception):
    """A setting is missing or wrong. The message names it, and never shows its value."""


def read_environment() -> dict[str, str]:
    """The settings by name, without the prefix. The process's own win over the `.env` file's."""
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
        found[plain] = _read_text(Path(found.pop(name)), f"{PREFIX}{name}").strip()
    return found


def _read_dotenv(path: Path) -> dict[str, str]:
    variables = {}
    for binding in parse_stream(io.StringIO(_read_text(path, "The settings file"), newline=None)):
        ours = binding.key is not None and binding.key.upper().startswith(PREFIX)
        if binding.error or (ours and binding.value is None):
            text = binding.original.string
            line = binding.original.line + text[: len(text) - len(text.lstrip())].count("\n")
            raise SettingsError(f"{path}, line {line}: write each setting as NAME=value.")
        if binding.key and binding.value:
            variables[binding.key] = binding.value
    return variables


def _read_text(path: Path, role: str) -> str:
    try:
        content = path.read_bytes()
        # JSON's detection fits any text that starts with ASCII: UTF-8, -16 or -32, marked or not.
        return content.decode(json.detect_encoding(content))
    except OSError as error:
        raise SettingsError(f"{role}: cannot read {path}: {error.strerror}.") from None
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise SettingsError(f"{path}, line {line}: not Unicode. Save the file as UTF-8.") from None
