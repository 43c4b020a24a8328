"""Runs the commands about withdrawals."""

from collections.abc import Sequence
from datetime import datetime, timedelta

from google.protobuf.message import Message

from clearhouse_contracts import ledger_pb2 as pb
from clearhouse_contracts.errors import withdrawal_not_found
from clearhouse_ledger import events
from clearhouse_ledger.records import Records, Withdrawal
from clearhouse_ledger.rules import Books
from clearhouse_ledger.withdrawals import rules, store
from clearhouse_runtime.batch import Batch
from clearhouse_runtime.database import Connection


async def load(db: Connection, records: Records, sent: Sequence[Message], now: datetime) -> None:
    """Adds what the commands need. It runs last, since its sums leave out what is loaded."""
    kinds = pb.ClaimWithdrawal, pb.UnclaimWithdrawal, pb.DecideWithdrawal
    if named := [each.id for each in sent if isinstance(each, kinds)]:
        records.withdrawals |= await store.load(db, named)
    on_terms = [each for each in sent if isinstance(each, pb.WithdrawOnTerms)]
    if waiting := [each.withdraw for each in on_terms if each.destination_wait_seconds]:
        destinations = {(each.account_id, each.destination) for each in waiting}
        records.withdrawals |= await store.load_paid_to(db, destinations)
    if limited := {each.withdraw.account_id for each in on_terms if each.HasField("daily_limit")}:
        records.withdrawn_besides = await store.sum_since(
            db, limited, now - rules.LIMIT_WINDOW, besides=records.withdrawals
        )


def withdraw(books: Books, batch: Batch, command: pb.Withdraw) -> pb.Withdrawal:
    return withdraw_on_terms(books, batch, pb.WithdrawOnTerms(withdraw=command))


def withdraw_on_terms(books: Books, batch: Batch, command: pb.WithdrawOnTerms) -> pb.Withdrawal:
    asked = command.withdraw
    balance_key = asked.account_id, asked.currency
    new = Withdrawal(
        batch.ids.new(asked.account_id), *balance_key, asked.amount, asked.destination, batch.now
    )
    earlier = books.records.withdrawals_of(new.account_id)
    if command.HasField("daily_limit"):
        besides = books.records.withdrawn_besides.get(balance_key)
        rules.require_within_limit(new, command.daily_limit, earlier, besides)
    if wait := timedelta(seconds=command.destination_wait_seconds):
        new = new._replace(payable_at=rules.payable_at(new, wait, earlier))
    posting = rules.request(new, books.available[balance_key], books.promotional[balance_key])
    books.post(new.id, posting)
    return _record(books, batch, new)


def claim(books: Books, batch: Batch, command: pb.ClaimWithdrawal) -> pb.Withdrawal:
    new = rules.claim(_find(books, command.id), command.operator, command.seen_claimed, batch.now)
    return _record(books, batch, new)


def unclaim(books: Books, batch: Batch, command: pb.UnclaimWithdrawal) -> pb.Withdrawal:
    new = rules.unclaim(_find(books, command.id), command.operator, command.overrides)
    return _record(books, batch, new)


def decide(books: Books, batch: Batch, command: pb.DecideWithdrawal) -> pb.Withdrawal:
    old, operator, reference = _find(books, command.id), command.operator, command.reference
    if command.paid:
        new, posting = rules.pay(old, operator, command.seen_claimed, reference, batch.now)
    else:
        new, posting = rules.reject(old, operator, reference, batch.now)
    books.post(batch.ids.new(old.account_id), posting)
    return _record(books, batch, new)


def _find(books: Books, withdrawal_id: str) -> Withdrawal:
    if (found := books.records.withdrawals.get(withdrawal_id)) is None:
        raise withdrawal_not_found()
    return found


def _record(books: Books, batch: Batch, new: Withdrawal) -> pb.Withdrawal:
    records = books.records
    if new != records.withdrawals.get(new.id):
        records.withdrawals[new.id] = records.changed_withdrawals[new.id] = new
        events.of_withdrawal(batch, new)
    return pb.Withdrawal(**new._asdict())
