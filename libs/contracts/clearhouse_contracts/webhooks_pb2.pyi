import datetime

from clearhouse_contracts import bus_pb2 as _bus_pb2
from google.protobuf import timestamp_pb2 as _timestamp_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class SetEndpoint(_message.Message):
    __slots__ = ("account_id", "url", "events")
    ACCOUNT_ID_FIELD_NUMBER: _ClassVar[int]
    URL_FIELD_NUMBER: _ClassVar[int]
    EVENTS_FIELD_NUMBER: _ClassVar[int]
    account_id: str
    url: str
    events: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, account_id: _Optional[str] = ..., url: _Optional[str] = ..., events: _Optional[_Iterable[str]] = ...) -> None: ...

class Endpoint(_message.Message):
    __slots__ = ("secret", "url", "events", "health", "overlap_ends_at")
    SECRET_FIELD_NUMBER: _ClassVar[int]
    URL_FIELD_NUMBER: _ClassVar[int]
    EVENTS_FIELD_NUMBER: _ClassVar[int]
    HEALTH_FIELD_NUMBER: _ClassVar[int]
    OVERLAP_ENDS_AT_FIELD_NUMBER: _ClassVar[int]
    secret: str
    url: str
    events: _containers.RepeatedScalarFieldContainer[str]
    health: EndpointHealth
    overlap_ends_at: _timestamp_pb2.Timestamp
    def __init__(self, secret: _Optional[str] = ..., url: _Optional[str] = ..., events: _Optional[_Iterable[str]] = ..., health: _Optional[_Union[EndpointHealth, _Mapping]] = ..., overlap_ends_at: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ...) -> None: ...

class EndpointHealth(_message.Message):
    __slots__ = ("failing_since", "last_error", "disabled_at", "paused_until")
    FAILING_SINCE_FIELD_NUMBER: _ClassVar[int]
    LAST_ERROR_FIELD_NUMBER: _ClassVar[int]
    DISABLED_AT_FIELD_NUMBER: _ClassVar[int]
    PAUSED_UNTIL_FIELD_NUMBER: _ClassVar[int]
    failing_since: _timestamp_pb2.Timestamp
    last_error: str
    disabled_at: _timestamp_pb2.Timestamp
    paused_until: _timestamp_pb2.Timestamp
    def __init__(self, failing_since: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., last_error: _Optional[str] = ..., disabled_at: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., paused_until: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ...) -> None: ...

class RotateEndpointSecret(_message.Message):
    __slots__ = ("account_id", "overlap_seconds", "rotation_id")
    ACCOUNT_ID_FIELD_NUMBER: _ClassVar[int]
    OVERLAP_SECONDS_FIELD_NUMBER: _ClassVar[int]
    ROTATION_ID_FIELD_NUMBER: _ClassVar[int]
    account_id: str
    overlap_seconds: int
    rotation_id: str
    def __init__(self, account_id: _Optional[str] = ..., overlap_seconds: _Optional[int] = ..., rotation_id: _Optional[str] = ...) -> None: ...

class EnableEndpoint(_message.Message):
    __slots__ = ("account_id", "resend_missed")
    ACCOUNT_ID_FIELD_NUMBER: _ClassVar[int]
    RESEND_MISSED_FIELD_NUMBER: _ClassVar[int]
    account_id: str
    resend_missed: bool
    def __init__(self, account_id: _Optional[str] = ..., resend_missed: _Optional[bool] = ...) -> None: ...

class SetMediatorEndpoint(_message.Message):
    __slots__ = ("endpoint", "credential")
    ENDPOINT_FIELD_NUMBER: _ClassVar[int]
    CREDENTIAL_FIELD_NUMBER: _ClassVar[int]
    endpoint: SetEndpoint
    credential: str
    def __init__(self, endpoint: _Optional[_Union[SetEndpoint, _Mapping]] = ..., credential: _Optional[str] = ...) -> None: ...

class CheckMediator(_message.Message):
    __slots__ = ("credential",)
    CREDENTIAL_FIELD_NUMBER: _ClassVar[int]
    credential: str
    def __init__(self, credential: _Optional[str] = ...) -> None: ...

class MediatorStatus(_message.Message):
    __slots__ = ("is_valid",)
    IS_VALID_FIELD_NUMBER: _ClassVar[int]
    is_valid: bool
    def __init__(self, is_valid: _Optional[bool] = ...) -> None: ...

class ReadEndpoint(_message.Message):
    __slots__ = ("account_id",)
    ACCOUNT_ID_FIELD_NUMBER: _ClassVar[int]
    account_id: str
    def __init__(self, account_id: _Optional[str] = ...) -> None: ...

class RemoveEndpoint(_message.Message):
    __slots__ = ("account_id",)
    ACCOUNT_ID_FIELD_NUMBER: _ClassVar[int]
    account_id: str
    def __init__(self, account_id: _Optional[str] = ...) -> None: ...

