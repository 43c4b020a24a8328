"""Sends an operator's command to the ledger, or keeps it for a second treasurer to approve."""

import contextlib
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime
from typing import NamedTuple

from google.protobuf.message import Message

from clearhouse_contracts import bus_pb2, ids, ledger_pb2
from clearhouse_contracts.errors import Code, Refusal, idempotency_conflict
from clearhouse_contracts.fields import as_dict, message_class
from clearhouse_gateway.accounts import rules as accounts
from clearhouse_gateway.context.call import Call, M
from clearhouse_gateway.context.gateway import Gateway
from clearhouse_gateway.funding import store as payments
from clearhouse_gateway.operators import approval_rules as rules
from clearhouse_gateway.operators import approval_store as store
from clearhouse_gateway.operators.approval_rules import Approval, ApprovalStatus
from clearhouse_runtime.commands.identity import Identity
from clearhouse_runtime.database import Connection, Database

INTERVAL_S = 3
_KEEP_S = 20 * 365 * 24 * 3600
"""So that an approval runs once even if a restore makes it pending again."""
_CLAIM = ledger_pb2.ClaimWithdrawal.DESCRIPTOR.full_name
_SHOWN = "id", "amount", "also_credited"
"""The suffixes of the fields that are kept from the ledger's answer. A destination is left out."""


class Movement(NamedTuple):
    """Money that an operator wants to move, and the ledger's command that moves it."""

    kind: rules.Kind
    account_id: str
    currency: str
    amount: int
    command: Message
    about: str
    """The id whose stream the command belongs to."""
    subject_id: str | None = None
    """The deposit to reverse, the withdrawal to pay, or the x402 payment to credit."""
    note: str | None = None
    """What the approver should read: a reference, or a reason."""
    warnings: Sequence[str] = ()


class AwaitingApproval(Exception):
    """The request has not run. The server answers 202."""

    def __init__(self, approval: Approval) -> None:
        self.approval = approval


async def send(call: Call, movement: Movement, answer: type[M]) -> M:
    """Returns the ledger's answer, or raises `AwaitingApproval`."""
    is_counted = await admit(call, movement, answer)
    try:
        return await call.command("ledger", movement.command, answer, about=movement.about)
    except Refusal as refusal:
        if is_counted and refusal.code is not Code.UNAVAILABLE:
            with contextlib.suppress(Refusal):
                await store.uncount(call.gateway.database, call.identity.id)
        raise


async def admit(call: Call, movement: Movement, answer: type[Message]) -> bool:
    """Raises `AwaitingApproval` if the movement needs a second treasurer.

    Otherwise it returns whether the amount was added to the sums that count toward the threshold.
    """
    threshold = call.gateway.settings.threshold_for(movement.currency)
    if threshold is None or not call.who.roles:
        return False
    async with call.gateway.database.transaction() as db:
        held = await _count_or_hold(db, _request_of(call, movement, answer), threshold)
    if held:
        raise AwaitingApproval(held)
    return True


async def repeat_if_held(call: Call) -> None:
    """Answers 202 again to the retry of a request that was held, whatever has become of it."""
    identity, database = call.identity, call.gateway.database
    if identity.is_keyed and (
        earlier := await _held_before(database, identity.id, identity.fingerprint)
    ):
        raise AwaitingApproval(earlier)


async def require_not_sent(gateway: Gateway, withdrawal_id: str) -> None:
    """Refuses to reject a withdrawal while a report that it was paid waits for approval."""
    for other in await store.waiting_for(gateway.database, withdrawal_id):
        if other.command_type != _CLAIM:
            raise _payout_waits(other)


async def require_still_possible(gateway: Gateway, approval: Approval) -> None:
    """Refuses a request whose account has been suspended or closed since it was made.

    A request that is already approved passes even for a closed account, so that the ledger's
    refusal ends it.
    """
    account = await gateway.lookups.account(approval.account_id)
    assert account is not None
    if approval.status is ApprovalStatus.PENDING:
        accounts.require_open(account)
    if approval.kind == "payout" and not account.closed_at:
        accounts.require_payable(account)


