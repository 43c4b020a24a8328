import datetime

from clearhouse_contracts import bus_pb2 as _bus_pb2
from clearhouse_contracts import spending_pb2 as _spending_pb2
from google.protobuf import timestamp_pb2 as _timestamp_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Deliverable(_message.Message):
    __slots__ = ("description", "artifact_hash", "acceptance_criteria")
    DESCRIPTION_FIELD_NUMBER: _ClassVar[int]
    ARTIFACT_HASH_FIELD_NUMBER: _ClassVar[int]
    ACCEPTANCE_CRITERIA_FIELD_NUMBER: _ClassVar[int]
    description: str
    artifact_hash: str
    acceptance_criteria: str
    def __init__(self, description: _Optional[str] = ..., artifact_hash: _Optional[str] = ..., acceptance_criteria: _Optional[str] = ...) -> None: ...

class Payout(_message.Message):
    __slots__ = ("paid", "fee", "returned")
    PAID_FIELD_NUMBER: _ClassVar[int]
    FEE_FIELD_NUMBER: _ClassVar[int]
    RETURNED_FIELD_NUMBER: _ClassVar[int]
    paid: int
    fee: int
    returned: int
    def __init__(self, paid: _Optional[int] = ..., fee: _Optional[int] = ..., returned: _Optional[int] = ...) -> None: ...

class Conditions(_message.Message):
    __slots__ = ("not_before", "approvers", "approvals_required", "artifact_hash", "auto_release")
    NOT_BEFORE_FIELD_NUMBER: _ClassVar[int]
    APPROVERS_FIELD_NUMBER: _ClassVar[int]
    APPROVALS_REQUIRED_FIELD_NUMBER: _ClassVar[int]
    ARTIFACT_HASH_FIELD_NUMBER: _ClassVar[int]
    AUTO_RELEASE_FIELD_NUMBER: _ClassVar[int]
    not_before: _timestamp_pb2.Timestamp
    approvers: _containers.RepeatedScalarFieldContainer[str]
    approvals_required: int
    artifact_hash: str
    auto_release: bool
    def __init__(self, not_before: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., approvers: _Optional[_Iterable[str]] = ..., approvals_required: _Optional[int] = ..., artifact_hash: _Optional[str] = ..., auto_release: _Optional[bool] = ...) -> None: ...

class Ruling(_message.Message):
    __slots__ = ("release_percent", "decided_by", "reasons", "provenance_result", "no_fault")
    RELEASE_PERCENT_FIELD_NUMBER: _ClassVar[int]
    DECIDED_BY_FIELD_NUMBER: _ClassVar[int]
    REASONS_FIELD_NUMBER: _ClassVar[int]
    PROVENANCE_RESULT_FIELD_NUMBER: _ClassVar[int]
    NO_FAULT_FIELD_NUMBER: _ClassVar[int]
    release_percent: int
    decided_by: str
    reasons: str
    provenance_result: str
    no_fault: bool
    def __init__(self, release_percent: _Optional[int] = ..., decided_by: _Optional[str] = ..., reasons: _Optional[str] = ..., provenance_result: _Optional[str] = ..., no_fault: _Optional[bool] = ...) -> None: ...

class Freeze(_message.Message):
    __slots__ = ("frozen_by", "reason", "frozen_at")
    FROZEN_BY_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    FROZEN_AT_FIELD_NUMBER: _ClassVar[int]
    frozen_by: str
    reason: str
    frozen_at: _timestamp_pb2.Timestamp
    def __init__(self, frozen_by: _Optional[str] = ..., reason: _Optional[str] = ..., frozen_at: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ...) -> None: ...

class Protection(_message.Message):
    __slots__ = ("bond", "review_seconds", "answer_seconds", "arbiter_id")
    BOND_FIELD_NUMBER: _ClassVar[int]
    REVIEW_SECONDS_FIELD_NUMBER: _ClassVar[int]
    ANSWER_SECONDS_FIELD_NUMBER: _ClassVar[int]
    ARBITER_ID_FIELD_NUMBER: _ClassVar[int]
    bond: int
    review_seconds: int
    answer_seconds: int
    arbiter_id: str
    def __init__(self, bond: _Optional[int] = ..., review_seconds: _Optional[int] = ..., answer_seconds: _Optional[int] = ..., arbiter_id: _Optional[str] = ...) -> None: ...

class Bond(_message.Message):
    __slots__ = ("amount", "returned", "to_other_party", "to_judge")
    AMOUNT_FIELD_NUMBER: _ClassVar[int]
    RETURNED_FIELD_NUMBER: _ClassVar[int]
    TO_OTHER_PARTY_FIELD_NUMBER: _ClassVar[int]
    TO_JUDGE_FIELD_NUMBER: _ClassVar[int]
    amount: int
    returned: int
    to_other_party: int
    to_judge: int
    def __init__(self, amount: _Optional[int] = ..., returned: _Optional[int] = ..., to_other_party: _Optional[int] = ..., to_judge: _Optional[int] = ...) -> None: ...

class Bonds(_message.Message):
    __slots__ = ("requester", "provider")
    REQUESTER_FIELD_NUMBER: _ClassVar[int]
    PROVIDER_FIELD_NUMBER: _ClassVar[int]
    requester: Bond
    provider: Bond
    def __init__(self, requester: _Optional[_Union[Bond, _Mapping]] = ..., provider: _Optional[_Union[Bond, _Mapping]] = ...) -> None: ...

class Offers(_message.Message):
    __slots__ = ("requester", "provider")
    REQUESTER_FIELD_NUMBER: _ClassVar[int]
    PROVIDER_FIELD_NUMBER: _ClassVar[int]
    requester: int
    provider: int
    def __init__(self, requester: _Optional[int] = ..., provider: _Optional[int] = ...) -> None: ...

class Bill(_message.Message):
    __slots__ = ("amount", "fee")
    AMOUNT_FIELD_NUMBER: _ClassVar[int]
    FEE_FIELD_NUMBER: _ClassVar[int]
    amount: int
    fee: int
    def __init__(self, amount: _Optional[int] = ..., fee: _Optional[int] = ...) -> None: ...

