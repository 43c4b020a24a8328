import datetime

from clearhouse_contracts import bus_pb2 as _bus_pb2
from google.protobuf import timestamp_pb2 as _timestamp_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Deposit(_message.Message):
    __slots__ = ("account_id", "currency", "amount", "reference", "starter")
    ACCOUNT_ID_FIELD_NUMBER: _ClassVar[int]
    CURRENCY_FIELD_NUMBER: _ClassVar[int]
    AMOUNT_FIELD_NUMBER: _ClassVar[int]
    REFERENCE_FIELD_NUMBER: _ClassVar[int]
    STARTER_FIELD_NUMBER: _ClassVar[int]
    account_id: str
    currency: str
    amount: int
    reference: str
    starter: bool
    def __init__(self, account_id: _Optional[str] = ..., currency: _Optional[str] = ..., amount: _Optional[int] = ..., reference: _Optional[str] = ..., starter: _Optional[bool] = ...) -> None: ...

class Deposited(_message.Message):
    __slots__ = ("deposit_id", "new_balance", "also_credited", "is_reversed")
    DEPOSIT_ID_FIELD_NUMBER: _ClassVar[int]
    NEW_BALANCE_FIELD_NUMBER: _ClassVar[int]
    ALSO_CREDITED_FIELD_NUMBER: _ClassVar[int]
    IS_REVERSED_FIELD_NUMBER: _ClassVar[int]
    deposit_id: str
    new_balance: int
    also_credited: _containers.RepeatedScalarFieldContainer[str]
    is_reversed: bool
    def __init__(self, deposit_id: _Optional[str] = ..., new_balance: _Optional[int] = ..., also_credited: _Optional[_Iterable[str]] = ..., is_reversed: _Optional[bool] = ...) -> None: ...

class ReverseDeposit(_message.Message):
    __slots__ = ("deposit_id", "reason", "partial", "operator")
    DEPOSIT_ID_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    PARTIAL_FIELD_NUMBER: _ClassVar[int]
    OPERATOR_FIELD_NUMBER: _ClassVar[int]
    deposit_id: str
    reason: str
    partial: bool
    operator: str
    def __init__(self, deposit_id: _Optional[str] = ..., reason: _Optional[str] = ..., partial: _Optional[bool] = ..., operator: _Optional[str] = ...) -> None: ...

class Reversal(_message.Message):
    __slots__ = ("id", "deposit_id", "account_id", "currency", "amount", "shortfall", "reason", "reversed_by", "created_at")
    ID_FIELD_NUMBER: _ClassVar[int]
    DEPOSIT_ID_FIELD_NUMBER: _ClassVar[int]
    ACCOUNT_ID_FIELD_NUMBER: _ClassVar[int]
    CURRENCY_FIELD_NUMBER: _ClassVar[int]
    AMOUNT_FIELD_NUMBER: _ClassVar[int]
    SHORTFALL_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    REVERSED_BY_FIELD_NUMBER: _ClassVar[int]
    CREATED_AT_FIELD_NUMBER: _ClassVar[int]
    id: str
    deposit_id: str
    account_id: str
    currency: str
    amount: int
    shortfall: int
    reason: str
    reversed_by: str
    created_at: _timestamp_pb2.Timestamp
    def __init__(self, id: _Optional[str] = ..., deposit_id: _Optional[str] = ..., account_id: _Optional[str] = ..., currency: _Optional[str] = ..., amount: _Optional[int] = ..., shortfall: _Optional[int] = ..., reason: _Optional[str] = ..., reversed_by: _Optional[str] = ..., created_at: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ...) -> None: ...

class ReadDeposit(_message.Message):
    __slots__ = ("id",)
    ID_FIELD_NUMBER: _ClassVar[int]
    id: str
    def __init__(self, id: _Optional[str] = ...) -> None: ...

