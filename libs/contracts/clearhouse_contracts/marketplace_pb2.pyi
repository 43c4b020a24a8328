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

class RegisterProvider(_message.Message):
    __slots__ = ("account_id", "base_url", "card_url", "card", "labels", "credential", "credential_header", "entitled_ids")
    ACCOUNT_ID_FIELD_NUMBER: _ClassVar[int]
    BASE_URL_FIELD_NUMBER: _ClassVar[int]
    CARD_URL_FIELD_NUMBER: _ClassVar[int]
    CARD_FIELD_NUMBER: _ClassVar[int]
    LABELS_FIELD_NUMBER: _ClassVar[int]
    CREDENTIAL_FIELD_NUMBER: _ClassVar[int]
    CREDENTIAL_HEADER_FIELD_NUMBER: _ClassVar[int]
    ENTITLED_IDS_FIELD_NUMBER: _ClassVar[int]
    account_id: str
    base_url: str
    card_url: str
    card: str
    labels: Labels
    credential: str
    credential_header: str
    entitled_ids: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, account_id: _Optional[str] = ..., base_url: _Optional[str] = ..., card_url: _Optional[str] = ..., card: _Optional[str] = ..., labels: _Optional[_Union[Labels, _Mapping]] = ..., credential: _Optional[str] = ..., credential_header: _Optional[str] = ..., entitled_ids: _Optional[_Iterable[str]] = ...) -> None: ...

class Labels(_message.Message):
    __slots__ = ("regions", "compliance", "price", "currency")
    REGIONS_FIELD_NUMBER: _ClassVar[int]
    COMPLIANCE_FIELD_NUMBER: _ClassVar[int]
    PRICE_FIELD_NUMBER: _ClassVar[int]
    CURRENCY_FIELD_NUMBER: _ClassVar[int]
    regions: _containers.RepeatedScalarFieldContainer[str]
    compliance: _containers.RepeatedScalarFieldContainer[str]
    price: int
    currency: str
    def __init__(self, regions: _Optional[_Iterable[str]] = ..., compliance: _Optional[_Iterable[str]] = ..., price: _Optional[int] = ..., currency: _Optional[str] = ...) -> None: ...

class RemoveProvider(_message.Message):
    __slots__ = ("account_id",)
    ACCOUNT_ID_FIELD_NUMBER: _ClassVar[int]
    account_id: str
    def __init__(self, account_id: _Optional[str] = ...) -> None: ...

class Provider(_message.Message):
    __slots__ = ("id", "projection", "card", "labels", "trust", "availability", "refreshed_at", "warnings", "refresh_error", "matched_skills", "reasons")
    ID_FIELD_NUMBER: _ClassVar[int]
    PROJECTION_FIELD_NUMBER: _ClassVar[int]
    CARD_FIELD_NUMBER: _ClassVar[int]
    LABELS_FIELD_NUMBER: _ClassVar[int]
    TRUST_FIELD_NUMBER: _ClassVar[int]
    AVAILABILITY_FIELD_NUMBER: _ClassVar[int]
    REFRESHED_AT_FIELD_NUMBER: _ClassVar[int]
    WARNINGS_FIELD_NUMBER: _ClassVar[int]
    REFRESH_ERROR_FIELD_NUMBER: _ClassVar[int]
    MATCHED_SKILLS_FIELD_NUMBER: _ClassVar[int]
    REASONS_FIELD_NUMBER: _ClassVar[int]
    id: str
    projection: str
    card: str
    labels: Labels
    trust: Trust
    availability: float
    refreshed_at: _timestamp_pb2.Timestamp
    warnings: _containers.RepeatedScalarFieldContainer[str]
    refresh_error: str
    matched_skills: _containers.RepeatedScalarFieldContainer[str]
    reasons: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, id: _Optional[str] = ..., projection: _Optional[str] = ..., card: _Optional[str] = ..., labels: _Optional[_Union[Labels, _Mapping]] = ..., trust: _Optional[_Union[Trust, _Mapping]] = ..., availability: _Optional[float] = ..., refreshed_at: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., warnings: _Optional[_Iterable[str]] = ..., refresh_error: _Optional[str] = ..., matched_skills: _Optional[_Iterable[str]] = ..., reasons: _Optional[_Iterable[str]] = ...) -> None: ...