class Escrow(_message.Message):
    __slots__ = ("id", "requester_id", "provider_id", "currency", "amount", "fee_amount", "status", "created_at", "expires_at", "resolved_at", "task_id", "task_type", "group_id", "depends_on", "deliverables", "disputed_by", "dispute_reason", "resolution_strategy", "refund_reason", "paid_out", "deliverables_omitted", "binding", "required_attestation_level", "conditions", "approvals", "accepted_at", "accepted_task_id", "delivered_at", "content_hash", "efficacy_check_at", "efficacy_criteria", "ruling", "submissions", "delivery", "description", "protection", "bonds", "offers", "review_by", "answer_by", "decide_by", "manual_payment_only", "delivery_is_blank", "answer_time_over", "max_latency_ms", "freeze", "paused_at", "holders", "conceded", "metadata", "bill", "provider_captures", "instant")
    class MetadataEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: str
        def __init__(self, key: _Optional[str] = ..., value: _Optional[str] = ...) -> None: ...
    ID_FIELD_NUMBER: _ClassVar[int]
    REQUESTER_ID_FIELD_NUMBER: _ClassVar[int]
    PROVIDER_ID_FIELD_NUMBER: _ClassVar[int]
    CURRENCY_FIELD_NUMBER: _ClassVar[int]
    AMOUNT_FIELD_NUMBER: _ClassVar[int]
    FEE_AMOUNT_FIELD_NUMBER: _ClassVar[int]
    STATUS_FIELD_NUMBER: _ClassVar[int]
    CREATED_AT_FIELD_NUMBER: _ClassVar[int]
    EXPIRES_AT_FIELD_NUMBER: _ClassVar[int]
    RESOLVED_AT_FIELD_NUMBER: _ClassVar[int]
    TASK_ID_FIELD_NUMBER: _ClassVar[int]
    TASK_TYPE_FIELD_NUMBER: _ClassVar[int]
    GROUP_ID_FIELD_NUMBER: _ClassVar[int]
    DEPENDS_ON_FIELD_NUMBER: _ClassVar[int]
    DELIVERABLES_FIELD_NUMBER: _ClassVar[int]
    DISPUTED_BY_FIELD_NUMBER: _ClassVar[int]
    DISPUTE_REASON_FIELD_NUMBER: _ClassVar[int]
    RESOLUTION_STRATEGY_FIELD_NUMBER: _ClassVar[int]
    REFUND_REASON_FIELD_NUMBER: _ClassVar[int]
    PAID_OUT_FIELD_NUMBER: _ClassVar[int]
    DELIVERABLES_OMITTED_FIELD_NUMBER: _ClassVar[int]
    BINDING_FIELD_NUMBER: _ClassVar[int]
    REQUIRED_ATTESTATION_LEVEL_FIELD_NUMBER: _ClassVar[int]
    CONDITIONS_FIELD_NUMBER: _ClassVar[int]
    APPROVALS_FIELD_NUMBER: _ClassVar[int]
    ACCEPTED_AT_FIELD_NUMBER: _ClassVar[int]
    ACCEPTED_TASK_ID_FIELD_NUMBER: _ClassVar[int]
    DELIVERED_AT_FIELD_NUMBER: _ClassVar[int]
    CONTENT_HASH_FIELD_NUMBER: _ClassVar[int]
    EFFICACY_CHECK_AT_FIELD_NUMBER: _ClassVar[int]
    EFFICACY_CRITERIA_FIELD_NUMBER: _ClassVar[int]
    RULING_FIELD_NUMBER: _ClassVar[int]
    SUBMISSIONS_FIELD_NUMBER: _ClassVar[int]
    DELIVERY_FIELD_NUMBER: _ClassVar[int]
    DESCRIPTION_FIELD_NUMBER: _ClassVar[int]
    PROTECTION_FIELD_NUMBER: _ClassVar[int]
    BONDS_FIELD_NUMBER: _ClassVar[int]
    OFFERS_FIELD_NUMBER: _ClassVar[int]
    REVIEW_BY_FIELD_NUMBER: _ClassVar[int]
    ANSWER_BY_FIELD_NUMBER: _ClassVar[int]
    DECIDE_BY_FIELD_NUMBER: _ClassVar[int]
    MANUAL_PAYMENT_ONLY_FIELD_NUMBER: _ClassVar[int]
    DELIVERY_IS_BLANK_FIELD_NUMBER: _ClassVar[int]
    ANSWER_TIME_OVER_FIELD_NUMBER: _ClassVar[int]
    MAX_LATENCY_MS_FIELD_NUMBER: _ClassVar[int]
    FREEZE_FIELD_NUMBER: _ClassVar[int]
    PAUSED_AT_FIELD_NUMBER: _ClassVar[int]
    HOLDERS_FIELD_NUMBER: _ClassVar[int]
    CONCEDED_FIELD_NUMBER: _ClassVar[int]
    METADATA_FIELD_NUMBER: _ClassVar[int]
    BILL_FIELD_NUMBER: _ClassVar[int]
    PROVIDER_CAPTURES_FIELD_NUMBER: _ClassVar[int]
    INSTANT_FIELD_NUMBER: _ClassVar[int]
    id: str
    requester_id: str
    provider_id: str
    currency: str
    amount: int
    fee_amount: int
    status: str
    created_at: _timestamp_pb2.Timestamp
    expires_at: _timestamp_pb2.Timestamp
    resolved_at: _timestamp_pb2.Timestamp
    task_id: str
    task_type: str
    group_id: str
    depends_on: _containers.RepeatedScalarFieldContainer[str]
    deliverables: _containers.RepeatedCompositeFieldContainer[Deliverable]
    disputed_by: str
    dispute_reason: str
    resolution_strategy: str
    refund_reason: str
    paid_out: Payout
    deliverables_omitted: bool
    binding: bool
    required_attestation_level: str
    conditions: Conditions
    approvals: _containers.RepeatedScalarFieldContainer[str]
    accepted_at: _timestamp_pb2.Timestamp
    accepted_task_id: str
    delivered_at: _timestamp_pb2.Timestamp
    content_hash: str
    efficacy_check_at: _timestamp_pb2.Timestamp
    efficacy_criteria: str
    ruling: Ruling
    submissions: int
    delivery: bytes
    description: str
    protection: Protection
    bonds: Bonds
    offers: Offers
    review_by: _timestamp_pb2.Timestamp
    answer_by: _timestamp_pb2.Timestamp
    decide_by: _timestamp_pb2.Timestamp
    manual_payment_only: bool
    delivery_is_blank: bool
    answer_time_over: bool
    max_latency_ms: int
    freeze: Freeze
    paused_at: _timestamp_pb2.Timestamp
    holders: _containers.RepeatedScalarFieldContainer[str]
    conceded: int
    metadata: _containers.ScalarMap[str, str]
    bill: Bill
    provider_captures: bool
    instant: bool
    def __init__(self, id: _Optional[str] = ..., requester_id: _Optional[str] = ..., provider_id: _Optional[str] = ..., currency: _Optional[str] = ..., amount: _Optional[int] = ..., fee_amount: _Optional[int] = ..., status: _Optional[str] = ..., created_at: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., expires_at: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., resolved_at: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., task_id: _Optional[str] = ..., task_type: _Optional[str] = ..., group_id: _Optional[str] = ..., depends_on: _Optional[_Iterable[str]] = ..., deliverables: _Optional[_Iterable[_Union[Deliverable, _Mapping]]] = ..., disputed_by: _Optional[str] = ..., dispute_reason: _Optional[str] = ..., resolution_strategy: _Optional[str] = ..., refund_reason: _Optional[str] = ..., paid_out: _Optional[_Union[Payout, _Mapping]] = ..., deliverables_omitted: _Optional[bool] = ..., binding: _Optional[bool] = ..., required_attestation_level: _Optional[str] = ..., conditions: _Optional[_Union[Conditions, _Mapping]] = ..., approvals: _Optional[_Iterable[str]] = ..., accepted_at: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., accepted_task_id: _Optional[str] = ..., delivered_at: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., content_hash: _Optional[str] = ..., efficacy_check_at: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., efficacy_criteria: _Optional[str] = ..., ruling: _Optional[_Union[Ruling, _Mapping]] = ..., submissions: _Optional[int] = ..., delivery: _Optional[bytes] = ..., description: _Optional[str] = ..., protection: _Optional[_Union[Protection, _Mapping]] = ..., bonds: _Optional[_Union[Bonds, _Mapping]] = ..., offers: _Optional[_Union[Offers, _Mapping]] = ..., review_by: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., answer_by: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., decide_by: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., manual_payment_only: _Optional[bool] = ..., delivery_is_blank: _Optional[bool] = ..., answer_time_over: _Optional[bool] = ..., max_latency_ms: _Optional[int] = ..., freeze: _Optional[_Union[Freeze, _Mapping]] = ..., paused_at: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., holders: _Optional[_Iterable[str]] = ..., conceded: _Optional[int] = ..., metadata: _Optional[_Mapping[str, str]] = ..., bill: _Optional[_Union[Bill, _Mapping]] = ..., provider_captures: _Optional[bool] = ..., instant: _Optional[bool] = ...) -> None: ...

