"""Applies a batch of commands and of the ledger's outcomes to the escrows."""

import contextlib
from functools import partial

from google.protobuf.message import Message

from clearhouse_contracts import escrow_pb2 as pb
from clearhouse_contracts import ledger_pb2, spending_pb2, topics
from clearhouse_contracts.errors import Code, Refusal
from clearhouse_escrow import documents, judging, messages, spending, store
from clearhouse_escrow.book import Book, Busy
from clearhouse_escrow.judging import AboutMoney, AboutWork
from clearhouse_escrow.tariff import Tariff
from clearhouse_runtime.batch import Batch, Command
from clearhouse_runtime.database import Connection

_MAY_FAIL = pb.RefundEscrow | pb.ResolveEscrow


async def handle(tariff: Tariff, db: Connection, batch: Batch) -> None:
    book = await _load(db, batch)
    apply(tariff, book, batch)
    store.save(batch.writes, book)
    if book.submissions:
        documents.claim(batch.writes, book.submissions)


def apply(tariff: Tariff, book: Book, batch: Batch) -> None:
    for outcome in batch.read(topics.LEDGER_OUTCOMES, ledger_pb2.Outcome):
        answer = _confirm(book, outcome)
        if outcome.ticket:
            batch.conclude(outcome.ticket, answer)
        announce(book, batch)
    for command in batch.commands:
        with contextlib.suppress(Busy):
            batch.decide(command, partial(_run, tariff, book, batch, command))
        announce(book, batch)


def announce(book: Book, batch: Batch) -> None:
    """Called for each command and outcome, so that what it caused stays in its trace."""
    orders, facts, book.orders, book.facts = book.orders, book.facts, [], []
    for order in orders:
        first, message = order.escrows[0], messages.order(order)
        batch.emit(
            topics.LEDGER_ORDERS, "ledger.order", message, key=first.requester_id, subject=first.id
        )
    for fact in facts:
        event, escrow = messages.event(fact, batch.now), fact.escrow
        emit = partial(batch.emit, key=escrow.requester_id, subject=escrow.id)
        emit(topics.ESCROW_EVENTS, fact.type, event)
        if topics.concerns_dispute(fact.type, escrow.status):
            emit(topics.DISPUTES, fact.type, event)


async def _load(db: Connection, batch: Batch) -> Book:
    sent = [command.message for command in batch.commands]
    creations = [each for each in sent if isinstance(each, pb.CreateEscrows)]
    linked = [each for each in creations if any(draft.depends_on for draft in each.drafts)]
    outcomes = batch.read(topics.LEDGER_OUTCOMES, ledger_pb2.Outcome)
    concerned = {hold_id for outcome in outcomes for hold_id in outcome.hold_ids}
    concerned.update(name for each in linked for draft in each.drafts for name in draft.depends_on)
    concerned.update(each.escrow_id for each in sent if isinstance(each, AboutMoney | AboutWork))
    may_fail = {each.escrow_id for each in sent if isinstance(each, _MAY_FAIL)}

    book = await store.load(db, concerned, may_fail, batch.now)
    counted = {each.caller.account_id for each in creations if each.spend.epoch}
    book.epochs = await spending.load_epochs(db, counted)
    book.open_dependents = await store.count_dependents(db, {e.caller.account_id for e in linked})
    return book


def _confirm(book: Book, outcome: ledger_pb2.Outcome) -> Message | Refusal:
    if outcome.HasField("shortfall"):
        lack = outcome.shortfall
        escrows = [book.escrows[hold_id] for hold_id in outcome.hold_ids]
        fee = sum(escrow.fee for escrow in escrows if escrow.currency == lack.currency)
        book.drop(outcome.hold_ids)
        return Refusal(
            Code.INSUFFICIENT_BALANCE,
            f"Need {lack.needed} {lack.currency} ({lack.needed - fee} + {fee} fee), "
            f"have {lack.available}.",
            {"currency": lack.currency, "needed": lack.needed, "available": lack.available},
        )
    settlement = book.escrows[outcome.hold_ids[0]].settling
    return messages.receipts(
        book.confirm(outcome.hold_ids), settlement.payout if settlement else None
    )


def _run(tariff: Tariff, book: Book, batch: Batch, command: Command) -> Message | None:
    """Returns None when the answer is the ledger's to give."""
    message = command.message
    if isinstance(message, pb.CreateEscrows):
        _require_current(message.spend, book.epochs.get(message.caller.account_id, 0))
        drafts = messages.drafts_of(message)
        book.create(messages.caller_of(message.caller), drafts, tariff, batch.ids, command.id)
        return None
    if isinstance(message, AboutMoney):
        change = judging.judge_money(book, tariff, message)
    elif isinstance(message, AboutWork):
        change = judging.judge_work(book, batch.ids, message)
    else:
        raise TypeError(f"escrow does not take {message.DESCRIPTOR.full_name}")
    book.apply(change, command.id)
    if isinstance(message, pb.Deliver | pb.ApproveEscrow) and change.events:
        book.lapse(change.escrow.id, command.id)  # It may have met its last condition.
    escrow = book.escrows[change.escrow.id]
    return None if escrow.settling else messages.receipts([escrow], submission=change.submission)


def _require_current(spend: spending_pb2.Spend, epoch: int) -> None:
    if spend.recall_only or spend.epoch not in (0, epoch):
        message = "The request has not run. Try again, with the same Idempotency-Key if any."
        raise Refusal(Code.UNAVAILABLE, message, {"spending_epoch": epoch})