class EraseEndpoint(_message.Message):
    __slots__ = ("account_id",)
    ACCOUNT_ID_FIELD_NUMBER: _ClassVar[int]
    account_id: str
    def __init__(self, account_id: _Optional[str] = ...) -> None: ...

class WebhookDelivery(_message.Message):
    __slots__ = ("id", "event", "subject", "status", "attempt_count", "created_at", "next_attempt_at", "body", "attempts")
    class Attempt(_message.Message):
        __slots__ = ("attempted_at", "status_code", "error", "duration_ms")
        ATTEMPTED_AT_FIELD_NUMBER: _ClassVar[int]
        STATUS_CODE_FIELD_NUMBER: _ClassVar[int]
        ERROR_FIELD_NUMBER: _ClassVar[int]
        DURATION_MS_FIELD_NUMBER: _ClassVar[int]
        attempted_at: _timestamp_pb2.Timestamp
        status_code: int
        error: str
        duration_ms: int
        def __init__(self, attempted_at: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., status_code: _Optional[int] = ..., error: _Optional[str] = ..., duration_ms: _Optional[int] = ...) -> None: ...
    ID_FIELD_NUMBER: _ClassVar[int]
    EVENT_FIELD_NUMBER: _ClassVar[int]
    SUBJECT_FIELD_NUMBER: _ClassVar[int]
    STATUS_FIELD_NUMBER: _ClassVar[int]
    ATTEMPT_COUNT_FIELD_NUMBER: _ClassVar[int]
    CREATED_AT_FIELD_NUMBER: _ClassVar[int]
    NEXT_ATTEMPT_AT_FIELD_NUMBER: _ClassVar[int]
    BODY_FIELD_NUMBER: _ClassVar[int]
    ATTEMPTS_FIELD_NUMBER: _ClassVar[int]
    id: str
    event: str
    subject: str
    status: str
    attempt_count: int
    created_at: _timestamp_pb2.Timestamp
    next_attempt_at: _timestamp_pb2.Timestamp
    body: bytes
    attempts: _containers.RepeatedCompositeFieldContainer[WebhookDelivery.Attempt]
    def __init__(self, id: _Optional[str] = ..., event: _Optional[str] = ..., subject: _Optional[str] = ..., status: _Optional[str] = ..., attempt_count: _Optional[int] = ..., created_at: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., next_attempt_at: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., body: _Optional[bytes] = ..., attempts: _Optional[_Iterable[_Union[WebhookDelivery.Attempt, _Mapping]]] = ...) -> None: ...

class ReadWebhookDeliveries(_message.Message):
    __slots__ = ("account_id", "status", "page", "mediator_id")
    ACCOUNT_ID_FIELD_NUMBER: _ClassVar[int]
    STATUS_FIELD_NUMBER: _ClassVar[int]
    PAGE_FIELD_NUMBER: _ClassVar[int]
    MEDIATOR_ID_FIELD_NUMBER: _ClassVar[int]
    account_id: str
    status: str
    page: _bus_pb2.Page
    mediator_id: str
    def __init__(self, account_id: _Optional[str] = ..., status: _Optional[str] = ..., page: _Optional[_Union[_bus_pb2.Page, _Mapping]] = ..., mediator_id: _Optional[str] = ...) -> None: ...

class WebhookDeliveries(_message.Message):
    __slots__ = ("deliveries", "health")
    DELIVERIES_FIELD_NUMBER: _ClassVar[int]
    HEALTH_FIELD_NUMBER: _ClassVar[int]
    deliveries: _containers.RepeatedCompositeFieldContainer[WebhookDelivery]
    health: EndpointHealth
    def __init__(self, deliveries: _Optional[_Iterable[_Union[WebhookDelivery, _Mapping]]] = ..., health: _Optional[_Union[EndpointHealth, _Mapping]] = ...) -> None: ...

class ReadWebhookDelivery(_message.Message):
    __slots__ = ("account_id", "delivery_id", "mediator_id")
    ACCOUNT_ID_FIELD_NUMBER: _ClassVar[int]
    DELIVERY_ID_FIELD_NUMBER: _ClassVar[int]
    MEDIATOR_ID_FIELD_NUMBER: _ClassVar[int]
    account_id: str
    delivery_id: str
    mediator_id: str
    def __init__(self, account_id: _Optional[str] = ..., delivery_id: _Optional[str] = ..., mediator_id: _Optional[str] = ...) -> None: ...

class ResendWebhookDelivery(_message.Message):
    __slots__ = ("account_id", "delivery_id", "mediator_id")
    ACCOUNT_ID_FIELD_NUMBER: _ClassVar[int]
    DELIVERY_ID_FIELD_NUMBER: _ClassVar[int]
    MEDIATOR_ID_FIELD_NUMBER: _ClassVar[int]
    account_id: str
    delivery_id: str
    mediator_id: str
    def __init__(self, account_id: _Optional[str] = ..., delivery_id: _Optional[str] = ..., mediator_id: _Optional[str] = ...) -> None: ...
