"""The `a2a-se` metadata, and the extension's place on a card."""

from collections.abc import Iterable, Mapping
from typing import Any

from a2a.types import AgentCard, Task
from google.protobuf.json_format import MessageToDict
from google.protobuf.struct_pb2 import Struct

EXTENSION_URI = "https://a2a-settlement.org/extensions/settlement/v1"
SETTLEMENT_KEY = "a2a-se"

Json = dict[str, Any]


def to_dict(*structs: Struct) -> Json:
    """Merged, the later over the earlier. A number that JSON cannot hold spoils its struct."""
    merged: Json = {}
    for struct in structs:
        try:
            merged |= MessageToDict(struct)
        except ValueError:
            continue
    return merged


def metadata_of(task: Task) -> Json:
    """Providers put it on the task or on its status message."""
    return to_dict(task.metadata, task.status.message.metadata)


def settlement_metadata(metadata: Mapping[str, Any]) -> Json:
    return get_object(metadata, SETTLEMENT_KEY)


def get_object(parent: Mapping[str, Any], name: str) -> Json:
    found = parent.get(name)
    return dict(found) if isinstance(found, dict) else {}


def get_text(parent: Mapping[str, Any], *names: str) -> str | None:
    texts = (parent.get(name) for name in names)
    return next((each.strip() for each in texts if isinstance(each, str) and each.strip()), None)


def extension_params(card: AgentCard) -> Json | None:
    """None if the card does not declare the extension."""
    for extension in card.capabilities.extensions:
        if extension.uri.rstrip("/") == EXTENSION_URI:
            return to_dict(extension.params)
    return None


def declare_extension(
    card: AgentCard, uri: str, required: bool, description: str, params: Json
) -> None:
    extensions = card.capabilities.extensions
    declared = next((each for each in extensions if each.uri == uri), None) or extensions.add()
    declared.uri, declared.required, declared.description = uri, required, description
    declared.ClearField("params")
    if params:
        declared.params.update(params)


def match_name(wanted: str, names: Iterable[str]) -> str | None:
    """Skills match in any letter case."""
    return next((name for name in names if name.casefold() == wanted.strip().casefold()), None)