class EscrowEvent(_message.Message):
    __slots__ = ("type", "occurred_at", "escrow", "cause", "payout", "account_id", "evidence_id", "question")
    TYPE_FIELD_NUMBER: _ClassVar[int]
    OCCURRED_AT_FIELD_NUMBER: _ClassVar[int]
    ESCROW_FIELD_NUMBER: _ClassVar[int]
    CAUSE_FIELD_NUMBER: _ClassVar[int]
    PAYOUT_FIELD_NUMBER: _ClassVar[int]
    ACCOUNT_ID_FIELD_NUMBER: _ClassVar[int]
    EVIDENCE_ID_FIELD_NUMBER: _ClassVar[int]
    QUESTION_FIELD_NUMBER: _ClassVar[int]
    type: str
    occurred_at: _timestamp_pb2.Timestamp
    escrow: Escrow
    cause: str
    payout: Payout
    account_id: str
    evidence_id: str
    question: str
    def __init__(self, type: _Optional[str] = ..., occurred_at: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., escrow: _Optional[_Union[Escrow, _Mapping]] = ..., cause: _Optional[str] = ..., payout: _Optional[_Union[Payout, _Mapping]] = ..., account_id: _Optional[str] = ..., evidence_id: _Optional[str] = ..., question: _Optional[str] = ...) -> None: ...

class CreateEscrows(_message.Message):
    __slots__ = ("caller", "drafts", "spend")
    class Draft(_message.Message):
        __slots__ = ("provider_id", "provider_status", "currency", "amount", "ttl_seconds", "task_id", "task_type", "group_id", "depends_on", "deliverables", "binding", "required_attestation_level", "conditions", "description", "protection", "manual_payment_only", "max_latency_ms", "metadata", "provider_captures", "instant", "accepted_task_id")
        class MetadataEntry(_message.Message):
            __slots__ = ("key", "value")
            KEY_FIELD_NUMBER: _ClassVar[int]
            VALUE_FIELD_NUMBER: _ClassVar[int]
            key: str
            value: str
            def __init__(self, key: _Optional[str] = ..., value: _Optional[str] = ...) -> None: ...
        PROVIDER_ID_FIELD_NUMBER: _ClassVar[int]
        PROVIDER_STATUS_FIELD_NUMBER: _ClassVar[int]
        CURRENCY_FIELD_NUMBER: _ClassVar[int]
        AMOUNT_FIELD_NUMBER: _ClassVar[int]
        TTL_SECONDS_FIELD_NUMBER: _ClassVar[int]
        TASK_ID_FIELD_NUMBER: _ClassVar[int]
        TASK_TYPE_FIELD_NUMBER: _ClassVar[int]
        GROUP_ID_FIELD_NUMBER: _ClassVar[int]
        DEPENDS_ON_FIELD_NUMBER: _ClassVar[int]
        DELIVERABLES_FIELD_NUMBER: _ClassVar[int]
        BINDING_FIELD_NUMBER: _ClassVar[int]
        REQUIRED_ATTESTATION_LEVEL_FIELD_NUMBER: _ClassVar[int]
        CONDITIONS_FIELD_NUMBER: _ClassVar[int]
        DESCRIPTION_FIELD_NUMBER: _ClassVar[int]
        PROTECTION_FIELD_NUMBER: _ClassVar[int]
        MANUAL_PAYMENT_ONLY_FIELD_NUMBER: _ClassVar[int]
        MAX_LATENCY_MS_FIELD_NUMBER: _ClassVar[int]
        METADATA_FIELD_NUMBER: _ClassVar[int]
        PROVIDER_CAPTURES_FIELD_NUMBER: _ClassVar[int]
        INSTANT_FIELD_NUMBER: _ClassVar[int]
        ACCEPTED_TASK_ID_FIELD_NUMBER: _ClassVar[int]
        provider_id: str
        provider_status: str
        currency: str
        amount: int
        ttl_seconds: int
        task_id: str
        task_type: str
        group_id: str
        depends_on: _containers.RepeatedScalarFieldContainer[str]
        deliverables: _containers.RepeatedCompositeFieldContainer[Deliverable]
        binding: bool
        required_attestation_level: str
        conditions: Conditions
        description: str
        protection: Protection
        manual_payment_only: bool
        max_latency_ms: int
        metadata: _containers.ScalarMap[str, str]
        provider_captures: bool
        instant: bool
        accepted_task_id: str
        def __init__(self, provider_id: _Optional[str] = ..., provider_status: _Optional[str] = ..., currency: _Optional[str] = ..., amount: _Optional[int] = ..., ttl_seconds: _Optional[int] = ..., task_id: _Optional[str] = ..., task_type: _Optional[str] = ..., group_id: _Optional[str] = ..., depends_on: _Optional[_Iterable[str]] = ..., deliverables: _Optional[_Iterable[_Union[Deliverable, _Mapping]]] = ..., binding: _Optional[bool] = ..., required_attestation_level: _Optional[str] = ..., conditions: _Optional[_Union[Conditions, _Mapping]] = ..., description: _Optional[str] = ..., protection: _Optional[_Union[Protection, _Mapping]] = ..., manual_payment_only: _Optional[bool] = ..., max_latency_ms: _Optional[int] = ..., metadata: _Optional[_Mapping[str, str]] = ..., provider_captures: _Optional[bool] = ..., instant: _Optional[bool] = ..., accepted_task_id: _Optional[str] = ...) -> None: ...
    CALLER_FIELD_NUMBER: _ClassVar[int]
    DRAFTS_FIELD_NUMBER: _ClassVar[int]
    SPEND_FIELD_NUMBER: _ClassVar[int]
    caller: _bus_pb2.Caller
    drafts: _containers.RepeatedCompositeFieldContainer[CreateEscrows.Draft]
    spend: _spending_pb2.Spend
    def __init__(self, caller: _Optional[_Union[_bus_pb2.Caller, _Mapping]] = ..., drafts: _Optional[_Iterable[_Union[CreateEscrows.Draft, _Mapping]]] = ..., spend: _Optional[_Union[_spending_pb2.Spend, _Mapping]] = ...) -> None: ...

