"""Applies a batch of commands and of the ledger's outcomes to the escrows."""

import contextlib
from functools import partial

from google.protobuf.message import Message

from clearhouse_contracts import escrow_pb2 as pb
from clearhouse_contracts import ledger_pb2, protection, spending_pb2, topics
from clearhouse_contracts.errors import Code, Refusal
from clearhouse_contracts.fields import as_dict
from clearhouse_contracts.ids import is_canonical, slot_of
from clearhouse_escrow import dispatch, documents, messages, orders, spending, store
from clearhouse_escrow.cache import CachedSource, EscrowCache
from clearhouse_escrow.fee_schedule import FeeSchedule
from clearhouse_escrow.unit_of_work import SettlementPending, UnitOfWork
from clearhouse_runtime.batch import Batch, Command
from clearhouse_runtime.database import Connection
from clearhouse_runtime.processing.worker import Item
from clearhouse_runtime.telemetry import traces

_Spending = pb.CreateEscrows | pb.AcceptEscrow | pb.RefundEscrow | pb.MakeOffer | pb.DeliverAndBill
"""The commands that can count against the caller's spending limits."""
_Wrapped = pb.CreateProtectedEscrows | pb.CreateUsageEscrows
_PROVIDERS_SPENDING: dict[str, type[_Spending]] = {
    kind.DESCRIPTOR.full_name: kind
    for kind in (pb.AcceptEscrow, pb.RefundEscrow, pb.MakeOffer, pb.DeliverAndBill)
}


async def handle(
    fee_schedule: FeeSchedule, cache: EscrowCache, db: Connection, batch: Batch
) -> None:
    source = CachedSource(db, batch, cache)
    uow = await _load(db, source, batch, fee_schedule)
    source.require_unchanged()
    traces.step("state loaded")
    apply(uow, batch)
    traces.step("rules applied")
    store.save(batch.writes, uow, source.loaded)
    cache.keep(batch, uow)
    if uow.submissions:
        documents.claim(batch.writes, uow.submissions)


def streams_of(item: Item) -> list[int]:
    """A batch must hold the stream of each account whose spending epoch it relies on.

    A provider's command comes in the requester's stream, so one that is counted takes its own too.
    """
    if kind := _PROVIDERS_SPENDING.get(item.type):
        command = kind.FromString(item.payload)
        if command.spend.epoch:
            return [slot_of(command.caller.account_id)]
    return []


def apply(uow: UnitOfWork, batch: Batch) -> None:
    emit_pending(uow, batch)  # What following the suspensions has changed.
    for outcome in batch.read(topics.LEDGER_OUTCOMES, ledger_pb2.Outcome):
        answer = _confirm(uow, outcome)
        if outcome.ticket:
            batch.conclude(outcome.ticket, answer)
        emit_pending(uow, batch)
    for command in batch.commands:
        with contextlib.suppress(SettlementPending):
            batch.decide(command, partial(_run, uow, batch, command))
        emit_pending(uow, batch)


def emit_pending(uow: UnitOfWork, batch: Batch) -> None:
    """Moves the pending ledger orders and events into the batch.

    It is called after each command and outcome, so that they carry the trace of their cause.
    """
    pending_orders, events, uow.orders, uow.events = uow.orders, uow.events, [], []
    for order in pending_orders:
        first, message = order.escrows[0], orders.message_of(order)
        kind = topics.BOND_ORDER if first.bonds.accepting else "ledger.order"
        batch.emit(topics.LEDGER_ORDERS, kind, message, key=first.requester_id, subject=first.id)
    for pending in events:
        event, escrow = messages.event(pending, batch.now), pending.escrow
        emit = partial(batch.emit, key=escrow.requester_id, subject=escrow.id)
        emit(topics.ESCROW_EVENTS, pending.type, event)
        if topics.concerns_dispute(pending.type, escrow.status):
            emit(topics.DISPUTES, pending.type, event)


