import datetime

from clearhouse_contracts import bus_pb2 as _bus_pb2
from google.protobuf import timestamp_pb2 as _timestamp_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class ReadScores(_message.Message):
    __slots__ = ("account_ids",)
    ACCOUNT_IDS_FIELD_NUMBER: _ClassVar[int]
    account_ids: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, account_ids: _Optional[_Iterable[str]] = ...) -> None: ...

class Score(_message.Message):
    __slots__ = ("score", "task_count", "dispute_count", "volumes", "trust")
    class VolumesEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: int
        def __init__(self, key: _Optional[str] = ..., value: _Optional[int] = ...) -> None: ...
    SCORE_FIELD_NUMBER: _ClassVar[int]
    TASK_COUNT_FIELD_NUMBER: _ClassVar[int]
    DISPUTE_COUNT_FIELD_NUMBER: _ClassVar[int]
    VOLUMES_FIELD_NUMBER: _ClassVar[int]
    TRUST_FIELD_NUMBER: _ClassVar[int]
    score: float
    task_count: int
    dispute_count: int
    volumes: _containers.ScalarMap[str, int]
    trust: AccountTrust
    def __init__(self, score: _Optional[float] = ..., task_count: _Optional[int] = ..., dispute_count: _Optional[int] = ..., volumes: _Optional[_Mapping[str, int]] = ..., trust: _Optional[_Union[AccountTrust, _Mapping]] = ...) -> None: ...

class AccountTrust(_message.Message):
    __slots__ = ("account_id", "score", "contracts", "counterparties")
    ACCOUNT_ID_FIELD_NUMBER: _ClassVar[int]
    SCORE_FIELD_NUMBER: _ClassVar[int]
    CONTRACTS_FIELD_NUMBER: _ClassVar[int]
    COUNTERPARTIES_FIELD_NUMBER: _ClassVar[int]
    account_id: str
    score: float
    contracts: int
    counterparties: int
    def __init__(self, account_id: _Optional[str] = ..., score: _Optional[float] = ..., contracts: _Optional[int] = ..., counterparties: _Optional[int] = ...) -> None: ...

class ReadTrustChanges(_message.Message):
    __slots__ = ("epoch", "version")
    EPOCH_FIELD_NUMBER: _ClassVar[int]
    VERSION_FIELD_NUMBER: _ClassVar[int]
    epoch: str
    version: int
    def __init__(self, epoch: _Optional[str] = ..., version: _Optional[int] = ...) -> None: ...

class TrustChanges(_message.Message):
    __slots__ = ("accounts", "epoch", "version", "is_restart", "has_more")
    ACCOUNTS_FIELD_NUMBER: _ClassVar[int]
    EPOCH_FIELD_NUMBER: _ClassVar[int]
    VERSION_FIELD_NUMBER: _ClassVar[int]
    IS_RESTART_FIELD_NUMBER: _ClassVar[int]
    HAS_MORE_FIELD_NUMBER: _ClassVar[int]
    accounts: _containers.RepeatedCompositeFieldContainer[AccountTrust]
    epoch: str
    version: int
    is_restart: bool
    has_more: bool
    def __init__(self, accounts: _Optional[_Iterable[_Union[AccountTrust, _Mapping]]] = ..., epoch: _Optional[str] = ..., version: _Optional[int] = ..., is_restart: _Optional[bool] = ..., has_more: _Optional[bool] = ...) -> None: ...

class Scores(_message.Message):
    __slots__ = ("scores", "trust_is_partial")
    class ScoresEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: Score
        def __init__(self, key: _Optional[str] = ..., value: _Optional[_Union[Score, _Mapping]] = ...) -> None: ...
    SCORES_FIELD_NUMBER: _ClassVar[int]
    TRUST_IS_PARTIAL_FIELD_NUMBER: _ClassVar[int]
    scores: _containers.MessageMap[str, Score]
    trust_is_partial: bool
    def __init__(self, scores: _Optional[_Mapping[str, Score]] = ..., trust_is_partial: _Optional[bool] = ...) -> None: ...

class ReadScoreHistory(_message.Message):
    __slots__ = ("account_id", "page")
    ACCOUNT_ID_FIELD_NUMBER: _ClassVar[int]
    PAGE_FIELD_NUMBER: _ClassVar[int]
    account_id: str
    page: _bus_pb2.Page
    def __init__(self, account_id: _Optional[str] = ..., page: _Optional[_Union[_bus_pb2.Page, _Mapping]] = ...) -> None: ...

class ScoreHistory(_message.Message):
    __slots__ = ("steps", "archived_before")
    class Step(_message.Message):
        __slots__ = ("id", "outcome", "score", "disputed", "occurred_at")
        ID_FIELD_NUMBER: _ClassVar[int]
        OUTCOME_FIELD_NUMBER: _ClassVar[int]
        SCORE_FIELD_NUMBER: _ClassVar[int]
        DISPUTED_FIELD_NUMBER: _ClassVar[int]
        OCCURRED_AT_FIELD_NUMBER: _ClassVar[int]
        id: str
        outcome: float
        score: float
        disputed: bool
        occurred_at: _timestamp_pb2.Timestamp
        def __init__(self, id: _Optional[str] = ..., outcome: _Optional[float] = ..., score: _Optional[float] = ..., disputed: _Optional[bool] = ..., occurred_at: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ...) -> None: ...
    STEPS_FIELD_NUMBER: _ClassVar[int]
    ARCHIVED_BEFORE_FIELD_NUMBER: _ClassVar[int]
    steps: _containers.RepeatedCompositeFieldContainer[ScoreHistory.Step]
    archived_before: _timestamp_pb2.Timestamp
    def __init__(self, steps: _Optional[_Iterable[_Union[ScoreHistory.Step, _Mapping]]] = ..., archived_before: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ...) -> None: ...
