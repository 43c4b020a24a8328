"""The public events about deposits and withdrawals."""

from clearhouse_contracts import ledger_pb2 as pb
from clearhouse_contracts.fields import stamp
from clearhouse_contracts.topics import LEDGER_EVENTS, LedgerEventType
from clearhouse_ledger.records import Deposit, Withdrawal
from clearhouse_runtime.batch import Batch


def of_deposit(batch: Batch, deposit: Deposit) -> None:
    is_reversed = deposit.reversed_amount > 0
    event = pb.LedgerEvent(
        type=LedgerEventType.DEPOSIT_REVERSED if is_reversed else LedgerEventType.DEPOSIT_CREDITED,
        amount=deposit.reversed_amount or deposit.amount,
        deposit_id=deposit.id,
    )
    _emit(batch, event, deposit)


def of_withdrawal(batch: Batch, withdrawal: Withdrawal) -> None:
    event = pb.LedgerEvent(
        type=LedgerEventType(f"withdrawal.{withdrawal.status}"),
        amount=withdrawal.amount,
        withdrawal_id=withdrawal.id,
        payable_at=withdrawal.payable_at,
    )
    _emit(batch, event, withdrawal)


def _emit(batch: Batch, event: pb.LedgerEvent, about: Deposit | Withdrawal) -> None:
    event.occurred_at.CopyFrom(stamp(batch.now))
    event.account_id, event.currency = about.account_id, about.currency
    if about.reference is not None:
        event.reference = about.reference
    batch.emit(LEDGER_EVENTS, event.type, event, key=about.account_id, subject=about.id)