async def execute(
    gateway: Gateway, approved: Approval, action: bus_pb2.OperatorAction | None = None
) -> Approval:
    """Runs an approved request. The command has the approval's id, so the ledger runs it once."""
    command = message_class(approved.command_type).FromString(approved.command)
    identity = Identity(approved.id, b"", _KEEP_S, action=action)
    payment_id = approved.subject_id if approved.kind == "deposit" else None
    if payment_id:
        await payments.mark_settled(gateway.database, payment_id, approved.note or "")
    try:
        answer = await gateway.commands.send(
            "ledger",
            command,
            message_class(approved.answer_type),
            identity=identity,
            about=approved.about,
        )
        result = {k: v for k, v in as_dict(answer).items() if k.endswith(_SHOWN) and v}
        ended = replace(approved, status=ApprovalStatus.EXECUTED, result=result)
    except Refusal as refusal:
        if refusal.code is Code.UNAVAILABLE:
            raise
        error = {"code": refusal.code.name, "message": refusal.message, "details": refusal.details}
        ended = replace(approved, status=ApprovalStatus.FAILED, error=error)
    if payment_id and ended.result:
        await payments.mark_credited(gateway.database, payment_id, ended.result["deposit_id"])
    await store.save(gateway.database, ended)
    return ended


async def sweep(gateway: Gateway) -> None:
    """Expires overdue requests, and finishes approved ones that a fault has interrupted."""
    await store.expire(gateway.database)
    unfinished = await store.page(
        gateway.database, bus_pb2.Page(limit=200), ApprovalStatus.APPROVED
    )
    for approval in unfinished:
        try:
            await require_still_possible(gateway, approval)
        except Refusal:
            continue
        await execute(gateway, approval)


async def _count_or_hold(db: Connection, asked: Approval, threshold: int) -> Approval | None:
    """Returns the approval that the request waits for, or None if it may run."""
    await store.lock_sums(db)
    if (counted := await store.counted_fingerprint(db, asked.request_key)) is not None:
        if counted != asked.fingerprint:
            raise idempotency_conflict()
        return None
    if earlier := await _held_before(db, asked.request_key, asked.fingerprint):
        return earlier
    for other in await store.waiting_for(db, asked.subject_id):
        # Two treasurers may share a key, and both would take one approved claim for their own.
        is_same = (other.requester_id, other.command) == (asked.requester_id, asked.command)
        if is_same and asked.command_type != _CLAIM:
            return other
        if asked.kind == "payout":
            raise _payout_waits(other)
    if not rules.needs_approval(asked.amount, *await store.unapproved_sums(db, asked), threshold):
        await store.count(db, asked)
        return None
    if len(await store.pending_of(db, asked.requester_id)) >= rules.MAX_PENDING_PER_OPERATOR:
        message = f"{rules.MAX_PENDING_PER_OPERATOR} of your requests wait already. Reject some."
        raise Refusal(Code.NOT_AUTHORIZED, message)
    await store.save(db, asked)
    return asked


async def _held_before(
    db: Database | Connection, request_key: str, fingerprint: bytes
) -> Approval | None:
    earlier = await store.opened_by(db, request_key)
    if earlier and earlier.fingerprint != fingerprint:
        raise idempotency_conflict()
    return earlier


def _payout_waits(waiting: Approval) -> Refusal:
    message = f"A payout of this withdrawal by {waiting.requested_by} waits for approval."
    return Refusal(Code.ALREADY_CLAIMED, message, {"approval_id": waiting.id})


def _request_of(call: Call, movement: Movement, answer: type[Message]) -> Approval:
    now = datetime.now(UTC)
    requester_id, name = rules.id_and_name(call.who.operator)
    given = movement._asdict()
    given["command"] = movement.command.SerializeToString()
    return Approval(
        **given,
        id=ids.IdSource(now).new(),
        command_type=movement.command.DESCRIPTOR.full_name,
        answer_type=answer.DESCRIPTOR.full_name,
        requested_by=name,
        requester_id=requester_id,
        request_key=call.identity.id,
        fingerprint=call.identity.fingerprint,
        created_at=now,
        expires_at=now + rules.LIFETIME,
    )