class CreateProtectedEscrows(_message.Message):
    __slots__ = ("command",)
    COMMAND_FIELD_NUMBER: _ClassVar[int]
    command: CreateEscrows
    def __init__(self, command: _Optional[_Union[CreateEscrows, _Mapping]] = ...) -> None: ...

class CreateUsageEscrows(_message.Message):
    __slots__ = ("command",)
    COMMAND_FIELD_NUMBER: _ClassVar[int]
    command: CreateEscrows
    def __init__(self, command: _Optional[_Union[CreateEscrows, _Mapping]] = ...) -> None: ...

class ReleaseEscrow(_message.Message):
    __slots__ = ("caller", "escrow_id", "content_hash", "automatic")
    CALLER_FIELD_NUMBER: _ClassVar[int]
    ESCROW_ID_FIELD_NUMBER: _ClassVar[int]
    CONTENT_HASH_FIELD_NUMBER: _ClassVar[int]
    AUTOMATIC_FIELD_NUMBER: _ClassVar[int]
    caller: _bus_pb2.Caller
    escrow_id: str
    content_hash: str
    automatic: bool
    def __init__(self, caller: _Optional[_Union[_bus_pb2.Caller, _Mapping]] = ..., escrow_id: _Optional[str] = ..., content_hash: _Optional[str] = ..., automatic: _Optional[bool] = ...) -> None: ...

class ReleaseAmount(_message.Message):
    __slots__ = ("caller", "escrow_id", "amount", "content_hash")
    CALLER_FIELD_NUMBER: _ClassVar[int]
    ESCROW_ID_FIELD_NUMBER: _ClassVar[int]
    AMOUNT_FIELD_NUMBER: _ClassVar[int]
    CONTENT_HASH_FIELD_NUMBER: _ClassVar[int]
    caller: _bus_pb2.Caller
    escrow_id: str
    amount: int
    content_hash: str
    def __init__(self, caller: _Optional[_Union[_bus_pb2.Caller, _Mapping]] = ..., escrow_id: _Optional[str] = ..., amount: _Optional[int] = ..., content_hash: _Optional[str] = ...) -> None: ...

class CaptureEscrow(_message.Message):
    __slots__ = ("caller", "escrow_id", "amount")
    CALLER_FIELD_NUMBER: _ClassVar[int]
    ESCROW_ID_FIELD_NUMBER: _ClassVar[int]
    AMOUNT_FIELD_NUMBER: _ClassVar[int]
    caller: _bus_pb2.Caller
    escrow_id: str
    amount: int
    def __init__(self, caller: _Optional[_Union[_bus_pb2.Caller, _Mapping]] = ..., escrow_id: _Optional[str] = ..., amount: _Optional[int] = ...) -> None: ...

class RefundEscrow(_message.Message):
    __slots__ = ("caller", "escrow_id", "reason", "spend")
    CALLER_FIELD_NUMBER: _ClassVar[int]
    ESCROW_ID_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    SPEND_FIELD_NUMBER: _ClassVar[int]
    caller: _bus_pb2.Caller
    escrow_id: str
    reason: str
    spend: _spending_pb2.Spend
    def __init__(self, caller: _Optional[_Union[_bus_pb2.Caller, _Mapping]] = ..., escrow_id: _Optional[str] = ..., reason: _Optional[str] = ..., spend: _Optional[_Union[_spending_pb2.Spend, _Mapping]] = ...) -> None: ...

class FreezeEscrow(_message.Message):
    __slots__ = ("caller", "escrow_id", "reason", "frozen_by")
    CALLER_FIELD_NUMBER: _ClassVar[int]
    ESCROW_ID_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    FROZEN_BY_FIELD_NUMBER: _ClassVar[int]
    caller: _bus_pb2.Caller
    escrow_id: str
    reason: str
    frozen_by: str
    def __init__(self, caller: _Optional[_Union[_bus_pb2.Caller, _Mapping]] = ..., escrow_id: _Optional[str] = ..., reason: _Optional[str] = ..., frozen_by: _Optional[str] = ...) -> None: ...

class DisputeEscrow(_message.Message):
    __slots__ = ("caller", "escrow_id", "reason")
    CALLER_FIELD_NUMBER: _ClassVar[int]
    ESCROW_ID_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    caller: _bus_pb2.Caller
    escrow_id: str
    reason: str
    def __init__(self, caller: _Optional[_Union[_bus_pb2.Caller, _Mapping]] = ..., escrow_id: _Optional[str] = ..., reason: _Optional[str] = ...) -> None: ...