class Trust(_message.Message):
    __slots__ = ("score", "tier", "contracts", "counterparties")
    SCORE_FIELD_NUMBER: _ClassVar[int]
    TIER_FIELD_NUMBER: _ClassVar[int]
    CONTRACTS_FIELD_NUMBER: _ClassVar[int]
    COUNTERPARTIES_FIELD_NUMBER: _ClassVar[int]
    score: float
    tier: str
    contracts: int
    counterparties: int
    def __init__(self, score: _Optional[float] = ..., tier: _Optional[str] = ..., contracts: _Optional[int] = ..., counterparties: _Optional[int] = ...) -> None: ...

class Needs(_message.Message):
    __slots__ = ("skill_ids", "tags", "input_modes", "output_modes", "required_skills", "security_schemes", "regions", "compliance", "extensions", "requires_streaming", "requires_verified", "min_trust", "network", "asset")
    SKILL_IDS_FIELD_NUMBER: _ClassVar[int]
    TAGS_FIELD_NUMBER: _ClassVar[int]
    INPUT_MODES_FIELD_NUMBER: _ClassVar[int]
    OUTPUT_MODES_FIELD_NUMBER: _ClassVar[int]
    REQUIRED_SKILLS_FIELD_NUMBER: _ClassVar[int]
    SECURITY_SCHEMES_FIELD_NUMBER: _ClassVar[int]
    REGIONS_FIELD_NUMBER: _ClassVar[int]
    COMPLIANCE_FIELD_NUMBER: _ClassVar[int]
    EXTENSIONS_FIELD_NUMBER: _ClassVar[int]
    REQUIRES_STREAMING_FIELD_NUMBER: _ClassVar[int]
    REQUIRES_VERIFIED_FIELD_NUMBER: _ClassVar[int]
    MIN_TRUST_FIELD_NUMBER: _ClassVar[int]
    NETWORK_FIELD_NUMBER: _ClassVar[int]
    ASSET_FIELD_NUMBER: _ClassVar[int]
    skill_ids: _containers.RepeatedScalarFieldContainer[str]
    tags: _containers.RepeatedScalarFieldContainer[str]
    input_modes: _containers.RepeatedScalarFieldContainer[str]
    output_modes: _containers.RepeatedScalarFieldContainer[str]
    required_skills: _containers.RepeatedScalarFieldContainer[str]
    security_schemes: _containers.RepeatedScalarFieldContainer[str]
    regions: _containers.RepeatedScalarFieldContainer[str]
    compliance: _containers.RepeatedScalarFieldContainer[str]
    extensions: _containers.RepeatedScalarFieldContainer[str]
    requires_streaming: bool
    requires_verified: bool
    min_trust: float
    network: str
    asset: str
    def __init__(self, skill_ids: _Optional[_Iterable[str]] = ..., tags: _Optional[_Iterable[str]] = ..., input_modes: _Optional[_Iterable[str]] = ..., output_modes: _Optional[_Iterable[str]] = ..., required_skills: _Optional[_Iterable[str]] = ..., security_schemes: _Optional[_Iterable[str]] = ..., regions: _Optional[_Iterable[str]] = ..., compliance: _Optional[_Iterable[str]] = ..., extensions: _Optional[_Iterable[str]] = ..., requires_streaming: _Optional[bool] = ..., requires_verified: _Optional[bool] = ..., min_trust: _Optional[float] = ..., network: _Optional[str] = ..., asset: _Optional[str] = ...) -> None: ...

