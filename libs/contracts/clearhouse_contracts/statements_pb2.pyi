import datetime

from clearhouse_contracts import bus_pb2 as _bus_pb2
from clearhouse_contracts import ledger_pb2 as _ledger_pb2
from google.protobuf import timestamp_pb2 as _timestamp_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class ReadStatement(_message.Message):
    __slots__ = ("account_id", "currency", "start", "end", "limit", "after")
    class Position(_message.Message):
        __slots__ = ("at", "id")
        AT_FIELD_NUMBER: _ClassVar[int]
        ID_FIELD_NUMBER: _ClassVar[int]
        at: _timestamp_pb2.Timestamp
        id: str
        def __init__(self, at: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., id: _Optional[str] = ...) -> None: ...
    ACCOUNT_ID_FIELD_NUMBER: _ClassVar[int]
    CURRENCY_FIELD_NUMBER: _ClassVar[int]
    START_FIELD_NUMBER: _ClassVar[int]
    END_FIELD_NUMBER: _ClassVar[int]
    LIMIT_FIELD_NUMBER: _ClassVar[int]
    AFTER_FIELD_NUMBER: _ClassVar[int]
    account_id: str
    currency: str
    start: _timestamp_pb2.Timestamp
    end: _timestamp_pb2.Timestamp
    limit: int
    after: ReadStatement.Position
    def __init__(self, account_id: _Optional[str] = ..., currency: _Optional[str] = ..., start: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., end: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., limit: _Optional[int] = ..., after: _Optional[_Union[ReadStatement.Position, _Mapping]] = ...) -> None: ...

class Statement(_message.Message):
    __slots__ = ("start", "end", "opening", "closing", "lines", "has_more", "archived_before")
    class Line(_message.Message):
        __slots__ = ("posting", "at", "change", "balance")
        POSTING_FIELD_NUMBER: _ClassVar[int]
        AT_FIELD_NUMBER: _ClassVar[int]
        CHANGE_FIELD_NUMBER: _ClassVar[int]
        BALANCE_FIELD_NUMBER: _ClassVar[int]
        posting: _ledger_pb2.Posting
        at: _timestamp_pb2.Timestamp
        change: int
        balance: int
        def __init__(self, posting: _Optional[_Union[_ledger_pb2.Posting, _Mapping]] = ..., at: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., change: _Optional[int] = ..., balance: _Optional[int] = ...) -> None: ...
    START_FIELD_NUMBER: _ClassVar[int]
    END_FIELD_NUMBER: _ClassVar[int]
    OPENING_FIELD_NUMBER: _ClassVar[int]
    CLOSING_FIELD_NUMBER: _ClassVar[int]
    LINES_FIELD_NUMBER: _ClassVar[int]
    HAS_MORE_FIELD_NUMBER: _ClassVar[int]
    ARCHIVED_BEFORE_FIELD_NUMBER: _ClassVar[int]
    start: _timestamp_pb2.Timestamp
    end: _timestamp_pb2.Timestamp
    opening: int
    closing: int
    lines: _containers.RepeatedCompositeFieldContainer[Statement.Line]
    has_more: bool
    archived_before: _timestamp_pb2.Timestamp
    def __init__(self, start: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., end: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., opening: _Optional[int] = ..., closing: _Optional[int] = ..., lines: _Optional[_Iterable[_Union[Statement.Line, _Mapping]]] = ..., has_more: _Optional[bool] = ..., archived_before: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ...) -> None: ...

class ReadTrialBalance(_message.Message):
    __slots__ = ("currency", "at")
    CURRENCY_FIELD_NUMBER: _ClassVar[int]
    AT_FIELD_NUMBER: _ClassVar[int]
    currency: str
    at: _timestamp_pb2.Timestamp
    def __init__(self, currency: _Optional[str] = ..., at: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ...) -> None: ...

class TrialBalance(_message.Message):
    __slots__ = ("at", "lines")
    class Line(_message.Message):
        __slots__ = ("kind", "balance")
        KIND_FIELD_NUMBER: _ClassVar[int]
        BALANCE_FIELD_NUMBER: _ClassVar[int]
        kind: str
        balance: int
        def __init__(self, kind: _Optional[str] = ..., balance: _Optional[int] = ...) -> None: ...
    AT_FIELD_NUMBER: _ClassVar[int]
    LINES_FIELD_NUMBER: _ClassVar[int]
    at: _timestamp_pb2.Timestamp
    lines: _containers.RepeatedCompositeFieldContainer[TrialBalance.Line]
    def __init__(self, at: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., lines: _Optional[_Iterable[_Union[TrialBalance.Line, _Mapping]]] = ...) -> None: ...

class ReadPostingsOfHolds(_message.Message):
    __slots__ = ("account_id", "hold_ids", "page")
    ACCOUNT_ID_FIELD_NUMBER: _ClassVar[int]
    HOLD_IDS_FIELD_NUMBER: _ClassVar[int]
    PAGE_FIELD_NUMBER: _ClassVar[int]
    account_id: str
    hold_ids: _containers.RepeatedScalarFieldContainer[str]
    page: _bus_pb2.Page
    def __init__(self, account_id: _Optional[str] = ..., hold_ids: _Optional[_Iterable[str]] = ..., page: _Optional[_Union[_bus_pb2.Page, _Mapping]] = ...) -> None: ...