async def _load(
    db: Connection, source: store.Source, batch: Batch, fee_schedule: FeeSchedule
) -> UnitOfWork:
    sent = [_unwrapped(command) for command in batch.commands]
    creations = [each for each in sent if isinstance(each, pb.CreateEscrows)]
    linked = [each for each in creations if any(draft.depends_on for draft in each.drafts)]
    outcomes = batch.read(topics.LEDGER_OUTCOMES, ledger_pb2.Outcome)
    hold_ids = [hold_id for outcome in outcomes for hold_id in outcome.hold_ids]
    named = set(map(protection.escrow_id_of, hold_ids))
    named.update(name for each in linked for draft in each.drafts for name in draft.depends_on)
    about_one = [each for each in sent if dispatch.takes(each)]
    named.update(each.escrow_id for each in about_one)
    may_fail = {each.escrow_id for each in about_one if dispatch.may_fail(each)}
    # If a bond is not held, the escrow may turn out to have expired meanwhile.
    may_fail.update(protection.escrow_id_of(each) for each in hold_ids if protection.is_bond(each))

    parties = {each.caller.account_id for each in creations}
    parties.update(draft.provider_id for each in creations for draft in each.drafts)
    uow = await store.load(
        db, named, may_fail, fee_schedule, batch.now, list(filter(is_canonical, parties)), source
    )
    spends = [each for each in sent if isinstance(each, _Spending)]
    counted = {each.caller.account_id for each in spends if each.spend.epoch}
    uow.epochs = await spending.load_epochs(db, counted)
    uow.open_dependents = await store.count_dependents(db, {e.caller.account_id for e in linked})
    return uow


def _confirm(uow: UnitOfWork, outcome: ledger_pb2.Outcome) -> Message | Refusal:
    is_short, first_id = outcome.HasField("shortfall"), outcome.hold_ids[0]
    if protection.is_bond(first_id):  # The provider's, since the requester's never comes first.
        escrow = uow.confirm_bond(protection.escrow_id_of(first_id), not is_short)
        if is_short:
            return _insufficient(outcome.shortfall, "the bond that accepting holds")
        receipts = messages.receipts([escrow])
        receipts.reservation = escrow.bonds.spend.reservation if escrow.bonds.spend else ""
        return receipts
    escrow_ids = [each for each in outcome.hold_ids if not protection.is_bond(each)]
    if is_short:
        unfunded = [uow.escrows[each] for each in escrow_ids]
        short = [each for each in unfunded if each.currency == outcome.shortfall.currency]
        amount, fee, bond = (
            sum(getattr(e, part) for e in short) for part in ("amount", "fee", "bond")
        )
        uow.drop(escrow_ids)
        parts = f"{amount} + {fee} fee" + (f" + {bond} bond" if bond else "")
        return _insufficient(outcome.shortfall, parts)
    if uow.escrows[first_id].instant:
        receipts = messages.receipts([uow.confirm_payment(first_id)])
        receipts.posting_id, receipts.available = outcome.posting_id, outcome.available
        return receipts
    settlement = uow.escrows[first_id].settling
    return messages.receipts(uow.confirm(escrow_ids), settlement.payout if settlement else None)


def _insufficient(shortfall: ledger_pb2.Outcome.Shortfall, purpose: str) -> Refusal:
    message = (
        f"Need {shortfall.needed} {shortfall.currency} ({purpose}), have {shortfall.available}."
    )
    return Refusal(Code.INSUFFICIENT_BALANCE, message, as_dict(shortfall))


def _unwrapped(command: Command) -> Message:
    message = command.message
    return message.command if isinstance(message, _Wrapped) else message


def _run(uow: UnitOfWork, batch: Batch, command: Command) -> Message | None:
    """Returns the command's answer, or None if that must wait for the ledger's outcome."""
    message = _unwrapped(command)
    if isinstance(message, _Spending):
        _require_current_epoch(message.spend, uow.epochs.get(message.caller.account_id, 0))
    if isinstance(message, pb.CreateEscrows):
        drafts = messages.drafts_of(message)
        uow.create(messages.caller_of(message.caller), drafts, batch.ids, command.id)
        return None
    if not dispatch.takes(message):
        raise TypeError(f"escrow does not take {message.DESCRIPTOR.full_name}")
    change = dispatch.run(uow, batch.ids, message, command.id)
    escrow = uow.escrows[change.escrow.id]
    if isinstance(message, pb.FreezeEscrow):
        return messages.receipt_of_freeze(escrow)
    return (
        None if escrow.awaits_ledger else messages.receipts([escrow], submission=change.submission)
    )


def _require_current_epoch(spend: spending_pb2.Spend, epoch: int) -> None:
    if spend.recall_only or spend.epoch not in (0, epoch):
        message = "The request has not run. Try again, with the same Idempotency-Key if any."
        raise Refusal(Code.UNAVAILABLE, message, {"spending_epoch": epoch})
