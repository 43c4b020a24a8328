import datetime

from google.protobuf import timestamp_pb2 as _timestamp_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Command(_message.Message):
    __slots__ = ("id", "fingerprint", "deadline", "keep_seconds", "stream", "reply_partition", "type", "payload", "request_id", "trace", "action", "slot")
    ID_FIELD_NUMBER: _ClassVar[int]
    FINGERPRINT_FIELD_NUMBER: _ClassVar[int]
    DEADLINE_FIELD_NUMBER: _ClassVar[int]
    KEEP_SECONDS_FIELD_NUMBER: _ClassVar[int]
    STREAM_FIELD_NUMBER: _ClassVar[int]
    REPLY_PARTITION_FIELD_NUMBER: _ClassVar[int]
    TYPE_FIELD_NUMBER: _ClassVar[int]
    PAYLOAD_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    TRACE_FIELD_NUMBER: _ClassVar[int]
    ACTION_FIELD_NUMBER: _ClassVar[int]
    SLOT_FIELD_NUMBER: _ClassVar[int]
    id: str
    fingerprint: bytes
    deadline: _timestamp_pb2.Timestamp
    keep_seconds: int
    stream: int
    reply_partition: int
    type: str
    payload: bytes
    request_id: str
    trace: str
    action: OperatorAction
    slot: int
    def __init__(self, id: _Optional[str] = ..., fingerprint: _Optional[bytes] = ..., deadline: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., keep_seconds: _Optional[int] = ..., stream: _Optional[int] = ..., reply_partition: _Optional[int] = ..., type: _Optional[str] = ..., payload: _Optional[bytes] = ..., request_id: _Optional[str] = ..., trace: _Optional[str] = ..., action: _Optional[_Union[OperatorAction, _Mapping]] = ..., slot: _Optional[int] = ...) -> None: ...

class OperatorAction(_message.Message):
    __slots__ = ("id", "entry")
    ID_FIELD_NUMBER: _ClassVar[int]
    ENTRY_FIELD_NUMBER: _ClassVar[int]
    id: str
    entry: str
    def __init__(self, id: _Optional[str] = ..., entry: _Optional[str] = ...) -> None: ...

class ReadActionResult(_message.Message):
    __slots__ = ("action_id",)
    ACTION_ID_FIELD_NUMBER: _ClassVar[int]
    action_id: str
    def __init__(self, action_id: _Optional[str] = ...) -> None: ...

class ActionResult(_message.Message):
    __slots__ = ("found", "code")
    FOUND_FIELD_NUMBER: _ClassVar[int]
    CODE_FIELD_NUMBER: _ClassVar[int]
    found: bool
    code: str
    def __init__(self, found: _Optional[bool] = ..., code: _Optional[str] = ...) -> None: ...

class Heartbeat(_message.Message):
    __slots__ = ("streams",)
    STREAMS_FIELD_NUMBER: _ClassVar[int]
    streams: int
    def __init__(self, streams: _Optional[int] = ...) -> None: ...

class Refusal(_message.Message):
    __slots__ = ("code", "message", "details_json")
    CODE_FIELD_NUMBER: _ClassVar[int]
    MESSAGE_FIELD_NUMBER: _ClassVar[int]
    DETAILS_JSON_FIELD_NUMBER: _ClassVar[int]
    code: str
    message: str
    details_json: str
    def __init__(self, code: _Optional[str] = ..., message: _Optional[str] = ..., details_json: _Optional[str] = ...) -> None: ...

class Result(_message.Message):
    __slots__ = ("value", "refusal")
    VALUE_FIELD_NUMBER: _ClassVar[int]
    REFUSAL_FIELD_NUMBER: _ClassVar[int]
    value: bytes
    refusal: Refusal
    def __init__(self, value: _Optional[bytes] = ..., refusal: _Optional[_Union[Refusal, _Mapping]] = ...) -> None: ...

class Reply(_message.Message):
    __slots__ = ("command_id", "fingerprint", "result")
    COMMAND_ID_FIELD_NUMBER: _ClassVar[int]
    FINGERPRINT_FIELD_NUMBER: _ClassVar[int]
    RESULT_FIELD_NUMBER: _ClassVar[int]
    command_id: str
    fingerprint: bytes
    result: Result
    def __init__(self, command_id: _Optional[str] = ..., fingerprint: _Optional[bytes] = ..., result: _Optional[_Union[Result, _Mapping]] = ...) -> None: ...

class VoidCommand(_message.Message):
    __slots__ = ("id", "fingerprint", "stream", "refusal", "slot")
    ID_FIELD_NUMBER: _ClassVar[int]
    FINGERPRINT_FIELD_NUMBER: _ClassVar[int]
    STREAM_FIELD_NUMBER: _ClassVar[int]
    REFUSAL_FIELD_NUMBER: _ClassVar[int]
    SLOT_FIELD_NUMBER: _ClassVar[int]
    id: str
    fingerprint: bytes
    stream: int
    refusal: Refusal
    slot: int
    def __init__(self, id: _Optional[str] = ..., fingerprint: _Optional[bytes] = ..., stream: _Optional[int] = ..., refusal: _Optional[_Union[Refusal, _Mapping]] = ..., slot: _Optional[int] = ...) -> None: ...