class SearchProviders(_message.Message):
    __slots__ = ("viewer_id", "needs", "text", "max_price", "currency", "page", "with_cards", "any_word")
    VIEWER_ID_FIELD_NUMBER: _ClassVar[int]
    NEEDS_FIELD_NUMBER: _ClassVar[int]
    TEXT_FIELD_NUMBER: _ClassVar[int]
    MAX_PRICE_FIELD_NUMBER: _ClassVar[int]
    CURRENCY_FIELD_NUMBER: _ClassVar[int]
    PAGE_FIELD_NUMBER: _ClassVar[int]
    WITH_CARDS_FIELD_NUMBER: _ClassVar[int]
    ANY_WORD_FIELD_NUMBER: _ClassVar[int]
    viewer_id: str
    needs: Needs
    text: str
    max_price: int
    currency: str
    page: _bus_pb2.Page
    with_cards: bool
    any_word: bool
    def __init__(self, viewer_id: _Optional[str] = ..., needs: _Optional[_Union[Needs, _Mapping]] = ..., text: _Optional[str] = ..., max_price: _Optional[int] = ..., currency: _Optional[str] = ..., page: _Optional[_Union[_bus_pb2.Page, _Mapping]] = ..., with_cards: _Optional[bool] = ..., any_word: _Optional[bool] = ...) -> None: ...

class Providers(_message.Message):
    __slots__ = ("providers", "total")
    PROVIDERS_FIELD_NUMBER: _ClassVar[int]
    TOTAL_FIELD_NUMBER: _ClassVar[int]
    providers: _containers.RepeatedCompositeFieldContainer[Provider]
    total: int
    def __init__(self, providers: _Optional[_Iterable[_Union[Provider, _Mapping]]] = ..., total: _Optional[int] = ...) -> None: ...

class ReadProvider(_message.Message):
    __slots__ = ("viewer_id", "id", "with_card")
    VIEWER_ID_FIELD_NUMBER: _ClassVar[int]
    ID_FIELD_NUMBER: _ClassVar[int]
    WITH_CARD_FIELD_NUMBER: _ClassVar[int]
    viewer_id: str
    id: str
    with_card: bool
    def __init__(self, viewer_id: _Optional[str] = ..., id: _Optional[str] = ..., with_card: _Optional[bool] = ...) -> None: ...

class Work(_message.Message):
    __slots__ = ("id", "consumer_id", "holders", "description", "needs", "min_price", "max_price", "currency", "bid_strategy", "max_latency_ms", "status", "created_at", "bid_window_ends_at", "award_by", "providers_notified", "contract", "protection")
    ID_FIELD_NUMBER: _ClassVar[int]
    CONSUMER_ID_FIELD_NUMBER: _ClassVar[int]
    HOLDERS_FIELD_NUMBER: _ClassVar[int]
    DESCRIPTION_FIELD_NUMBER: _ClassVar[int]
    NEEDS_FIELD_NUMBER: _ClassVar[int]
    MIN_PRICE_FIELD_NUMBER: _ClassVar[int]
    MAX_PRICE_FIELD_NUMBER: _ClassVar[int]
    CURRENCY_FIELD_NUMBER: _ClassVar[int]
    BID_STRATEGY_FIELD_NUMBER: _ClassVar[int]
    MAX_LATENCY_MS_FIELD_NUMBER: _ClassVar[int]
    STATUS_FIELD_NUMBER: _ClassVar[int]
    CREATED_AT_FIELD_NUMBER: _ClassVar[int]
    BID_WINDOW_ENDS_AT_FIELD_NUMBER: _ClassVar[int]
    AWARD_BY_FIELD_NUMBER: _ClassVar[int]
    PROVIDERS_NOTIFIED_FIELD_NUMBER: _ClassVar[int]
    CONTRACT_FIELD_NUMBER: _ClassVar[int]
    PROTECTION_FIELD_NUMBER: _ClassVar[int]
    id: str
    consumer_id: str
    holders: _containers.RepeatedScalarFieldContainer[str]
    description: str
    needs: Needs
    min_price: int
    max_price: int
    currency: str
    bid_strategy: str
    max_latency_ms: int
    status: str
    created_at: _timestamp_pb2.Timestamp
    bid_window_ends_at: _timestamp_pb2.Timestamp
    award_by: _timestamp_pb2.Timestamp
    providers_notified: int
    contract: Contract
    protection: WorkProtection
    def __init__(self, id: _Optional[str] = ..., consumer_id: _Optional[str] = ..., holders: _Optional[_Iterable[str]] = ..., description: _Optional[str] = ..., needs: _Optional[_Union[Needs, _Mapping]] = ..., min_price: _Optional[int] = ..., max_price: _Optional[int] = ..., currency: _Optional[str] = ..., bid_strategy: _Optional[str] = ..., max_latency_ms: _Optional[int] = ..., status: _Optional[str] = ..., created_at: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., bid_window_ends_at: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., award_by: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., providers_notified: _Optional[int] = ..., contract: _Optional[_Union[Contract, _Mapping]] = ..., protection: _Optional[_Union[WorkProtection, _Mapping]] = ...) -> None: ...