class ReadDeposits(_message.Message):
    __slots__ = ("account_id", "reference", "page")
    ACCOUNT_ID_FIELD_NUMBER: _ClassVar[int]
    REFERENCE_FIELD_NUMBER: _ClassVar[int]
    PAGE_FIELD_NUMBER: _ClassVar[int]
    account_id: str
    reference: str
    page: _bus_pb2.Page
    def __init__(self, account_id: _Optional[str] = ..., reference: _Optional[str] = ..., page: _Optional[_Union[_bus_pb2.Page, _Mapping]] = ...) -> None: ...

class DepositRecord(_message.Message):
    __slots__ = ("id", "account_id", "currency", "amount", "reference", "created_at", "reversal")
    ID_FIELD_NUMBER: _ClassVar[int]
    ACCOUNT_ID_FIELD_NUMBER: _ClassVar[int]
    CURRENCY_FIELD_NUMBER: _ClassVar[int]
    AMOUNT_FIELD_NUMBER: _ClassVar[int]
    REFERENCE_FIELD_NUMBER: _ClassVar[int]
    CREATED_AT_FIELD_NUMBER: _ClassVar[int]
    REVERSAL_FIELD_NUMBER: _ClassVar[int]
    id: str
    account_id: str
    currency: str
    amount: int
    reference: str
    created_at: _timestamp_pb2.Timestamp
    reversal: Reversal
    def __init__(self, id: _Optional[str] = ..., account_id: _Optional[str] = ..., currency: _Optional[str] = ..., amount: _Optional[int] = ..., reference: _Optional[str] = ..., created_at: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., reversal: _Optional[_Union[Reversal, _Mapping]] = ...) -> None: ...

class Deposits(_message.Message):
    __slots__ = ("deposits",)
    DEPOSITS_FIELD_NUMBER: _ClassVar[int]
    deposits: _containers.RepeatedCompositeFieldContainer[DepositRecord]
    def __init__(self, deposits: _Optional[_Iterable[_Union[DepositRecord, _Mapping]]] = ...) -> None: ...

class TransferFees(_message.Message):
    __slots__ = ("account_id", "currency", "amount")
    ACCOUNT_ID_FIELD_NUMBER: _ClassVar[int]
    CURRENCY_FIELD_NUMBER: _ClassVar[int]
    AMOUNT_FIELD_NUMBER: _ClassVar[int]
    account_id: str
    currency: str
    amount: int
    def __init__(self, account_id: _Optional[str] = ..., currency: _Optional[str] = ..., amount: _Optional[int] = ...) -> None: ...

class FeesTransferred(_message.Message):
    __slots__ = ("id", "promotional", "new_balance", "treasury_balance")
    ID_FIELD_NUMBER: _ClassVar[int]
    PROMOTIONAL_FIELD_NUMBER: _ClassVar[int]
    NEW_BALANCE_FIELD_NUMBER: _ClassVar[int]
    TREASURY_BALANCE_FIELD_NUMBER: _ClassVar[int]
    id: str
    promotional: int
    new_balance: int
    treasury_balance: int
    def __init__(self, id: _Optional[str] = ..., promotional: _Optional[int] = ..., new_balance: _Optional[int] = ..., treasury_balance: _Optional[int] = ...) -> None: ...

class ReadTreasury(_message.Message):
    __slots__ = ("currency",)
    CURRENCY_FIELD_NUMBER: _ClassVar[int]
    currency: str
    def __init__(self, currency: _Optional[str] = ...) -> None: ...

class CloseAccount(_message.Message):
    __slots__ = ("account_id", "forfeit_promotional")
    ACCOUNT_ID_FIELD_NUMBER: _ClassVar[int]
    FORFEIT_PROMOTIONAL_FIELD_NUMBER: _ClassVar[int]
    account_id: str
    forfeit_promotional: bool
    def __init__(self, account_id: _Optional[str] = ..., forfeit_promotional: _Optional[bool] = ...) -> None: ...

