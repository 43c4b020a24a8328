"""Applies a batch of commands and of the ledger's outcomes to the escrows."""

import contextlib
from functools import partial

from google.protobuf.message import Message

from clearhouse_contracts import escrow_pb2 as pb
from clearhouse_contracts import ledger_pb2, spending_pb2, topics
from clearhouse_contracts.errors import Code, Refusal
from clearhouse_escrow import dispatch, documents, messages, spending, store
from clearhouse_escrow.fee_schedule import FeeSchedule
from clearhouse_escrow.unit_of_work import SettlementPending, UnitOfWork
from clearhouse_runtime.batch import Batch, Command
from clearhouse_runtime.database import Connection


async def handle(fee_schedule: FeeSchedule, db: Connection, batch: Batch) -> None:
    uow = await _load(db, batch)
    apply(fee_schedule, uow, batch)
    store.save(batch.writes, uow)
    if uow.submissions:
        documents.claim(batch.writes, uow.submissions)


def apply(fee_schedule: FeeSchedule, uow: UnitOfWork, batch: Batch) -> None:
    for outcome in batch.read(topics.LEDGER_OUTCOMES, ledger_pb2.Outcome):
        answer = _confirm(uow, outcome)
        if outcome.ticket:
            batch.conclude(outcome.ticket, answer)
        emit_pending(uow, batch)
    for command in batch.commands:
        with contextlib.suppress(SettlementPending):
            batch.decide(command, partial(_run, fee_schedule, uow, batch, command))
        emit_pending(uow, batch)


def emit_pending(uow: UnitOfWork, batch: Batch) -> None:
    """Moves the pending ledger orders and events into the batch.

    It is called after each command and outcome, so that they carry the trace of their cause.
    """
    orders, events, uow.orders, uow.events = uow.orders, uow.events, [], []
    for order in orders:
        first, message = order.escrows[0], messages.order(order)
        batch.emit(
            topics.LEDGER_ORDERS, "ledger.order", message, key=first.requester_id, subject=first.id
        )
    for pending in events:
        event, escrow = messages.event(pending, batch.now), pending.escrow
        emit = partial(batch.emit, key=escrow.requester_id, subject=escrow.id)
        emit(topics.ESCROW_EVENTS, pending.type, event)
        if topics.concerns_dispute(pending.type, escrow.status):
            emit(topics.DISPUTES, pending.type, event)


async def _load(db: Connection, batch: Batch) -> UnitOfWork:
    sent = [command.message for command in batch.commands]
    creations = [each for each in sent if isinstance(each, pb.CreateEscrows)]
    linked = [each for each in creations if any(draft.depends_on for draft in each.drafts)]
    outcomes = batch.read(topics.LEDGER_OUTCOMES, ledger_pb2.Outcome)
    named = {hold_id for outcome in outcomes for hold_id in outcome.hold_ids}
    named.update(name for each in linked for draft in each.drafts for name in draft.depends_on)
    about_one = [each for each in sent if dispatch.takes(each)]
    named.update(each.escrow_id for each in about_one)
    may_fail = {each.escrow_id for each in about_one if dispatch.may_fail(each)}

    uow = await store.load(db, named, may_fail, batch.now)
    counted = {each.caller.account_id for each in creations if each.spend.epoch}
    uow.epochs = await spending.load_epochs(db, counted)
    uow.open_dependents = await store.count_dependents(db, {e.caller.account_id for e in linked})
    return uow


def _confirm(uow: UnitOfWork, outcome: ledger_pb2.Outcome) -> Message | Refusal:
    if outcome.HasField("shortfall"):
        shortfall = outcome.shortfall
        escrows = [uow.escrows[hold_id] for hold_id in outcome.hold_ids]
        fee = sum(escrow.fee for escrow in escrows if escrow.currency == shortfall.currency)
        uow.drop(outcome.hold_ids)
        return Refusal(
            Code.INSUFFICIENT_BALANCE,
            f"Need {shortfall.needed} {shortfall.currency} ({shortfall.needed - fee} + {fee} fee), "
            f"have {shortfall.available}.",
            {
                "currency": shortfall.currency,
                "needed": shortfall.needed,
                "available": shortfall.available,
            },
        )
    settlement = uow.escrows[outcome.hold_ids[0]].settling
    return messages.receipts(
        uow.confirm(outcome.hold_ids), settlement.payout if settlement else None
    )


def _run(
    fee_schedule: FeeSchedule, uow: UnitOfWork, batch: Batch, command: Command
) -> Message | None:
    """Returns the command's answer, or None if that must wait for the ledger's outcome."""
    message = command.message
    if isinstance(message, pb.CreateEscrows):
        _require_current_epoch(message.spend, uow.epochs.get(message.caller.account_id, 0))
        drafts = messages.drafts_of(message)
        uow.create(messages.caller_of(message.caller), drafts, fee_schedule, batch.ids, command.id)
        return None
    if not dispatch.takes(message):
        raise TypeError(f"escrow does not take {message.DESCRIPTOR.full_name}")
    change = dispatch.run(uow, fee_schedule, batch.ids, message, command.id)
    escrow = uow.escrows[change.escrow.id]
    return None if escrow.settling else messages.receipts([escrow], submission=change.submission)


def _require_current_epoch(spend: spending_pb2.Spend, epoch: int) -> None:
    if spend.recall_only or spend.epoch not in (0, epoch):
        message = "The request has not run. Try again, with the same Idempotency-Key if any."
        raise Refusal(Code.UNAVAILABLE, message, {"spending_epoch": epoch})