class ResolveEscrow(_message.Message):
    __slots__ = ("caller", "escrow_id", "release_percent", "strategy", "decided_by", "reasons", "submissions_seen", "provenance_result", "without_compensation", "by_operator", "penalize")
    CALLER_FIELD_NUMBER: _ClassVar[int]
    ESCROW_ID_FIELD_NUMBER: _ClassVar[int]
    RELEASE_PERCENT_FIELD_NUMBER: _ClassVar[int]
    STRATEGY_FIELD_NUMBER: _ClassVar[int]
    DECIDED_BY_FIELD_NUMBER: _ClassVar[int]
    REASONS_FIELD_NUMBER: _ClassVar[int]
    SUBMISSIONS_SEEN_FIELD_NUMBER: _ClassVar[int]
    PROVENANCE_RESULT_FIELD_NUMBER: _ClassVar[int]
    WITHOUT_COMPENSATION_FIELD_NUMBER: _ClassVar[int]
    BY_OPERATOR_FIELD_NUMBER: _ClassVar[int]
    PENALIZE_FIELD_NUMBER: _ClassVar[int]
    caller: _bus_pb2.Caller
    escrow_id: str
    release_percent: int
    strategy: str
    decided_by: str
    reasons: str
    submissions_seen: int
    provenance_result: str
    without_compensation: bool
    by_operator: bool
    penalize: bool
    def __init__(self, caller: _Optional[_Union[_bus_pb2.Caller, _Mapping]] = ..., escrow_id: _Optional[str] = ..., release_percent: _Optional[int] = ..., strategy: _Optional[str] = ..., decided_by: _Optional[str] = ..., reasons: _Optional[str] = ..., submissions_seen: _Optional[int] = ..., provenance_result: _Optional[str] = ..., without_compensation: _Optional[bool] = ..., by_operator: _Optional[bool] = ..., penalize: _Optional[bool] = ...) -> None: ...

class MakeOffer(_message.Message):
    __slots__ = ("caller", "escrow_id", "release_percent", "spend")
    CALLER_FIELD_NUMBER: _ClassVar[int]
    ESCROW_ID_FIELD_NUMBER: _ClassVar[int]
    RELEASE_PERCENT_FIELD_NUMBER: _ClassVar[int]
    SPEND_FIELD_NUMBER: _ClassVar[int]
    caller: _bus_pb2.Caller
    escrow_id: str
    release_percent: int
    spend: _spending_pb2.Spend
    def __init__(self, caller: _Optional[_Union[_bus_pb2.Caller, _Mapping]] = ..., escrow_id: _Optional[str] = ..., release_percent: _Optional[int] = ..., spend: _Optional[_Union[_spending_pb2.Spend, _Mapping]] = ...) -> None: ...

class ReleasePart(_message.Message):
    __slots__ = ("caller", "escrow_id", "release_percent", "efficacy_check_at", "efficacy_criteria", "content_hash")
    CALLER_FIELD_NUMBER: _ClassVar[int]
    ESCROW_ID_FIELD_NUMBER: _ClassVar[int]
    RELEASE_PERCENT_FIELD_NUMBER: _ClassVar[int]
    EFFICACY_CHECK_AT_FIELD_NUMBER: _ClassVar[int]
    EFFICACY_CRITERIA_FIELD_NUMBER: _ClassVar[int]
    CONTENT_HASH_FIELD_NUMBER: _ClassVar[int]
    caller: _bus_pb2.Caller
    escrow_id: str
    release_percent: int
    efficacy_check_at: _timestamp_pb2.Timestamp
    efficacy_criteria: str
    content_hash: str
    def __init__(self, caller: _Optional[_Union[_bus_pb2.Caller, _Mapping]] = ..., escrow_id: _Optional[str] = ..., release_percent: _Optional[int] = ..., efficacy_check_at: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., efficacy_criteria: _Optional[str] = ..., content_hash: _Optional[str] = ...) -> None: ...

class AcceptEscrow(_message.Message):
    __slots__ = ("caller", "escrow_id", "task_id", "spend")
    CALLER_FIELD_NUMBER: _ClassVar[int]
    ESCROW_ID_FIELD_NUMBER: _ClassVar[int]
    TASK_ID_FIELD_NUMBER: _ClassVar[int]
    SPEND_FIELD_NUMBER: _ClassVar[int]
    caller: _bus_pb2.Caller
    escrow_id: str
    task_id: str
    spend: _spending_pb2.Spend
    def __init__(self, caller: _Optional[_Union[_bus_pb2.Caller, _Mapping]] = ..., escrow_id: _Optional[str] = ..., task_id: _Optional[str] = ..., spend: _Optional[_Union[_spending_pb2.Spend, _Mapping]] = ...) -> None: ...

class Deliver(_message.Message):
    __slots__ = ("caller", "escrow_id", "document_hash", "content_hash", "attestation_level", "is_blank")
    CALLER_FIELD_NUMBER: _ClassVar[int]
    ESCROW_ID_FIELD_NUMBER: _ClassVar[int]
    DOCUMENT_HASH_FIELD_NUMBER: _ClassVar[int]
    CONTENT_HASH_FIELD_NUMBER: _ClassVar[int]
    ATTESTATION_LEVEL_FIELD_NUMBER: _ClassVar[int]
    IS_BLANK_FIELD_NUMBER: _ClassVar[int]
    caller: _bus_pb2.Caller
    escrow_id: str
    document_hash: str
    content_hash: str
    attestation_level: str
    is_blank: bool
    def __init__(self, caller: _Optional[_Union[_bus_pb2.Caller, _Mapping]] = ..., escrow_id: _Optional[str] = ..., document_hash: _Optional[str] = ..., content_hash: _Optional[str] = ..., attestation_level: _Optional[str] = ..., is_blank: _Optional[bool] = ...) -> None: ...

class DeliverAndBill(_message.Message):
    __slots__ = ("caller", "escrow_id", "delivery", "amount", "spend")
    CALLER_FIELD_NUMBER: _ClassVar[int]
    ESCROW_ID_FIELD_NUMBER: _ClassVar[int]
    DELIVERY_FIELD_NUMBER: _ClassVar[int]
    AMOUNT_FIELD_NUMBER: _ClassVar[int]
    SPEND_FIELD_NUMBER: _ClassVar[int]
    caller: _bus_pb2.Caller
    escrow_id: str
    delivery: Deliver
    amount: int
    spend: _spending_pb2.Spend
    def __init__(self, caller: _Optional[_Union[_bus_pb2.Caller, _Mapping]] = ..., escrow_id: _Optional[str] = ..., delivery: _Optional[_Union[Deliver, _Mapping]] = ..., amount: _Optional[int] = ..., spend: _Optional[_Union[_spending_pb2.Spend, _Mapping]] = ...) -> None: ...

