"""Applies a batch of orders and commands to the books."""

import zlib
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

from google.protobuf.message import Message

from clearhouse_contracts import ledger_pb2 as pb
from clearhouse_contracts.ids import SLOTS, slot_of
from clearhouse_contracts.topics import BOND_ORDER, LEDGER_ORDERS, LEDGER_OUTCOMES
from clearhouse_ledger import closing, rules, store, treasury
from clearhouse_ledger.cache import BooksCache
from clearhouse_ledger.deposits import handlers as deposits
from clearhouse_ledger.deposits import store as deposit_store
from clearhouse_ledger.orders import new_holds, postings_for, settled_hold_ids
from clearhouse_ledger.records import Records
from clearhouse_ledger.rules import Books, Shortfall
from clearhouse_ledger.withdrawals import handlers as withdrawals
from clearhouse_ledger.withdrawals import store as withdrawal_store
from clearhouse_runtime.batch import Batch
from clearhouse_runtime.database import Connection
from clearhouse_runtime.processing.worker import Item
from clearhouse_runtime.telemetry import traces

_COMMANDS: Mapping[type[Message], Callable[[Books, Batch, Any], Message]] = {
    pb.Deposit: deposits.deposit,
    pb.ReverseDeposit: deposits.reverse,
    pb.Withdraw: withdrawals.withdraw,
    pb.WithdrawOnTerms: withdrawals.withdraw_on_terms,
    pb.ClaimWithdrawal: withdrawals.claim,
    pb.UnclaimWithdrawal: withdrawals.unclaim,
    pb.DecideWithdrawal: withdrawals.decide,
    pb.TransferFees: treasury.transfer,
    pb.CloseAccount: closing.close,
}


async def handle(cache: BooksCache, db: Connection, batch: Batch) -> None:
    books, heads = await _load(cache, db, batch)
    loaded = set(books.available)
    traces.step("state loaded")
    apply(books, batch)
    traces.step("rules applied")
    heads = store.append(batch.writes, heads, books.posted, batch.now)
    cache.keep(batch, books, heads, loaded)
    deposit_store.save(batch.writes, books.records.new_reversals)
    withdrawal_store.save(batch.writes, books.records.changed_withdrawals.values())
    closing.save(batch.writes, books.records.newly_closed, batch.now)


def streams_of(item: Item) -> list[int]:
    """A batch must hold the stream of each account whose available money it takes.

    A provider's bond is ordered in the requester's stream, so that takes the provider's too. Fees
    lie in every stream. Deposits with the same reference share a stream, so that the second always
    sees the first.
    """
    if item.type == BOND_ORDER:
        return [slot_of(pb.Order.FromString(item.payload).place_bond.account_id)]
    if item.type == pb.TransferFees.DESCRIPTOR.full_name:
        return list(SLOTS)
    if item.type == pb.Deposit.DESCRIPTOR.full_name and (
        reference := pb.Deposit.FromString(item.payload).reference
    ):
        return [zlib.crc32(reference.encode()) % len(SLOTS)]
    return []


def apply(books: Books, batch: Batch) -> None:
    """Runs the orders and then the commands, with no I/O."""
    books.streams = batch.stream_count
    for event, order in zip(batch.events, batch.read(LEDGER_ORDERS, pb.Order), strict=True):
        outcome = _execute(books, batch, order)
        # An outcome has its order's stream and number, even if the account has moved meanwhile.
        batch.emit(
            LEDGER_OUTCOMES,
            "ledger.outcome",
            outcome,
            key=order.account_id,
            subject=outcome.hold_ids[0],
            in_stream=event.stream,
        )
    for command in batch.commands:
        if (run := _COMMANDS.get(type(command.message))) is None:
            raise TypeError(f"this service does not take {command.envelope.type}")
        batch.decide(command, partial(run, books, batch, command.message))


async def _load(cache: BooksCache, db: Connection, batch: Batch) -> tuple[Books, store.Heads]:
    orders = list(batch.read(LEDGER_ORDERS, pb.Order))
    placed = [hold for order in orders for hold in new_holds(order)]
    hold_ids = [each for order in orders for each in settled_hold_ids(order)]
    # An instant payment's answer names the exact balance, which only a read can know.
    needs_read = batch.commands or any(order.HasField("pay") for order in orders)
    if not needs_read and (assumed := cache.assume(batch, placed, hold_ids)):
        return assumed
    sent = [command.message for command in batch.commands]
    records = Records()
    earlier_deposits = await deposits.load(db, records, sent)
    await closing.load(db, records, sent)
    await withdrawals.load(db, records, sent, batch.now)
    accounts = {hold.account_id for hold in placed}
    accounts |= {
        each for message in sent for each in _balances_needed(records, message, batch.stream_count)
    }
    books, heads = await store.load(db, accounts, hold_ids, batch.held_streams())
    books.deposits, books.records = earlier_deposits, records
    return books, heads


def _balances_needed(records: Records, message: Message, streams: int) -> Sequence[str]:
    """The accounts whose balances a command's rule reads."""
    match message:
        case pb.Deposit():
            return [message.account_id, rules.issuer_for(message.account_id, streams)]
        case pb.ReverseDeposit() if message.deposit_id in records.deposits:
            return [records.deposits[message.deposit_id].account_id]
        case pb.Withdraw() | pb.CloseAccount():
            return [message.account_id]
        case pb.WithdrawOnTerms():
            return [message.withdraw.account_id]
        case pb.TransferFees():
            return [message.account_id, *treasury.ACCOUNTS[:streams]]
    return []


def _execute(books: Books, batch: Batch, order: pb.Order) -> pb.Outcome:
    hold_ids = settled_hold_ids(order)[:1] or [hold.id for hold in new_holds(order)]
    outcome = pb.Outcome(ticket=order.ticket, hold_ids=hold_ids)
    postings = postings_for(books, order)
    if isinstance(postings, Shortfall):
        outcome.shortfall.CopyFrom(pb.Outcome.Shortfall(**postings._asdict()))
        return outcome
    for posting in postings:
        books.post(posting_id := batch.ids.new(order.account_id), posting)
        if posting.kind is rules.Kind.RELEASE and order.HasField("pay"):
            outcome.posting_id = posting_id
            outcome.available = books.available[order.account_id, posting.currency]
    return outcome