class WorkProtection(_message.Message):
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

class Contract(_message.Message):
    __slots__ = ("id", "bid_id", "provider_id", "price", "max_latency_ms", "interface_url", "protocol_binding", "awarded_at", "deliver_by", "confirm_seconds", "funding_id", "funding_fingerprint", "escrow_id", "completed_at", "confirm_by", "amount_paid", "fee_collected", "settled_at", "content_hash", "protection")
    ID_FIELD_NUMBER: _ClassVar[int]
    BID_ID_FIELD_NUMBER: _ClassVar[int]
    PROVIDER_ID_FIELD_NUMBER: _ClassVar[int]
    PRICE_FIELD_NUMBER: _ClassVar[int]
    MAX_LATENCY_MS_FIELD_NUMBER: _ClassVar[int]
    INTERFACE_URL_FIELD_NUMBER: _ClassVar[int]
    PROTOCOL_BINDING_FIELD_NUMBER: _ClassVar[int]
    AWARDED_AT_FIELD_NUMBER: _ClassVar[int]
    DELIVER_BY_FIELD_NUMBER: _ClassVar[int]
    CONFIRM_SECONDS_FIELD_NUMBER: _ClassVar[int]
    FUNDING_ID_FIELD_NUMBER: _ClassVar[int]
    FUNDING_FINGERPRINT_FIELD_NUMBER: _ClassVar[int]
    ESCROW_ID_FIELD_NUMBER: _ClassVar[int]
    COMPLETED_AT_FIELD_NUMBER: _ClassVar[int]
    CONFIRM_BY_FIELD_NUMBER: _ClassVar[int]
    AMOUNT_PAID_FIELD_NUMBER: _ClassVar[int]
    FEE_COLLECTED_FIELD_NUMBER: _ClassVar[int]
    SETTLED_AT_FIELD_NUMBER: _ClassVar[int]
    CONTENT_HASH_FIELD_NUMBER: _ClassVar[int]
    PROTECTION_FIELD_NUMBER: _ClassVar[int]
    id: str
    bid_id: str
    provider_id: str
    price: int
    max_latency_ms: int
    interface_url: str
    protocol_binding: str
    awarded_at: _timestamp_pb2.Timestamp
    deliver_by: _timestamp_pb2.Timestamp
    confirm_seconds: int
    funding_id: str
    funding_fingerprint: bytes
    escrow_id: str
    completed_at: _timestamp_pb2.Timestamp
    confirm_by: _timestamp_pb2.Timestamp
    amount_paid: int
    fee_collected: int
    settled_at: _timestamp_pb2.Timestamp
    content_hash: str
    protection: _escrow_pb2.Protection
    def __init__(self, id: _Optional[str] = ..., bid_id: _Optional[str] = ..., provider_id: _Optional[str] = ..., price: _Optional[int] = ..., max_latency_ms: _Optional[int] = ..., interface_url: _Optional[str] = ..., protocol_binding: _Optional[str] = ..., awarded_at: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., deliver_by: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., confirm_seconds: _Optional[int] = ..., funding_id: _Optional[str] = ..., funding_fingerprint: _Optional[bytes] = ..., escrow_id: _Optional[str] = ..., completed_at: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., confirm_by: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., amount_paid: _Optional[int] = ..., fee_collected: _Optional[int] = ..., settled_at: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., content_hash: _Optional[str] = ..., protection: _Optional[_Union[_escrow_pb2.Protection, _Mapping]] = ...) -> None: ...