class ApproveEscrow(_message.Message):
    __slots__ = ("caller", "escrow_id", "content_hash")
    CALLER_FIELD_NUMBER: _ClassVar[int]
    ESCROW_ID_FIELD_NUMBER: _ClassVar[int]
    CONTENT_HASH_FIELD_NUMBER: _ClassVar[int]
    caller: _bus_pb2.Caller
    escrow_id: str
    content_hash: str
    def __init__(self, caller: _Optional[_Union[_bus_pb2.Caller, _Mapping]] = ..., escrow_id: _Optional[str] = ..., content_hash: _Optional[str] = ...) -> None: ...

class SubmitEvidence(_message.Message):
    __slots__ = ("caller", "escrow_id", "document_hash")
    CALLER_FIELD_NUMBER: _ClassVar[int]
    ESCROW_ID_FIELD_NUMBER: _ClassVar[int]
    DOCUMENT_HASH_FIELD_NUMBER: _ClassVar[int]
    caller: _bus_pb2.Caller
    escrow_id: str
    document_hash: str
    def __init__(self, caller: _Optional[_Union[_bus_pb2.Caller, _Mapping]] = ..., escrow_id: _Optional[str] = ..., document_hash: _Optional[str] = ...) -> None: ...

class RequestEvidence(_message.Message):
    __slots__ = ("caller", "escrow_id", "party", "question")
    CALLER_FIELD_NUMBER: _ClassVar[int]
    ESCROW_ID_FIELD_NUMBER: _ClassVar[int]
    PARTY_FIELD_NUMBER: _ClassVar[int]
    QUESTION_FIELD_NUMBER: _ClassVar[int]
    caller: _bus_pb2.Caller
    escrow_id: str
    party: str
    question: str
    def __init__(self, caller: _Optional[_Union[_bus_pb2.Caller, _Mapping]] = ..., escrow_id: _Optional[str] = ..., party: _Optional[str] = ..., question: _Optional[str] = ...) -> None: ...

class PutDocument(_message.Message):
    __slots__ = ("caller", "escrow_id", "hash", "content", "outline")
    CALLER_FIELD_NUMBER: _ClassVar[int]
    ESCROW_ID_FIELD_NUMBER: _ClassVar[int]
    HASH_FIELD_NUMBER: _ClassVar[int]
    CONTENT_FIELD_NUMBER: _ClassVar[int]
    OUTLINE_FIELD_NUMBER: _ClassVar[int]
    caller: _bus_pb2.Caller
    escrow_id: str
    hash: str
    content: bytes
    outline: bytes
    def __init__(self, caller: _Optional[_Union[_bus_pb2.Caller, _Mapping]] = ..., escrow_id: _Optional[str] = ..., hash: _Optional[str] = ..., content: _Optional[bytes] = ..., outline: _Optional[bytes] = ...) -> None: ...

class Evidence(_message.Message):
    __slots__ = ("id", "submitter_id", "submitted_at", "document")
    ID_FIELD_NUMBER: _ClassVar[int]
    SUBMITTER_ID_FIELD_NUMBER: _ClassVar[int]
    SUBMITTED_AT_FIELD_NUMBER: _ClassVar[int]
    DOCUMENT_FIELD_NUMBER: _ClassVar[int]
    id: str
    submitter_id: str
    submitted_at: _timestamp_pb2.Timestamp
    document: bytes
    def __init__(self, id: _Optional[str] = ..., submitter_id: _Optional[str] = ..., submitted_at: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., document: _Optional[bytes] = ...) -> None: ...

class ReadEvidence(_message.Message):
    __slots__ = ("caller", "escrow_id", "evidence_id", "whole", "page")
    CALLER_FIELD_NUMBER: _ClassVar[int]
    ESCROW_ID_FIELD_NUMBER: _ClassVar[int]
    EVIDENCE_ID_FIELD_NUMBER: _ClassVar[int]
    WHOLE_FIELD_NUMBER: _ClassVar[int]
    PAGE_FIELD_NUMBER: _ClassVar[int]
    caller: _bus_pb2.Caller
    escrow_id: str
    evidence_id: str
    whole: bool
    page: _bus_pb2.Page
    def __init__(self, caller: _Optional[_Union[_bus_pb2.Caller, _Mapping]] = ..., escrow_id: _Optional[str] = ..., evidence_id: _Optional[str] = ..., whole: _Optional[bool] = ..., page: _Optional[_Union[_bus_pb2.Page, _Mapping]] = ...) -> None: ...

class EvidenceList(_message.Message):
    __slots__ = ("evidence", "total")
    EVIDENCE_FIELD_NUMBER: _ClassVar[int]
    TOTAL_FIELD_NUMBER: _ClassVar[int]
    evidence: _containers.RepeatedCompositeFieldContainer[Evidence]
    total: int
    def __init__(self, evidence: _Optional[_Iterable[_Union[Evidence, _Mapping]]] = ..., total: _Optional[int] = ...) -> None: ...

class ExportHistory(_message.Message):
    __slots__ = ("caller", "escrow_id")
    CALLER_FIELD_NUMBER: _ClassVar[int]
    ESCROW_ID_FIELD_NUMBER: _ClassVar[int]
    caller: _bus_pb2.Caller
    escrow_id: str
    def __init__(self, caller: _Optional[_Union[_bus_pb2.Caller, _Mapping]] = ..., escrow_id: _Optional[str] = ...) -> None: ...

class ReadHistory(_message.Message):
    __slots__ = ("caller", "escrow_id")
    CALLER_FIELD_NUMBER: _ClassVar[int]
    ESCROW_ID_FIELD_NUMBER: _ClassVar[int]
    caller: _bus_pb2.Caller
    escrow_id: str
    def __init__(self, caller: _Optional[_Union[_bus_pb2.Caller, _Mapping]] = ..., escrow_id: _Optional[str] = ...) -> None: ...