class Caller(_message.Message):
    __slots__ = ("account_id", "mediates", "confined_to", "only_buys", "only_own")
    ACCOUNT_ID_FIELD_NUMBER: _ClassVar[int]
    MEDIATES_FIELD_NUMBER: _ClassVar[int]
    CONFINED_TO_FIELD_NUMBER: _ClassVar[int]
    ONLY_BUYS_FIELD_NUMBER: _ClassVar[int]
    ONLY_OWN_FIELD_NUMBER: _ClassVar[int]
    account_id: str
    mediates: bool
    confined_to: str
    only_buys: bool
    only_own: bool
    def __init__(self, account_id: _Optional[str] = ..., mediates: _Optional[bool] = ..., confined_to: _Optional[str] = ..., only_buys: _Optional[bool] = ..., only_own: _Optional[bool] = ...) -> None: ...

class Event(_message.Message):
    __slots__ = ("topic", "stream", "number", "type", "subject", "key", "payload", "previous_hash", "trace")
    TOPIC_FIELD_NUMBER: _ClassVar[int]
    STREAM_FIELD_NUMBER: _ClassVar[int]
    NUMBER_FIELD_NUMBER: _ClassVar[int]
    TYPE_FIELD_NUMBER: _ClassVar[int]
    SUBJECT_FIELD_NUMBER: _ClassVar[int]
    KEY_FIELD_NUMBER: _ClassVar[int]
    PAYLOAD_FIELD_NUMBER: _ClassVar[int]
    PREVIOUS_HASH_FIELD_NUMBER: _ClassVar[int]
    TRACE_FIELD_NUMBER: _ClassVar[int]
    topic: str
    stream: int
    number: int
    type: str
    subject: str
    key: str
    payload: bytes
    previous_hash: bytes
    trace: str
    def __init__(self, topic: _Optional[str] = ..., stream: _Optional[int] = ..., number: _Optional[int] = ..., type: _Optional[str] = ..., subject: _Optional[str] = ..., key: _Optional[str] = ..., payload: _Optional[bytes] = ..., previous_hash: _Optional[bytes] = ..., trace: _Optional[str] = ...) -> None: ...

class ReadHeads(_message.Message):
    __slots__ = ("topic",)
    TOPIC_FIELD_NUMBER: _ClassVar[int]
    topic: str
    def __init__(self, topic: _Optional[str] = ...) -> None: ...

class Heads(_message.Message):
    __slots__ = ("heads",)
    class Head(_message.Message):
        __slots__ = ("stream", "number", "hash")
        STREAM_FIELD_NUMBER: _ClassVar[int]
        NUMBER_FIELD_NUMBER: _ClassVar[int]
        HASH_FIELD_NUMBER: _ClassVar[int]
        stream: int
        number: int
        hash: bytes
        def __init__(self, stream: _Optional[int] = ..., number: _Optional[int] = ..., hash: _Optional[bytes] = ...) -> None: ...
    HEADS_FIELD_NUMBER: _ClassVar[int]
    heads: _containers.RepeatedCompositeFieldContainer[Heads.Head]
    def __init__(self, heads: _Optional[_Iterable[_Union[Heads.Head, _Mapping]]] = ...) -> None: ...

class ReadEvents(_message.Message):
    __slots__ = ("topic", "stream", "after_number")
    TOPIC_FIELD_NUMBER: _ClassVar[int]
    STREAM_FIELD_NUMBER: _ClassVar[int]
    AFTER_NUMBER_FIELD_NUMBER: _ClassVar[int]
    topic: str
    stream: int
    after_number: int
    def __init__(self, topic: _Optional[str] = ..., stream: _Optional[int] = ..., after_number: _Optional[int] = ...) -> None: ...

class Events(_message.Message):
    __slots__ = ("events",)
    EVENTS_FIELD_NUMBER: _ClassVar[int]
    events: _containers.RepeatedCompositeFieldContainer[Event]
    def __init__(self, events: _Optional[_Iterable[_Union[Event, _Mapping]]] = ...) -> None: ...

class Page(_message.Message):
    __slots__ = ("limit", "offset", "before_id")
    LIMIT_FIELD_NUMBER: _ClassVar[int]
    OFFSET_FIELD_NUMBER: _ClassVar[int]
    BEFORE_ID_FIELD_NUMBER: _ClassVar[int]
    limit: int
    offset: int
    before_id: str
    def __init__(self, limit: _Optional[int] = ..., offset: _Optional[int] = ..., before_id: _Optional[str] = ...) -> None: ...

class FindIds(_message.Message):
    __slots__ = ("ending", "account_id", "token_id")
    ENDING_FIELD_NUMBER: _ClassVar[int]
    ACCOUNT_ID_FIELD_NUMBER: _ClassVar[int]
    TOKEN_ID_FIELD_NUMBER: _ClassVar[int]
    ending: str
    account_id: str
    token_id: str
    def __init__(self, ending: _Optional[str] = ..., account_id: _Optional[str] = ..., token_id: _Optional[str] = ...) -> None: ...

class FoundIds(_message.Message):
    __slots__ = ("matches",)
    class Match(_message.Message):
        __slots__ = ("kind", "id", "account_id", "currency")
        KIND_FIELD_NUMBER: _ClassVar[int]
        ID_FIELD_NUMBER: _ClassVar[int]
        ACCOUNT_ID_FIELD_NUMBER: _ClassVar[int]
        CURRENCY_FIELD_NUMBER: _ClassVar[int]
        kind: str
        id: str
        account_id: str
        currency: str
        def __init__(self, kind: _Optional[str] = ..., id: _Optional[str] = ..., account_id: _Optional[str] = ..., currency: _Optional[str] = ...) -> None: ...
    MATCHES_FIELD_NUMBER: _ClassVar[int]
    matches: _containers.RepeatedCompositeFieldContainer[FoundIds.Match]
    def __init__(self, matches: _Optional[_Iterable[_Union[FoundIds.Match, _Mapping]]] = ...) -> None: ...

class Done(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...
