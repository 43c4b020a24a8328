import datetime

from google.protobuf import timestamp_pb2 as _timestamp_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Spend(_message.Message):
    __slots__ = ("holders", "epoch", "reservation", "recall_only")
    HOLDERS_FIELD_NUMBER: _ClassVar[int]
    EPOCH_FIELD_NUMBER: _ClassVar[int]
    RESERVATION_FIELD_NUMBER: _ClassVar[int]
    RECALL_ONLY_FIELD_NUMBER: _ClassVar[int]
    holders: _containers.RepeatedScalarFieldContainer[str]
    epoch: int
    reservation: str
    recall_only: bool
    def __init__(self, holders: _Optional[_Iterable[str]] = ..., epoch: _Optional[int] = ..., reservation: _Optional[str] = ..., recall_only: _Optional[bool] = ...) -> None: ...

class FenceSpending(_message.Message):
    __slots__ = ("account_id",)
    ACCOUNT_ID_FIELD_NUMBER: _ClassVar[int]
    account_id: str
    def __init__(self, account_id: _Optional[str] = ...) -> None: ...

class SpendingEpoch(_message.Message):
    __slots__ = ("epoch",)
    EPOCH_FIELD_NUMBER: _ClassVar[int]
    epoch: int
    def __init__(self, epoch: _Optional[int] = ...) -> None: ...

class ReadSpending(_message.Message):
    __slots__ = ("account_id", "currency", "holders", "since", "account_counts_fees")
    ACCOUNT_ID_FIELD_NUMBER: _ClassVar[int]
    CURRENCY_FIELD_NUMBER: _ClassVar[int]
    HOLDERS_FIELD_NUMBER: _ClassVar[int]
    SINCE_FIELD_NUMBER: _ClassVar[int]
    ACCOUNT_COUNTS_FEES_FIELD_NUMBER: _ClassVar[int]
    account_id: str
    currency: str
    holders: _containers.RepeatedScalarFieldContainer[str]
    since: _timestamp_pb2.Timestamp
    account_counts_fees: bool
    def __init__(self, account_id: _Optional[str] = ..., currency: _Optional[str] = ..., holders: _Optional[_Iterable[str]] = ..., since: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., account_counts_fees: _Optional[bool] = ...) -> None: ...

class QuoteFees(_message.Message):
    __slots__ = ("escrows",)
    class Escrow(_message.Message):
        __slots__ = ("currency", "amount")
        CURRENCY_FIELD_NUMBER: _ClassVar[int]
        AMOUNT_FIELD_NUMBER: _ClassVar[int]
        currency: str
        amount: int
        def __init__(self, currency: _Optional[str] = ..., amount: _Optional[int] = ...) -> None: ...
    ESCROWS_FIELD_NUMBER: _ClassVar[int]
    escrows: _containers.RepeatedCompositeFieldContainer[QuoteFees.Escrow]
    def __init__(self, escrows: _Optional[_Iterable[_Union[QuoteFees.Escrow, _Mapping]]] = ...) -> None: ...

class Fees(_message.Message):
    __slots__ = ("fees",)
    FEES_FIELD_NUMBER: _ClassVar[int]
    fees: _containers.RepeatedScalarFieldContainer[int]
    def __init__(self, fees: _Optional[_Iterable[int]] = ...) -> None: ...

class Spending(_message.Message):
    __slots__ = ("by_holder", "provisional")
    class Step(_message.Message):
        __slots__ = ("last_at_ms", "amount")
        LAST_AT_MS_FIELD_NUMBER: _ClassVar[int]
        AMOUNT_FIELD_NUMBER: _ClassVar[int]
        last_at_ms: int
        amount: int
        def __init__(self, last_at_ms: _Optional[int] = ..., amount: _Optional[int] = ...) -> None: ...
    class Usage(_message.Message):
        __slots__ = ("total", "steps")
        TOTAL_FIELD_NUMBER: _ClassVar[int]
        STEPS_FIELD_NUMBER: _ClassVar[int]
        total: int
        steps: _containers.RepeatedCompositeFieldContainer[Spending.Step]
        def __init__(self, total: _Optional[int] = ..., steps: _Optional[_Iterable[_Union[Spending.Step, _Mapping]]] = ...) -> None: ...
    class ByHolderEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: Spending.Usage
        def __init__(self, key: _Optional[str] = ..., value: _Optional[_Union[Spending.Usage, _Mapping]] = ...) -> None: ...
    BY_HOLDER_FIELD_NUMBER: _ClassVar[int]
    PROVISIONAL_FIELD_NUMBER: _ClassVar[int]
    by_holder: _containers.MessageMap[str, Spending.Usage]
    provisional: bool
    def __init__(self, by_holder: _Optional[_Mapping[str, Spending.Usage]] = ..., provisional: _Optional[bool] = ...) -> None: ...