class AccountClosed(_message.Message):
    __slots__ = ("forfeited",)
    class Forfeit(_message.Message):
        __slots__ = ("currency", "amount")
        CURRENCY_FIELD_NUMBER: _ClassVar[int]
        AMOUNT_FIELD_NUMBER: _ClassVar[int]
        currency: str
        amount: int
        def __init__(self, currency: _Optional[str] = ..., amount: _Optional[int] = ...) -> None: ...
    FORFEITED_FIELD_NUMBER: _ClassVar[int]
    forfeited: _containers.RepeatedCompositeFieldContainer[AccountClosed.Forfeit]
    def __init__(self, forfeited: _Optional[_Iterable[_Union[AccountClosed.Forfeit, _Mapping]]] = ...) -> None: ...

class Withdraw(_message.Message):
    __slots__ = ("account_id", "currency", "amount", "destination")
    ACCOUNT_ID_FIELD_NUMBER: _ClassVar[int]
    CURRENCY_FIELD_NUMBER: _ClassVar[int]
    AMOUNT_FIELD_NUMBER: _ClassVar[int]
    DESTINATION_FIELD_NUMBER: _ClassVar[int]
    account_id: str
    currency: str
    amount: int
    destination: str
    def __init__(self, account_id: _Optional[str] = ..., currency: _Optional[str] = ..., amount: _Optional[int] = ..., destination: _Optional[str] = ...) -> None: ...

class WithdrawOnTerms(_message.Message):
    __slots__ = ("withdraw", "daily_limit", "destination_wait_seconds")
    WITHDRAW_FIELD_NUMBER: _ClassVar[int]
    DAILY_LIMIT_FIELD_NUMBER: _ClassVar[int]
    DESTINATION_WAIT_SECONDS_FIELD_NUMBER: _ClassVar[int]
    withdraw: Withdraw
    daily_limit: int
    destination_wait_seconds: int
    def __init__(self, withdraw: _Optional[_Union[Withdraw, _Mapping]] = ..., daily_limit: _Optional[int] = ..., destination_wait_seconds: _Optional[int] = ...) -> None: ...

class ClaimWithdrawal(_message.Message):
    __slots__ = ("id", "operator", "seen_claimed")
    ID_FIELD_NUMBER: _ClassVar[int]
    OPERATOR_FIELD_NUMBER: _ClassVar[int]
    SEEN_CLAIMED_FIELD_NUMBER: _ClassVar[int]
    id: str
    operator: str
    seen_claimed: bool
    def __init__(self, id: _Optional[str] = ..., operator: _Optional[str] = ..., seen_claimed: _Optional[bool] = ...) -> None: ...

class UnclaimWithdrawal(_message.Message):
    __slots__ = ("id", "operator", "overrides")
    ID_FIELD_NUMBER: _ClassVar[int]
    OPERATOR_FIELD_NUMBER: _ClassVar[int]
    OVERRIDES_FIELD_NUMBER: _ClassVar[int]
    id: str
    operator: str
    overrides: bool
    def __init__(self, id: _Optional[str] = ..., operator: _Optional[str] = ..., overrides: _Optional[bool] = ...) -> None: ...

class DecideWithdrawal(_message.Message):
    __slots__ = ("id", "paid", "reference", "operator", "seen_claimed")
    ID_FIELD_NUMBER: _ClassVar[int]
    PAID_FIELD_NUMBER: _ClassVar[int]
    REFERENCE_FIELD_NUMBER: _ClassVar[int]
    OPERATOR_FIELD_NUMBER: _ClassVar[int]
    SEEN_CLAIMED_FIELD_NUMBER: _ClassVar[int]
    id: str
    paid: bool
    reference: str
    operator: str
    seen_claimed: bool
    def __init__(self, id: _Optional[str] = ..., paid: _Optional[bool] = ..., reference: _Optional[str] = ..., operator: _Optional[str] = ..., seen_claimed: _Optional[bool] = ...) -> None: ...

