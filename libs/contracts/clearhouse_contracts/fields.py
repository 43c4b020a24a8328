"""Converts between protobuf fields and plain Python values."""

from collections.abc import Mapping
from datetime import UTC, datetime, timedelta
from functools import cache, lru_cache
from typing import Any

from google.protobuf import descriptor_pool, message_factory
from google.protobuf.message import Message
from google.protobuf.timestamp_pb2 import Timestamp

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def moment(timestamp: Timestamp) -> datetime:
    """Converts a protobuf timestamp to a datetime in UTC."""
    return _EPOCH + timedelta(0, timestamp.seconds, timestamp.nanos // 1000)


@lru_cache(maxsize=256)
def stamp(moment: datetime) -> Timestamp:
    """Converts a datetime to a timestamp. Cached, since a batch uses the same few times often."""
    since = moment - _EPOCH
    return Timestamp(seconds=since.days * 86400 + since.seconds, nanos=since.microseconds * 1000)


def iso_format(moment: datetime) -> str:
    """Writes a time as the API does: in ISO 8601, with Z for UTC."""
    return moment.isoformat().replace("+00:00", "Z")


def optional(message: Message, field: str) -> Any:
    """The field's value, or None if it is not set. A timestamp becomes a datetime."""
    if not message.HasField(field):
        return None
    value = getattr(message, field)
    return moment(value) if isinstance(value, Timestamp) else value


def as_dict(message: Message) -> dict[str, Any]:
    """All of the message's fields, those of nested messages too."""
    values = {}
    for field in message.DESCRIPTOR.fields:
        value = (optional if field.has_presence else getattr)(message, field.name)
        if not field.is_repeated:
            values[field.name] = _plain(value)
        elif isinstance(value, Mapping):
            values[field.name] = {key: _plain(value[key]) for key in sorted(value)}
        else:
            values[field.name] = [_plain(item) for item in value]
    return values


def optional_dict(message: Message, field: str) -> Any:
    """A nested message as a dict, or None if it is not set."""
    return _plain(optional(message, field))


@cache
def message_class(name: str) -> type[Message]:
    """The class of the message with this full name."""
    return message_factory.GetMessageClass(descriptor_pool.Default().FindMessageTypeByName(name))


def _plain(value: Any) -> Any:
    return as_dict(value) if isinstance(value, Message) else value
