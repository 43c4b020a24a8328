"""Applies a batch of orders, deposits and withdrawals to the books."""

from collections.abc import Sequence
from functools import partial

from clearhouse_contracts import ledger_pb2 as pb
from clearhouse_contracts.fields import optional
from clearhouse_contracts.ids import stream_of
from clearhouse_contracts.topics import BOND_ORDER, LEDGER_ORDERS, LEDGER_OUTCOMES
from clearhouse_ledger import rules, store
from clearhouse_ledger.orders import new_holds, postings_for, settled_hold_ids
from clearhouse_ledger.rules import Books, Kind, PriorDeposit, Shortfall
from clearhouse_ledger.withdrawals import handlers as withdrawals
from clearhouse_runtime.batch import Batch, Command
from clearhouse_runtime.database import Connection
from clearhouse_runtime.processing.worker import Item


async def handle(db: Connection, batch: Batch) -> None:
    orders = list(batch.read(LEDGER_ORDERS, pb.Order))
    books, heads = await _load(db, orders, batch.commands)
    apply(books, batch)
    if others := [each for each in batch.commands if not isinstance(each.message, pb.Deposit)]:
        await withdrawals.handle(db, books, batch, others)
    store.append(batch.writes, heads, books.posted, batch.now)


def streams_of(item: Item) -> list[int]:
    """A batch must hold the stream of each account whose available money it takes.

    A provider's bond is ordered in the requester's stream, so that takes the provider's too.
    """
    if item.type != BOND_ORDER:
        return [item.stream]
    return [item.stream, stream_of(pb.Order.FromString(item.payload).place_bond.account_id)]


def apply(books: Books, batch: Batch) -> None:
    for order in batch.read(LEDGER_ORDERS, pb.Order):
        outcome = _execute(books, batch, order)
        subject = outcome.hold_ids[0]
        batch.emit(
            LEDGER_OUTCOMES, "ledger.outcome", outcome, key=order.account_id, subject=subject
        )
    for command in batch.commands:
        if isinstance(command.message, pb.Deposit):
            batch.decide(command, partial(_deposit, books, batch, command.message))


async def _load(
    db: Connection, orders: Sequence[pb.Order], commands: Sequence[Command]
) -> tuple[Books, store.Heads]:
    sent = [command.message for command in commands]
    deposits = [each for each in sent if isinstance(each, pb.Deposit)]
    accounts = {hold.account_id for order in orders for hold in new_holds(order)}
    accounts |= {each.account_id for each in sent if isinstance(each, pb.Deposit | pb.Withdraw)}
    accounts |= {rules.issuer_for(each.account_id) for each in deposits}
    hold_ids = [each for order in orders for each in settled_hold_ids(order)]
    streams = set(map(stream_of, [*accounts, *(order.account_id for order in orders)]))
    streams |= {command.envelope.stream for command in commands}
    books, heads = await store.load(db, accounts, hold_ids, streams)
    books.deposits = await store.load_deposits(
        db, [(d.account_id, *_kind_and_reference(d)) for d in deposits]
    )
    return books, heads


def _kind_and_reference(deposit: pb.Deposit) -> tuple[Kind, str | None]:
    if deposit.starter:
        return Kind.MINT, "starter"
    return Kind.DEPOSIT, optional(deposit, "reference")


def _deposit(books: Books, batch: Batch, deposit: pb.Deposit) -> pb.Deposited:
    kind, reference = _kind_and_reference(deposit)
    account_id, currency = deposit.account_id, deposit.currency
    result = rules.deposit(books, kind, account_id, currency, deposit.amount, reference)
    if isinstance(result, PriorDeposit):
        deposit_id = result.posting_id
    else:
        deposit_id = batch.ids.new(account_id)
        books.post(deposit_id, result)
    return pb.Deposited(deposit_id=deposit_id, new_balance=books.available[account_id, currency])


def _execute(books: Books, batch: Batch, order: pb.Order) -> pb.Outcome:
    hold_ids = settled_hold_ids(order)[:1] or [hold.id for hold in new_holds(order)]
    outcome = pb.Outcome(ticket=order.ticket, hold_ids=hold_ids)
    postings = postings_for(books, order)
    if isinstance(postings, Shortfall):
        outcome.shortfall.CopyFrom(pb.Outcome.Shortfall(**postings._asdict()))
    else:
        for posting in postings:
            books.post(batch.ids.new(order.account_id), posting)
    return outcome