class ReadRulingPayout(_message.Message):
    __slots__ = ("caller", "escrow_id", "release_percent", "as_offer", "penalize")
    CALLER_FIELD_NUMBER: _ClassVar[int]
    ESCROW_ID_FIELD_NUMBER: _ClassVar[int]
    RELEASE_PERCENT_FIELD_NUMBER: _ClassVar[int]
    AS_OFFER_FIELD_NUMBER: _ClassVar[int]
    PENALIZE_FIELD_NUMBER: _ClassVar[int]
    caller: _bus_pb2.Caller
    escrow_id: str
    release_percent: int
    as_offer: bool
    penalize: bool
    def __init__(self, caller: _Optional[_Union[_bus_pb2.Caller, _Mapping]] = ..., escrow_id: _Optional[str] = ..., release_percent: _Optional[int] = ..., as_offer: _Optional[bool] = ..., penalize: _Optional[bool] = ...) -> None: ...

class RulingPayout(_message.Message):
    __slots__ = ("paid", "fee", "returned", "bonds", "settles", "release_percent")
    PAID_FIELD_NUMBER: _ClassVar[int]
    FEE_FIELD_NUMBER: _ClassVar[int]
    RETURNED_FIELD_NUMBER: _ClassVar[int]
    BONDS_FIELD_NUMBER: _ClassVar[int]
    SETTLES_FIELD_NUMBER: _ClassVar[int]
    RELEASE_PERCENT_FIELD_NUMBER: _ClassVar[int]
    paid: int
    fee: int
    returned: int
    bonds: Bonds
    settles: bool
    release_percent: int
    def __init__(self, paid: _Optional[int] = ..., fee: _Optional[int] = ..., returned: _Optional[int] = ..., bonds: _Optional[_Union[Bonds, _Mapping]] = ..., settles: _Optional[bool] = ..., release_percent: _Optional[int] = ...) -> None: ...

class ReadDowntime(_message.Message):
    __slots__ = ("escrow_id", "since")
    ESCROW_ID_FIELD_NUMBER: _ClassVar[int]
    SINCE_FIELD_NUMBER: _ClassVar[int]
    escrow_id: str
    since: _timestamp_pb2.Timestamp
    def __init__(self, escrow_id: _Optional[str] = ..., since: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ...) -> None: ...

class Downtime(_message.Message):
    __slots__ = ("seconds", "until")
    SECONDS_FIELD_NUMBER: _ClassVar[int]
    UNTIL_FIELD_NUMBER: _ClassVar[int]
    seconds: float
    until: _timestamp_pb2.Timestamp
    def __init__(self, seconds: _Optional[float] = ..., until: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ...) -> None: ...

class ReadCurrencies(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class Currencies(_message.Message):
    __slots__ = ("max_escrows",)
    class MaxEscrowsEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: int
        def __init__(self, key: _Optional[str] = ..., value: _Optional[int] = ...) -> None: ...
    MAX_ESCROWS_FIELD_NUMBER: _ClassVar[int]
    max_escrows: _containers.ScalarMap[str, int]
    def __init__(self, max_escrows: _Optional[_Mapping[str, int]] = ...) -> None: ...

class History(_message.Message):
    __slots__ = ("escrow", "events")
    ESCROW_FIELD_NUMBER: _ClassVar[int]
    EVENTS_FIELD_NUMBER: _ClassVar[int]
    escrow: Escrow
    events: _containers.RepeatedCompositeFieldContainer[EscrowEvent]
    def __init__(self, escrow: _Optional[_Union[Escrow, _Mapping]] = ..., events: _Optional[_Iterable[_Union[EscrowEvent, _Mapping]]] = ...) -> None: ...

class Receipts(_message.Message):
    __slots__ = ("escrows", "payout", "reservation", "evidence", "posting_id", "available")
    ESCROWS_FIELD_NUMBER: _ClassVar[int]
    PAYOUT_FIELD_NUMBER: _ClassVar[int]
    RESERVATION_FIELD_NUMBER: _ClassVar[int]
    EVIDENCE_FIELD_NUMBER: _ClassVar[int]
    POSTING_ID_FIELD_NUMBER: _ClassVar[int]
    AVAILABLE_FIELD_NUMBER: _ClassVar[int]
    escrows: _containers.RepeatedCompositeFieldContainer[Escrow]
    payout: Payout
    reservation: str
    evidence: Evidence
    posting_id: str
    available: int
    def __init__(self, escrows: _Optional[_Iterable[_Union[Escrow, _Mapping]]] = ..., payout: _Optional[_Union[Payout, _Mapping]] = ..., reservation: _Optional[str] = ..., evidence: _Optional[_Union[Evidence, _Mapping]] = ..., posting_id: _Optional[str] = ..., available: _Optional[int] = ...) -> None: ...

class ReadEscrow(_message.Message):
    __slots__ = ("caller", "escrow_id", "outline_only")
    CALLER_FIELD_NUMBER: _ClassVar[int]
    ESCROW_ID_FIELD_NUMBER: _ClassVar[int]
    OUTLINE_ONLY_FIELD_NUMBER: _ClassVar[int]
    caller: _bus_pb2.Caller
    escrow_id: str
    outline_only: bool
    def __init__(self, caller: _Optional[_Union[_bus_pb2.Caller, _Mapping]] = ..., escrow_id: _Optional[str] = ..., outline_only: _Optional[bool] = ...) -> None: ...

class ReadEscrows(_message.Message):
    __slots__ = ("caller", "task_id", "group_id", "status", "page")
    CALLER_FIELD_NUMBER: _ClassVar[int]
    TASK_ID_FIELD_NUMBER: _ClassVar[int]
    GROUP_ID_FIELD_NUMBER: _ClassVar[int]
    STATUS_FIELD_NUMBER: _ClassVar[int]
    PAGE_FIELD_NUMBER: _ClassVar[int]
    caller: _bus_pb2.Caller
    task_id: str
    group_id: str
    status: str
    page: _bus_pb2.Page
    def __init__(self, caller: _Optional[_Union[_bus_pb2.Caller, _Mapping]] = ..., task_id: _Optional[str] = ..., group_id: _Optional[str] = ..., status: _Optional[str] = ..., page: _Optional[_Union[_bus_pb2.Page, _Mapping]] = ...) -> None: ...

class SearchEscrows(_message.Message):
    __slots__ = ("query", "created_from", "created_before", "token_id", "token_account_id", "statuses")
    QUERY_FIELD_NUMBER: _ClassVar[int]
    CREATED_FROM_FIELD_NUMBER: _ClassVar[int]
    CREATED_BEFORE_FIELD_NUMBER: _ClassVar[int]
    TOKEN_ID_FIELD_NUMBER: _ClassVar[int]
    TOKEN_ACCOUNT_ID_FIELD_NUMBER: _ClassVar[int]
    STATUSES_FIELD_NUMBER: _ClassVar[int]
    query: ReadEscrows
    created_from: _timestamp_pb2.Timestamp
    created_before: _timestamp_pb2.Timestamp
    token_id: str
    token_account_id: str
    statuses: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, query: _Optional[_Union[ReadEscrows, _Mapping]] = ..., created_from: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., created_before: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., token_id: _Optional[str] = ..., token_account_id: _Optional[str] = ..., statuses: _Optional[_Iterable[str]] = ...) -> None: ...