class Withdrawal(_message.Message):
    __slots__ = ("id", "account_id", "currency", "amount", "destination", "created_at", "status", "reference", "resolved_at", "payable_at", "claimed_by", "claimed_at")
    ID_FIELD_NUMBER: _ClassVar[int]
    ACCOUNT_ID_FIELD_NUMBER: _ClassVar[int]
    CURRENCY_FIELD_NUMBER: _ClassVar[int]
    AMOUNT_FIELD_NUMBER: _ClassVar[int]
    DESTINATION_FIELD_NUMBER: _ClassVar[int]
    CREATED_AT_FIELD_NUMBER: _ClassVar[int]
    STATUS_FIELD_NUMBER: _ClassVar[int]
    REFERENCE_FIELD_NUMBER: _ClassVar[int]
    RESOLVED_AT_FIELD_NUMBER: _ClassVar[int]
    PAYABLE_AT_FIELD_NUMBER: _ClassVar[int]
    CLAIMED_BY_FIELD_NUMBER: _ClassVar[int]
    CLAIMED_AT_FIELD_NUMBER: _ClassVar[int]
    id: str
    account_id: str
    currency: str
    amount: int
    destination: str
    created_at: _timestamp_pb2.Timestamp
    status: str
    reference: str
    resolved_at: _timestamp_pb2.Timestamp
    payable_at: _timestamp_pb2.Timestamp
    claimed_by: str
    claimed_at: _timestamp_pb2.Timestamp
    def __init__(self, id: _Optional[str] = ..., account_id: _Optional[str] = ..., currency: _Optional[str] = ..., amount: _Optional[int] = ..., destination: _Optional[str] = ..., created_at: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., status: _Optional[str] = ..., reference: _Optional[str] = ..., resolved_at: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., payable_at: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., claimed_by: _Optional[str] = ..., claimed_at: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ...) -> None: ...

class ReadWithdrawal(_message.Message):
    __slots__ = ("id",)
    ID_FIELD_NUMBER: _ClassVar[int]
    id: str
    def __init__(self, id: _Optional[str] = ...) -> None: ...

class ReadWithdrawals(_message.Message):
    __slots__ = ("account_id", "status", "page")
    ACCOUNT_ID_FIELD_NUMBER: _ClassVar[int]
    STATUS_FIELD_NUMBER: _ClassVar[int]
    PAGE_FIELD_NUMBER: _ClassVar[int]
    account_id: str
    status: str
    page: _bus_pb2.Page
    def __init__(self, account_id: _Optional[str] = ..., status: _Optional[str] = ..., page: _Optional[_Union[_bus_pb2.Page, _Mapping]] = ...) -> None: ...

class Withdrawals(_message.Message):
    __slots__ = ("withdrawals",)
    WITHDRAWALS_FIELD_NUMBER: _ClassVar[int]
    withdrawals: _containers.RepeatedCompositeFieldContainer[Withdrawal]
    def __init__(self, withdrawals: _Optional[_Iterable[_Union[Withdrawal, _Mapping]]] = ...) -> None: ...