class Bid(_message.Message):
    __slots__ = ("id", "work_id", "provider_id", "price", "confidence", "max_latency_ms", "sample", "expires_at", "created_at", "score", "consent")
    ID_FIELD_NUMBER: _ClassVar[int]
    WORK_ID_FIELD_NUMBER: _ClassVar[int]
    PROVIDER_ID_FIELD_NUMBER: _ClassVar[int]
    PRICE_FIELD_NUMBER: _ClassVar[int]
    CONFIDENCE_FIELD_NUMBER: _ClassVar[int]
    MAX_LATENCY_MS_FIELD_NUMBER: _ClassVar[int]
    SAMPLE_FIELD_NUMBER: _ClassVar[int]
    EXPIRES_AT_FIELD_NUMBER: _ClassVar[int]
    CREATED_AT_FIELD_NUMBER: _ClassVar[int]
    SCORE_FIELD_NUMBER: _ClassVar[int]
    CONSENT_FIELD_NUMBER: _ClassVar[int]
    id: str
    work_id: str
    provider_id: str
    price: int
    confidence: float
    max_latency_ms: int
    sample: str
    expires_at: _timestamp_pb2.Timestamp
    created_at: _timestamp_pb2.Timestamp
    score: BidScore
    consent: Consent
    def __init__(self, id: _Optional[str] = ..., work_id: _Optional[str] = ..., provider_id: _Optional[str] = ..., price: _Optional[int] = ..., confidence: _Optional[float] = ..., max_latency_ms: _Optional[int] = ..., sample: _Optional[str] = ..., expires_at: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., created_at: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., score: _Optional[_Union[BidScore, _Mapping]] = ..., consent: _Optional[_Union[Consent, _Mapping]] = ...) -> None: ...

class Consent(_message.Message):
    __slots__ = ("token_issuer", "token_jti")
    TOKEN_ISSUER_FIELD_NUMBER: _ClassVar[int]
    TOKEN_JTI_FIELD_NUMBER: _ClassVar[int]
    token_issuer: str
    token_jti: str
    def __init__(self, token_issuer: _Optional[str] = ..., token_jti: _Optional[str] = ...) -> None: ...

class BidScore(_message.Message):
    __slots__ = ("total", "price", "trust", "confidence", "sample", "sla")
    TOTAL_FIELD_NUMBER: _ClassVar[int]
    PRICE_FIELD_NUMBER: _ClassVar[int]
    TRUST_FIELD_NUMBER: _ClassVar[int]
    CONFIDENCE_FIELD_NUMBER: _ClassVar[int]
    SAMPLE_FIELD_NUMBER: _ClassVar[int]
    SLA_FIELD_NUMBER: _ClassVar[int]
    total: float
    price: float
    trust: float
    confidence: float
    sample: float
    sla: float
    def __init__(self, total: _Optional[float] = ..., price: _Optional[float] = ..., trust: _Optional[float] = ..., confidence: _Optional[float] = ..., sample: _Optional[float] = ..., sla: _Optional[float] = ...) -> None: ...

class WorkView(_message.Message):
    __slots__ = ("work", "bids", "for_consumer")
    WORK_FIELD_NUMBER: _ClassVar[int]
    BIDS_FIELD_NUMBER: _ClassVar[int]
    FOR_CONSUMER_FIELD_NUMBER: _ClassVar[int]
    work: Work
    bids: _containers.RepeatedCompositeFieldContainer[Bid]
    for_consumer: bool
    def __init__(self, work: _Optional[_Union[Work, _Mapping]] = ..., bids: _Optional[_Iterable[_Union[Bid, _Mapping]]] = ..., for_consumer: _Optional[bool] = ...) -> None: ...