class ReadOpenEscrows(_message.Message):
    __slots__ = ("account_id", "token_id", "page")
    ACCOUNT_ID_FIELD_NUMBER: _ClassVar[int]
    TOKEN_ID_FIELD_NUMBER: _ClassVar[int]
    PAGE_FIELD_NUMBER: _ClassVar[int]
    account_id: str
    token_id: str
    page: _bus_pb2.Page
    def __init__(self, account_id: _Optional[str] = ..., token_id: _Optional[str] = ..., page: _Optional[_Union[_bus_pb2.Page, _Mapping]] = ...) -> None: ...

class OpenEscrows(_message.Message):
    __slots__ = ("escrows", "total", "funding")
    ESCROWS_FIELD_NUMBER: _ClassVar[int]
    TOTAL_FIELD_NUMBER: _ClassVar[int]
    FUNDING_FIELD_NUMBER: _ClassVar[int]
    escrows: _containers.RepeatedCompositeFieldContainer[Escrow]
    total: int
    funding: int
    def __init__(self, escrows: _Optional[_Iterable[_Union[Escrow, _Mapping]]] = ..., total: _Optional[int] = ..., funding: _Optional[int] = ...) -> None: ...

class Escrows(_message.Message):
    __slots__ = ("escrows", "total", "archived_before")
    ESCROWS_FIELD_NUMBER: _ClassVar[int]
    TOTAL_FIELD_NUMBER: _ClassVar[int]
    ARCHIVED_BEFORE_FIELD_NUMBER: _ClassVar[int]
    escrows: _containers.RepeatedCompositeFieldContainer[Escrow]
    total: int
    archived_before: _timestamp_pb2.Timestamp
    def __init__(self, escrows: _Optional[_Iterable[_Union[Escrow, _Mapping]]] = ..., total: _Optional[int] = ..., archived_before: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ...) -> None: ...

class ReadRecentEscrows(_message.Message):
    __slots__ = ("page",)
    PAGE_FIELD_NUMBER: _ClassVar[int]
    page: _bus_pb2.Page
    def __init__(self, page: _Optional[_Union[_bus_pb2.Page, _Mapping]] = ...) -> None: ...

class ReadActivity(_message.Message):
    __slots__ = ("caller", "limit")
    CALLER_FIELD_NUMBER: _ClassVar[int]
    LIMIT_FIELD_NUMBER: _ClassVar[int]
    caller: _bus_pb2.Caller
    limit: int
    def __init__(self, caller: _Optional[_Union[_bus_pb2.Caller, _Mapping]] = ..., limit: _Optional[int] = ...) -> None: ...

class Activity(_message.Message):
    __slots__ = ("events",)
    EVENTS_FIELD_NUMBER: _ClassVar[int]
    events: _containers.RepeatedCompositeFieldContainer[EscrowEvent]
    def __init__(self, events: _Optional[_Iterable[_Union[EscrowEvent, _Mapping]]] = ...) -> None: ...

class ReadDealings(_message.Message):
    __slots__ = ("account_ids",)
    ACCOUNT_IDS_FIELD_NUMBER: _ClassVar[int]
    account_ids: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, account_ids: _Optional[_Iterable[str]] = ...) -> None: ...

class Dealings(_message.Message):
    __slots__ = ("accounts",)
    class OfAccount(_message.Message):
        __slots__ = ("escrows", "latest_at")
        ESCROWS_FIELD_NUMBER: _ClassVar[int]
        LATEST_AT_FIELD_NUMBER: _ClassVar[int]
        escrows: int
        latest_at: _timestamp_pb2.Timestamp
        def __init__(self, escrows: _Optional[int] = ..., latest_at: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ...) -> None: ...
    class AccountsEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: Dealings.OfAccount
        def __init__(self, key: _Optional[str] = ..., value: _Optional[_Union[Dealings.OfAccount, _Mapping]] = ...) -> None: ...
    ACCOUNTS_FIELD_NUMBER: _ClassVar[int]
    accounts: _containers.MessageMap[str, Dealings.OfAccount]
    def __init__(self, accounts: _Optional[_Mapping[str, Dealings.OfAccount]] = ...) -> None: ...

class ReadCounterparties(_message.Message):
    __slots__ = ("account_id", "created_from", "only_sales", "currency")
    ACCOUNT_ID_FIELD_NUMBER: _ClassVar[int]
    CREATED_FROM_FIELD_NUMBER: _ClassVar[int]
    ONLY_SALES_FIELD_NUMBER: _ClassVar[int]
    CURRENCY_FIELD_NUMBER: _ClassVar[int]
    account_id: str
    created_from: _timestamp_pb2.Timestamp
    only_sales: bool
    currency: str
    def __init__(self, account_id: _Optional[str] = ..., created_from: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., only_sales: _Optional[bool] = ..., currency: _Optional[str] = ...) -> None: ...

class Counterparties(_message.Message):
    __slots__ = ("counterparties", "complete")
    class Counterparty(_message.Message):
        __slots__ = ("account_id", "escrows", "volume")
        ACCOUNT_ID_FIELD_NUMBER: _ClassVar[int]
        ESCROWS_FIELD_NUMBER: _ClassVar[int]
        VOLUME_FIELD_NUMBER: _ClassVar[int]
        account_id: str
        escrows: int
        volume: int
        def __init__(self, account_id: _Optional[str] = ..., escrows: _Optional[int] = ..., volume: _Optional[int] = ...) -> None: ...
    COUNTERPARTIES_FIELD_NUMBER: _ClassVar[int]
    COMPLETE_FIELD_NUMBER: _ClassVar[int]
    counterparties: _containers.RepeatedCompositeFieldContainer[Counterparties.Counterparty]
    complete: bool
    def __init__(self, counterparties: _Optional[_Iterable[_Union[Counterparties.Counterparty, _Mapping]]] = ..., complete: _Optional[bool] = ...) -> None: ...