class LedgerEvent(_message.Message):
    __slots__ = ("type", "occurred_at", "account_id", "currency", "amount", "deposit_id", "withdrawal_id", "reference", "payable_at")
    TYPE_FIELD_NUMBER: _ClassVar[int]
    OCCURRED_AT_FIELD_NUMBER: _ClassVar[int]
    ACCOUNT_ID_FIELD_NUMBER: _ClassVar[int]
    CURRENCY_FIELD_NUMBER: _ClassVar[int]
    AMOUNT_FIELD_NUMBER: _ClassVar[int]
    DEPOSIT_ID_FIELD_NUMBER: _ClassVar[int]
    WITHDRAWAL_ID_FIELD_NUMBER: _ClassVar[int]
    REFERENCE_FIELD_NUMBER: _ClassVar[int]
    PAYABLE_AT_FIELD_NUMBER: _ClassVar[int]
    type: str
    occurred_at: _timestamp_pb2.Timestamp
    account_id: str
    currency: str
    amount: int
    deposit_id: str
    withdrawal_id: str
    reference: str
    payable_at: _timestamp_pb2.Timestamp
    def __init__(self, type: _Optional[str] = ..., occurred_at: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., account_id: _Optional[str] = ..., currency: _Optional[str] = ..., amount: _Optional[int] = ..., deposit_id: _Optional[str] = ..., withdrawal_id: _Optional[str] = ..., reference: _Optional[str] = ..., payable_at: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ...) -> None: ...

class Order(_message.Message):
    __slots__ = ("account_id", "ticket", "place", "settle", "place_bond", "settle_with_bonds", "pay")
    class Hold(_message.Message):
        __slots__ = ("hold_id", "currency", "amount")
        HOLD_ID_FIELD_NUMBER: _ClassVar[int]
        CURRENCY_FIELD_NUMBER: _ClassVar[int]
        AMOUNT_FIELD_NUMBER: _ClassVar[int]
        hold_id: str
        currency: str
        amount: int
        def __init__(self, hold_id: _Optional[str] = ..., currency: _Optional[str] = ..., amount: _Optional[int] = ...) -> None: ...
    class Place(_message.Message):
        __slots__ = ("holds",)
        HOLDS_FIELD_NUMBER: _ClassVar[int]
        holds: _containers.RepeatedCompositeFieldContainer[Order.Hold]
        def __init__(self, holds: _Optional[_Iterable[_Union[Order.Hold, _Mapping]]] = ...) -> None: ...
    class Settle(_message.Message):
        __slots__ = ("hold_id", "payee_id", "paid", "fee", "returned")
        HOLD_ID_FIELD_NUMBER: _ClassVar[int]
        PAYEE_ID_FIELD_NUMBER: _ClassVar[int]
        PAID_FIELD_NUMBER: _ClassVar[int]
        FEE_FIELD_NUMBER: _ClassVar[int]
        RETURNED_FIELD_NUMBER: _ClassVar[int]
        hold_id: str
        payee_id: str
        paid: int
        fee: int
        returned: int
        def __init__(self, hold_id: _Optional[str] = ..., payee_id: _Optional[str] = ..., paid: _Optional[int] = ..., fee: _Optional[int] = ..., returned: _Optional[int] = ...) -> None: ...
    class PlaceBond(_message.Message):
        __slots__ = ("account_id", "hold")
        ACCOUNT_ID_FIELD_NUMBER: _ClassVar[int]
        HOLD_FIELD_NUMBER: _ClassVar[int]
        account_id: str
        hold: Order.Hold
        def __init__(self, account_id: _Optional[str] = ..., hold: _Optional[_Union[Order.Hold, _Mapping]] = ...) -> None: ...
    class CloseBond(_message.Message):
        __slots__ = ("account_id", "hold_id", "winner_id", "to_winner", "judge_id", "to_judge")
        ACCOUNT_ID_FIELD_NUMBER: _ClassVar[int]
        HOLD_ID_FIELD_NUMBER: _ClassVar[int]
        WINNER_ID_FIELD_NUMBER: _ClassVar[int]
        TO_WINNER_FIELD_NUMBER: _ClassVar[int]
        JUDGE_ID_FIELD_NUMBER: _ClassVar[int]
        TO_JUDGE_FIELD_NUMBER: _ClassVar[int]
        account_id: str
        hold_id: str
        winner_id: str
        to_winner: int
        judge_id: str
        to_judge: int
        def __init__(self, account_id: _Optional[str] = ..., hold_id: _Optional[str] = ..., winner_id: _Optional[str] = ..., to_winner: _Optional[int] = ..., judge_id: _Optional[str] = ..., to_judge: _Optional[int] = ...) -> None: ...
    class SettleWithBonds(_message.Message):
        __slots__ = ("settle", "bonds")
        SETTLE_FIELD_NUMBER: _ClassVar[int]
        BONDS_FIELD_NUMBER: _ClassVar[int]
        settle: Order.Settle
        bonds: _containers.RepeatedCompositeFieldContainer[Order.CloseBond]
        def __init__(self, settle: _Optional[_Union[Order.Settle, _Mapping]] = ..., bonds: _Optional[_Iterable[_Union[Order.CloseBond, _Mapping]]] = ...) -> None: ...
    class Pay(_message.Message):
        __slots__ = ("currency", "settle")
        CURRENCY_FIELD_NUMBER: _ClassVar[int]
        SETTLE_FIELD_NUMBER: _ClassVar[int]
        currency: str
        settle: Order.Settle
        def __init__(self, currency: _Optional[str] = ..., settle: _Optional[_Union[Order.Settle, _Mapping]] = ...) -> None: ...
    ACCOUNT_ID_FIELD_NUMBER: _ClassVar[int]
    TICKET_FIELD_NUMBER: _ClassVar[int]
    PLACE_FIELD_NUMBER: _ClassVar[int]
    SETTLE_FIELD_NUMBER: _ClassVar[int]
    PLACE_BOND_FIELD_NUMBER: _ClassVar[int]
    SETTLE_WITH_BONDS_FIELD_NUMBER: _ClassVar[int]
    PAY_FIELD_NUMBER: _ClassVar[int]
    account_id: str
    ticket: str
    place: Order.Place
    settle: Order.Settle
    place_bond: Order.PlaceBond
    settle_with_bonds: Order.SettleWithBonds
    pay: Order.Pay
    def __init__(self, account_id: _Optional[str] = ..., ticket: _Optional[str] = ..., place: _Optional[_Union[Order.Place, _Mapping]] = ..., settle: _Optional[_Union[Order.Settle, _Mapping]] = ..., place_bond: _Optional[_Union[Order.PlaceBond, _Mapping]] = ..., settle_with_bonds: _Optional[_Union[Order.SettleWithBonds, _Mapping]] = ..., pay: _Optional[_Union[Order.Pay, _Mapping]] = ...) -> None: ...

