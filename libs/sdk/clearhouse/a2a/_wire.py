"""Reads and writes the `a2a-se` metadata, and the extensions of a card."""

from collections.abc import Iterable, Mapping
from typing import Any

from a2a.types import AgentCard, Task
from google.protobuf.json_format import MessageToDict
from google.protobuf.struct_pb2 import Struct

EXTENSION_URI = "https://a2a-settlement.org/extensions/settlement/v1"
"""The URI of A2A-SE's settlement extension, as an agent card declares it."""
SETTLEMENT_KEY = "a2a-se"

Json = dict[str, Any]


def to_dict(*structs: Struct) -> Json:
    """Merges structs into one dict, where later ones win.

    A struct is skipped if it has a number that JSON cannot hold.
    """
    merged: Json = {}
    for struct in structs:
        try:
            merged |= MessageToDict(struct)
        except ValueError:
            continue
    return merged


def metadata_of(task: Task) -> Json:
    """Merges the metadata of a task and of its status message, since providers use either."""
    return to_dict(task.metadata, task.status.message.metadata)


def settlement_metadata(metadata: Mapping[str, Any]) -> Json:
    """Returns the `a2a-se` part of the metadata, which is empty if there is none."""
    return get_object(metadata, SETTLEMENT_KEY)


def opening_metadata(skill: str | None) -> Json:
    """Returns the `a2a-se` metadata of a task's first message, which names the skill to buy."""
    return {"skillId": skill} if skill else {}


def get_object(parent: Mapping[str, Any], name: str) -> Json:
    """Returns a copy of a field that is an object, or else an empty dict."""
    found = parent.get(name)
    return dict(found) if isinstance(found, dict) else {}


def get_text(parent: Mapping[str, Any], *names: str) -> str | None:
    """Returns the first of the fields that holds text other than blanks, stripped."""
    texts = (parent.get(name) for name in names)
    return next((each.strip() for each in texts if isinstance(each, str) and each.strip()), None)


def extension_params(card: AgentCard) -> Json | None:
    """Returns the settlement extension's parameters, or None if the card does not declare it."""
    for extension in card.capabilities.extensions:
        if extension.uri.rstrip("/") == EXTENSION_URI:
            return to_dict(extension.params)
    return None


def declare_extension(
    card: AgentCard, uri: str, required: bool, description: str, params: Json
) -> None:
    """Adds an extension to the card in place, or replaces the one with this URI."""
    extensions = card.capabilities.extensions
    declared = next((each for each in extensions if each.uri == uri), None) or extensions.add()
    declared.uri, declared.required, declared.description = uri, required, description
    declared.ClearField("params")
    if params:
        declared.params.update(params)


def match_name(wanted: str, names: Iterable[str]) -> str | None:
    """Returns the name that equals `wanted` in any letter case, if there is one."""
    return next((name for name in names if name.casefold() == wanted.strip().casefold()), None)
