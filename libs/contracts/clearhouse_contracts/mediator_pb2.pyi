import datetime

from clearhouse_contracts import bus_pb2 as _bus_pb2
from clearhouse_contracts import escrow_pb2 as _escrow_pb2
from google.protobuf import timestamp_pb2 as _timestamp_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Case(_message.Message):
    __slots__ = ("id", "escrow_id", "requester_id", "provider_id", "currency", "amount", "opened_by", "reason", "status", "resolution", "strategy", "opened_at", "resolved_at", "stage", "answer_by", "questions", "opinions", "recommendation", "release_percent", "decided_by", "reasons", "description", "protection", "bonds", "offers", "decide_by", "answer_time_over", "provenance_result", "freeze", "paused_at", "metadata", "billed_amount")
    class Question(_message.Message):
        __slots__ = ("party", "text", "asked_at", "answered")
        PARTY_FIELD_NUMBER: _ClassVar[int]
        TEXT_FIELD_NUMBER: _ClassVar[int]
        ASKED_AT_FIELD_NUMBER: _ClassVar[int]
        ANSWERED_FIELD_NUMBER: _ClassVar[int]
        party: str
        text: str
        asked_at: _timestamp_pb2.Timestamp
        answered: bool
        def __init__(self, party: _Optional[str] = ..., text: _Optional[str] = ..., asked_at: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., answered: _Optional[bool] = ...) -> None: ...
    class Opinion(_message.Message):
        __slots__ = ("strategy", "outcome", "release_percent", "confidence", "reasons", "weighed_at")
        STRATEGY_FIELD_NUMBER: _ClassVar[int]
        OUTCOME_FIELD_NUMBER: _ClassVar[int]
        RELEASE_PERCENT_FIELD_NUMBER: _ClassVar[int]
        CONFIDENCE_FIELD_NUMBER: _ClassVar[int]
        REASONS_FIELD_NUMBER: _ClassVar[int]
        WEIGHED_AT_FIELD_NUMBER: _ClassVar[int]
        strategy: str
        outcome: str
        release_percent: int
        confidence: float
        reasons: str
        weighed_at: _timestamp_pb2.Timestamp
        def __init__(self, strategy: _Optional[str] = ..., outcome: _Optional[str] = ..., release_percent: _Optional[int] = ..., confidence: _Optional[float] = ..., reasons: _Optional[str] = ..., weighed_at: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ...) -> None: ...
    class MetadataEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: str
        def __init__(self, key: _Optional[str] = ..., value: _Optional[str] = ...) -> None: ...
    ID_FIELD_NUMBER: _ClassVar[int]
    ESCROW_ID_FIELD_NUMBER: _ClassVar[int]
    REQUESTER_ID_FIELD_NUMBER: _ClassVar[int]
    PROVIDER_ID_FIELD_NUMBER: _ClassVar[int]
    CURRENCY_FIELD_NUMBER: _ClassVar[int]
    AMOUNT_FIELD_NUMBER: _ClassVar[int]
    OPENED_BY_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    STATUS_FIELD_NUMBER: _ClassVar[int]
    RESOLUTION_FIELD_NUMBER: _ClassVar[int]
    STRATEGY_FIELD_NUMBER: _ClassVar[int]
    OPENED_AT_FIELD_NUMBER: _ClassVar[int]
    RESOLVED_AT_FIELD_NUMBER: _ClassVar[int]
    STAGE_FIELD_NUMBER: _ClassVar[int]
    ANSWER_BY_FIELD_NUMBER: _ClassVar[int]
    QUESTIONS_FIELD_NUMBER: _ClassVar[int]
    OPINIONS_FIELD_NUMBER: _ClassVar[int]
    RECOMMENDATION_FIELD_NUMBER: _ClassVar[int]
    RELEASE_PERCENT_FIELD_NUMBER: _ClassVar[int]
    DECIDED_BY_FIELD_NUMBER: _ClassVar[int]
    REASONS_FIELD_NUMBER: _ClassVar[int]
    DESCRIPTION_FIELD_NUMBER: _ClassVar[int]
    PROTECTION_FIELD_NUMBER: _ClassVar[int]
    BONDS_FIELD_NUMBER: _ClassVar[int]
    OFFERS_FIELD_NUMBER: _ClassVar[int]
    DECIDE_BY_FIELD_NUMBER: _ClassVar[int]
    ANSWER_TIME_OVER_FIELD_NUMBER: _ClassVar[int]
    PROVENANCE_RESULT_FIELD_NUMBER: _ClassVar[int]
    FREEZE_FIELD_NUMBER: _ClassVar[int]
    PAUSED_AT_FIELD_NUMBER: _ClassVar[int]
    METADATA_FIELD_NUMBER: _ClassVar[int]
    BILLED_AMOUNT_FIELD_NUMBER: _ClassVar[int]
    id: str
    escrow_id: str
    requester_id: str
    provider_id: str
    currency: str
    amount: int
    opened_by: str
    reason: str
    status: str
    resolution: str
    strategy: str
    opened_at: _timestamp_pb2.Timestamp
    resolved_at: _timestamp_pb2.Timestamp
    stage: str
    answer_by: _timestamp_pb2.Timestamp
    questions: _containers.RepeatedCompositeFieldContainer[Case.Question]
    opinions: _containers.RepeatedCompositeFieldContainer[Case.Opinion]
    recommendation: Case.Opinion
    release_percent: int
    decided_by: str
    reasons: str
    description: str
    protection: _escrow_pb2.Protection
    bonds: _escrow_pb2.Bonds
    offers: _escrow_pb2.Offers
    decide_by: _timestamp_pb2.Timestamp
    answer_time_over: bool
    provenance_result: str
    freeze: _escrow_pb2.Freeze
    paused_at: _timestamp_pb2.Timestamp
    metadata: _containers.ScalarMap[str, str]
    billed_amount: int
    def __init__(self, id: _Optional[str] = ..., escrow_id: _Optional[str] = ..., requester_id: _Optional[str] = ..., provider_id: _Optional[str] = ..., currency: _Optional[str] = ..., amount: _Optional[int] = ..., opened_by: _Optional[str] = ..., reason: _Optional[str] = ..., status: _Optional[str] = ..., resolution: _Optional[str] = ..., strategy: _Optional[str] = ..., opened_at: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., resolved_at: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., stage: _Optional[str] = ..., answer_by: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., questions: _Optional[_Iterable[_Union[Case.Question, _Mapping]]] = ..., opinions: _Optional[_Iterable[_Union[Case.Opinion, _Mapping]]] = ..., recommendation: _Optional[_Union[Case.Opinion, _Mapping]] = ..., release_percent: _Optional[int] = ..., decided_by: _Optional[str] = ..., reasons: _Optional[str] = ..., description: _Optional[str] = ..., protection: _Optional[_Union[_escrow_pb2.Protection, _Mapping]] = ..., bonds: _Optional[_Union[_escrow_pb2.Bonds, _Mapping]] = ..., offers: _Optional[_Union[_escrow_pb2.Offers, _Mapping]] = ..., decide_by: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., answer_time_over: _Optional[bool] = ..., provenance_result: _Optional[str] = ..., freeze: _Optional[_Union[_escrow_pb2.Freeze, _Mapping]] = ..., paused_at: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., metadata: _Optional[_Mapping[str, str]] = ..., billed_amount: _Optional[int] = ...) -> None: ...