class Outcome(_message.Message):
    __slots__ = ("ticket", "hold_ids", "shortfall", "posting_id", "available")
    class Shortfall(_message.Message):
        __slots__ = ("currency", "needed", "available")
        CURRENCY_FIELD_NUMBER: _ClassVar[int]
        NEEDED_FIELD_NUMBER: _ClassVar[int]
        AVAILABLE_FIELD_NUMBER: _ClassVar[int]
        currency: str
        needed: int
        available: int
        def __init__(self, currency: _Optional[str] = ..., needed: _Optional[int] = ..., available: _Optional[int] = ...) -> None: ...
    TICKET_FIELD_NUMBER: _ClassVar[int]
    HOLD_IDS_FIELD_NUMBER: _ClassVar[int]
    SHORTFALL_FIELD_NUMBER: _ClassVar[int]
    POSTING_ID_FIELD_NUMBER: _ClassVar[int]
    AVAILABLE_FIELD_NUMBER: _ClassVar[int]
    ticket: str
    hold_ids: _containers.RepeatedScalarFieldContainer[str]
    shortfall: Outcome.Shortfall
    posting_id: str
    available: int
    def __init__(self, ticket: _Optional[str] = ..., hold_ids: _Optional[_Iterable[str]] = ..., shortfall: _Optional[_Union[Outcome.Shortfall, _Mapping]] = ..., posting_id: _Optional[str] = ..., available: _Optional[int] = ...) -> None: ...