class WorkViews(_message.Message):
    __slots__ = ("views",)
    VIEWS_FIELD_NUMBER: _ClassVar[int]
    views: _containers.RepeatedCompositeFieldContainer[WorkView]
    def __init__(self, views: _Optional[_Iterable[_Union[WorkView, _Mapping]]] = ...) -> None: ...

class PostWork(_message.Message):
    __slots__ = ("work", "bid_window_ms")
    WORK_FIELD_NUMBER: _ClassVar[int]
    BID_WINDOW_MS_FIELD_NUMBER: _ClassVar[int]
    work: Work
    bid_window_ms: int
    def __init__(self, work: _Optional[_Union[Work, _Mapping]] = ..., bid_window_ms: _Optional[int] = ...) -> None: ...

class PlaceBid(_message.Message):
    __slots__ = ("bid",)
    BID_FIELD_NUMBER: _ClassVar[int]
    bid: Bid
    def __init__(self, bid: _Optional[_Union[Bid, _Mapping]] = ...) -> None: ...

class WithdrawBid(_message.Message):
    __slots__ = ("provider_id", "bid_id")
    PROVIDER_ID_FIELD_NUMBER: _ClassVar[int]
    BID_ID_FIELD_NUMBER: _ClassVar[int]
    provider_id: str
    bid_id: str
    def __init__(self, provider_id: _Optional[str] = ..., bid_id: _Optional[str] = ...) -> None: ...

class CancelWork(_message.Message):
    __slots__ = ("caller", "work_id")
    CALLER_FIELD_NUMBER: _ClassVar[int]
    WORK_ID_FIELD_NUMBER: _ClassVar[int]
    caller: _bus_pb2.Caller
    work_id: str
    def __init__(self, caller: _Optional[_Union[_bus_pb2.Caller, _Mapping]] = ..., work_id: _Optional[str] = ...) -> None: ...

class BeginAward(_message.Message):
    __slots__ = ("caller", "work_id", "bid_id", "funding_id", "funding_fingerprint", "knows_protection")
    CALLER_FIELD_NUMBER: _ClassVar[int]
    WORK_ID_FIELD_NUMBER: _ClassVar[int]
    BID_ID_FIELD_NUMBER: _ClassVar[int]
    FUNDING_ID_FIELD_NUMBER: _ClassVar[int]
    FUNDING_FINGERPRINT_FIELD_NUMBER: _ClassVar[int]
    KNOWS_PROTECTION_FIELD_NUMBER: _ClassVar[int]
    caller: _bus_pb2.Caller
    work_id: str
    bid_id: str
    funding_id: str
    funding_fingerprint: bytes
    knows_protection: bool
    def __init__(self, caller: _Optional[_Union[_bus_pb2.Caller, _Mapping]] = ..., work_id: _Optional[str] = ..., bid_id: _Optional[str] = ..., funding_id: _Optional[str] = ..., funding_fingerprint: _Optional[bytes] = ..., knows_protection: _Optional[bool] = ...) -> None: ...

class EndAward(_message.Message):
    __slots__ = ("caller", "work_id", "funding_id", "refusal")
    CALLER_FIELD_NUMBER: _ClassVar[int]
    WORK_ID_FIELD_NUMBER: _ClassVar[int]
    FUNDING_ID_FIELD_NUMBER: _ClassVar[int]
    REFUSAL_FIELD_NUMBER: _ClassVar[int]
    caller: _bus_pb2.Caller
    work_id: str
    funding_id: str
    refusal: _bus_pb2.Refusal
    def __init__(self, caller: _Optional[_Union[_bus_pb2.Caller, _Mapping]] = ..., work_id: _Optional[str] = ..., funding_id: _Optional[str] = ..., refusal: _Optional[_Union[_bus_pb2.Refusal, _Mapping]] = ...) -> None: ...

class ReadWork(_message.Message):
    __slots__ = ("caller", "work_id")
    CALLER_FIELD_NUMBER: _ClassVar[int]
    WORK_ID_FIELD_NUMBER: _ClassVar[int]
    caller: _bus_pb2.Caller
    work_id: str
    def __init__(self, caller: _Optional[_Union[_bus_pb2.Caller, _Mapping]] = ..., work_id: _Optional[str] = ...) -> None: ...