class ReadCase(_message.Message):
    __slots__ = ("escrow_id",)
    ESCROW_ID_FIELD_NUMBER: _ClassVar[int]
    escrow_id: str
    def __init__(self, escrow_id: _Optional[str] = ...) -> None: ...

class ReadCases(_message.Message):
    __slots__ = ("status", "page", "stage", "oldest_first", "arbiter_id")
    STATUS_FIELD_NUMBER: _ClassVar[int]
    PAGE_FIELD_NUMBER: _ClassVar[int]
    STAGE_FIELD_NUMBER: _ClassVar[int]
    OLDEST_FIRST_FIELD_NUMBER: _ClassVar[int]
    ARBITER_ID_FIELD_NUMBER: _ClassVar[int]
    status: str
    page: _bus_pb2.Page
    stage: str
    oldest_first: bool
    arbiter_id: str
    def __init__(self, status: _Optional[str] = ..., page: _Optional[_Union[_bus_pb2.Page, _Mapping]] = ..., stage: _Optional[str] = ..., oldest_first: _Optional[bool] = ..., arbiter_id: _Optional[str] = ...) -> None: ...

class SearchCases(_message.Message):
    __slots__ = ("query", "party_id", "opened_from", "opened_before")
    QUERY_FIELD_NUMBER: _ClassVar[int]
    PARTY_ID_FIELD_NUMBER: _ClassVar[int]
    OPENED_FROM_FIELD_NUMBER: _ClassVar[int]
    OPENED_BEFORE_FIELD_NUMBER: _ClassVar[int]
    query: ReadCases
    party_id: str
    opened_from: _timestamp_pb2.Timestamp
    opened_before: _timestamp_pb2.Timestamp
    def __init__(self, query: _Optional[_Union[ReadCases, _Mapping]] = ..., party_id: _Optional[str] = ..., opened_from: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., opened_before: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ...) -> None: ...

class Cases(_message.Message):
    __slots__ = ("cases", "total")
    CASES_FIELD_NUMBER: _ClassVar[int]
    TOTAL_FIELD_NUMBER: _ClassVar[int]
    cases: _containers.RepeatedCompositeFieldContainer[Case]
    total: int
    def __init__(self, cases: _Optional[_Iterable[_Union[Case, _Mapping]]] = ..., total: _Optional[int] = ...) -> None: ...