class ReadBalance(_message.Message):
    __slots__ = ("account_id", "currency")
    ACCOUNT_ID_FIELD_NUMBER: _ClassVar[int]
    CURRENCY_FIELD_NUMBER: _ClassVar[int]
    account_id: str
    currency: str
    def __init__(self, account_id: _Optional[str] = ..., currency: _Optional[str] = ...) -> None: ...

class Balance(_message.Message):
    __slots__ = ("available", "held", "earned", "spent", "withdrawable", "currency")
    AVAILABLE_FIELD_NUMBER: _ClassVar[int]
    HELD_FIELD_NUMBER: _ClassVar[int]
    EARNED_FIELD_NUMBER: _ClassVar[int]
    SPENT_FIELD_NUMBER: _ClassVar[int]
    WITHDRAWABLE_FIELD_NUMBER: _ClassVar[int]
    CURRENCY_FIELD_NUMBER: _ClassVar[int]
    available: int
    held: int
    earned: int
    spent: int
    withdrawable: int
    currency: str
    def __init__(self, available: _Optional[int] = ..., held: _Optional[int] = ..., earned: _Optional[int] = ..., spent: _Optional[int] = ..., withdrawable: _Optional[int] = ..., currency: _Optional[str] = ...) -> None: ...

class ReadBalances(_message.Message):
    __slots__ = ("account_id",)
    ACCOUNT_ID_FIELD_NUMBER: _ClassVar[int]
    account_id: str
    def __init__(self, account_id: _Optional[str] = ...) -> None: ...

class ReadBalancesOfAccounts(_message.Message):
    __slots__ = ("account_ids", "currency")
    ACCOUNT_IDS_FIELD_NUMBER: _ClassVar[int]
    CURRENCY_FIELD_NUMBER: _ClassVar[int]
    account_ids: _containers.RepeatedScalarFieldContainer[str]
    currency: str
    def __init__(self, account_ids: _Optional[_Iterable[str]] = ..., currency: _Optional[str] = ...) -> None: ...

class Balances(_message.Message):
    __slots__ = ("balances",)
    BALANCES_FIELD_NUMBER: _ClassVar[int]
    balances: _containers.RepeatedCompositeFieldContainer[Balance]
    def __init__(self, balances: _Optional[_Iterable[_Union[Balance, _Mapping]]] = ...) -> None: ...

class ReadPostings(_message.Message):
    __slots__ = ("account_id", "page")
    ACCOUNT_ID_FIELD_NUMBER: _ClassVar[int]
    PAGE_FIELD_NUMBER: _ClassVar[int]
    account_id: str
    page: _bus_pb2.Page
    def __init__(self, account_id: _Optional[str] = ..., page: _Optional[_Union[_bus_pb2.Page, _Mapping]] = ...) -> None: ...

class ReadHold(_message.Message):
    __slots__ = ("hold_id",)
    HOLD_ID_FIELD_NUMBER: _ClassVar[int]
    hold_id: str
    def __init__(self, hold_id: _Optional[str] = ...) -> None: ...

class Posting(_message.Message):
    __slots__ = ("id", "type", "currency", "amount", "from_account", "to_account", "hold_id", "reference", "created_at")
    ID_FIELD_NUMBER: _ClassVar[int]
    TYPE_FIELD_NUMBER: _ClassVar[int]
    CURRENCY_FIELD_NUMBER: _ClassVar[int]
    AMOUNT_FIELD_NUMBER: _ClassVar[int]
    FROM_ACCOUNT_FIELD_NUMBER: _ClassVar[int]
    TO_ACCOUNT_FIELD_NUMBER: _ClassVar[int]
    HOLD_ID_FIELD_NUMBER: _ClassVar[int]
    REFERENCE_FIELD_NUMBER: _ClassVar[int]
    CREATED_AT_FIELD_NUMBER: _ClassVar[int]
    id: str
    type: str
    currency: str
    amount: int
    from_account: str
    to_account: str
    hold_id: str
    reference: str
    created_at: _timestamp_pb2.Timestamp
    def __init__(self, id: _Optional[str] = ..., type: _Optional[str] = ..., currency: _Optional[str] = ..., amount: _Optional[int] = ..., from_account: _Optional[str] = ..., to_account: _Optional[str] = ..., hold_id: _Optional[str] = ..., reference: _Optional[str] = ..., created_at: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ...) -> None: ...