class ReadWorkList(_message.Message):
    __slots__ = ("caller", "as_provider", "status", "page")
    CALLER_FIELD_NUMBER: _ClassVar[int]
    AS_PROVIDER_FIELD_NUMBER: _ClassVar[int]
    STATUS_FIELD_NUMBER: _ClassVar[int]
    PAGE_FIELD_NUMBER: _ClassVar[int]
    caller: _bus_pb2.Caller
    as_provider: bool
    status: str
    page: _bus_pb2.Page
    def __init__(self, caller: _Optional[_Union[_bus_pb2.Caller, _Mapping]] = ..., as_provider: _Optional[bool] = ..., status: _Optional[str] = ..., page: _Optional[_Union[_bus_pb2.Page, _Mapping]] = ...) -> None: ...

class ReadOpportunities(_message.Message):
    __slots__ = ("provider_id", "page")
    PROVIDER_ID_FIELD_NUMBER: _ClassVar[int]
    PAGE_FIELD_NUMBER: _ClassVar[int]
    provider_id: str
    page: _bus_pb2.Page
    def __init__(self, provider_id: _Optional[str] = ..., page: _Optional[_Union[_bus_pb2.Page, _Mapping]] = ...) -> None: ...

class ReadOpenWork(_message.Message):
    __slots__ = ("account_id", "token_id", "tokens", "limit")
    ACCOUNT_ID_FIELD_NUMBER: _ClassVar[int]
    TOKEN_ID_FIELD_NUMBER: _ClassVar[int]
    TOKENS_FIELD_NUMBER: _ClassVar[int]
    LIMIT_FIELD_NUMBER: _ClassVar[int]
    account_id: str
    token_id: str
    tokens: _containers.RepeatedCompositeFieldContainer[Consent]
    limit: int
    def __init__(self, account_id: _Optional[str] = ..., token_id: _Optional[str] = ..., tokens: _Optional[_Iterable[_Union[Consent, _Mapping]]] = ..., limit: _Optional[int] = ...) -> None: ...

class OpenWork(_message.Message):
    __slots__ = ("work", "bids", "currencies")
    class CurrenciesEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: str
        def __init__(self, key: _Optional[str] = ..., value: _Optional[str] = ...) -> None: ...
    WORK_FIELD_NUMBER: _ClassVar[int]
    BIDS_FIELD_NUMBER: _ClassVar[int]
    CURRENCIES_FIELD_NUMBER: _ClassVar[int]
    work: _containers.RepeatedCompositeFieldContainer[Work]
    bids: _containers.RepeatedCompositeFieldContainer[Bid]
    currencies: _containers.ScalarMap[str, str]
    def __init__(self, work: _Optional[_Iterable[_Union[Work, _Mapping]]] = ..., bids: _Optional[_Iterable[_Union[Bid, _Mapping]]] = ..., currencies: _Optional[_Mapping[str, str]] = ...) -> None: ...

class EraseProvider(_message.Message):
    __slots__ = ("account_id",)
    ACCOUNT_ID_FIELD_NUMBER: _ClassVar[int]
    account_id: str
    def __init__(self, account_id: _Optional[str] = ...) -> None: ...

class WorkEvent(_message.Message):
    __slots__ = ("type", "occurred_at", "provider_ids", "work")
    TYPE_FIELD_NUMBER: _ClassVar[int]
    OCCURRED_AT_FIELD_NUMBER: _ClassVar[int]
    PROVIDER_IDS_FIELD_NUMBER: _ClassVar[int]
    WORK_FIELD_NUMBER: _ClassVar[int]
    type: str
    occurred_at: _timestamp_pb2.Timestamp
    provider_ids: _containers.RepeatedScalarFieldContainer[str]
    work: Work
    def __init__(self, type: _Optional[str] = ..., occurred_at: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., provider_ids: _Optional[_Iterable[str]] = ..., work: _Optional[_Union[Work, _Mapping]] = ...) -> None: ...