class Postings(_message.Message):
    __slots__ = ("postings", "archived_before")
    POSTINGS_FIELD_NUMBER: _ClassVar[int]
    ARCHIVED_BEFORE_FIELD_NUMBER: _ClassVar[int]
    postings: _containers.RepeatedCompositeFieldContainer[Posting]
    archived_before: _timestamp_pb2.Timestamp
    def __init__(self, postings: _Optional[_Iterable[_Union[Posting, _Mapping]]] = ..., archived_before: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ...) -> None: ...

class ReadTurnover(_message.Message):
    __slots__ = ("currency", "account_id", "step_seconds", "steps")
    CURRENCY_FIELD_NUMBER: _ClassVar[int]
    ACCOUNT_ID_FIELD_NUMBER: _ClassVar[int]
    STEP_SECONDS_FIELD_NUMBER: _ClassVar[int]
    STEPS_FIELD_NUMBER: _ClassVar[int]
    currency: str
    account_id: str
    step_seconds: int
    steps: int
    def __init__(self, currency: _Optional[str] = ..., account_id: _Optional[str] = ..., step_seconds: _Optional[int] = ..., steps: _Optional[int] = ...) -> None: ...

class Turnover(_message.Message):
    __slots__ = ("points", "complete")
    class Point(_message.Message):
        __slots__ = ("start", "volume", "fees", "postings")
        START_FIELD_NUMBER: _ClassVar[int]
        VOLUME_FIELD_NUMBER: _ClassVar[int]
        FEES_FIELD_NUMBER: _ClassVar[int]
        POSTINGS_FIELD_NUMBER: _ClassVar[int]
        start: _timestamp_pb2.Timestamp
        volume: int
        fees: int
        postings: int
        def __init__(self, start: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., volume: _Optional[int] = ..., fees: _Optional[int] = ..., postings: _Optional[int] = ...) -> None: ...
    POINTS_FIELD_NUMBER: _ClassVar[int]
    COMPLETE_FIELD_NUMBER: _ClassVar[int]
    points: _containers.RepeatedCompositeFieldContainer[Turnover.Point]
    complete: bool
    def __init__(self, points: _Optional[_Iterable[_Union[Turnover.Point, _Mapping]]] = ..., complete: _Optional[bool] = ...) -> None: ...

class ReadSupply(_message.Message):
    __slots__ = ("currency",)
    CURRENCY_FIELD_NUMBER: _ClassVar[int]
    currency: str
    def __init__(self, currency: _Optional[str] = ...) -> None: ...

class Supply(_message.Message):
    __slots__ = ("circulating", "held", "fees", "open_holds", "postings_24h", "volume_24h")
    CIRCULATING_FIELD_NUMBER: _ClassVar[int]
    HELD_FIELD_NUMBER: _ClassVar[int]
    FEES_FIELD_NUMBER: _ClassVar[int]
    OPEN_HOLDS_FIELD_NUMBER: _ClassVar[int]
    POSTINGS_24H_FIELD_NUMBER: _ClassVar[int]
    VOLUME_24H_FIELD_NUMBER: _ClassVar[int]
    circulating: int
    held: int
    fees: int
    open_holds: int
    postings_24h: int
    volume_24h: int
    def __init__(self, circulating: _Optional[int] = ..., held: _Optional[int] = ..., fees: _Optional[int] = ..., open_holds: _Optional[int] = ..., postings_24h: _Optional[int] = ..., volume_24h: _Optional[int] = ...) -> None: ...
