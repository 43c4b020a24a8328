"""Connects each command about one escrow to its rule.

To add a command, register a function here that unpacks the message and calls the rule. The message
needs the fields `caller` and `escrow_id`.
"""

from collections.abc import Callable
from datetime import datetime
from typing import Any, Literal, NamedTuple, Protocol, TypeGuard, TypeVar

from clearhouse_contracts import bus_pb2
from clearhouse_contracts import escrow_pb2 as pb
from clearhouse_contracts.fields import optional
from clearhouse_contracts.ids import IdSource
from clearhouse_escrow import (
    billing,
    checks,
    concessions,
    deliveries,
    disputes,
    freezes,
    messages,
    pauses,
    rules,
)
from clearhouse_escrow.fee_schedule import FeeSchedule
from clearhouse_escrow.model import (
    UNRESOLVED,
    BondSpend,
    Caller,
    Change,
    Delivery,
    Escrow,
    Holdback,
    Ruling,
    Submission,
)
from clearhouse_escrow.unit_of_work import UnitOfWork


class EscrowCommand(Protocol):
    @property
    def caller(self) -> bus_pb2.Caller: ...
    @property
    def escrow_id(self) -> str: ...


class _Context(NamedTuple):
    """What a rule may need apart from the command's own fields."""

    escrow: Escrow
    caller: Caller
    now: datetime
    fee_schedule: FeeSchedule
    uow: UnitOfWork
    ids: IdSource

    def upstream(self) -> list[Escrow]:
        return self.uow.upstream(self.escrow)

    def submission(self, kind: Literal["delivery", "evidence"], document_hash: str) -> Submission:
        escrow_id, submitter_id = self.escrow.id, self.caller.account_id or ""
        submission_id = self.ids.new(escrow_id)
        return Submission(escrow_id, submission_id, kind, submitter_id, document_hash, self.now)

    def counted(
        self, change: Change, message: pb.RefundEscrow | pb.MakeOffer, release_percent: int
    ) -> Change:
        """Records what the provider gives up, if the command is a spend."""
        if not message.HasField("spend"):
            return change
        holders, reservation = tuple(message.spend.holders), message.spend.reservation
        return concessions.record(
            change, self.caller, release_percent, holders, reservation, self.now
        )


class _Registration(NamedTuple):
    decide: Callable[[_Context, Any], Change]
    may_fail: bool
    """The escrow may end unpaid, so its dependents must be loaded for the cascade."""
    may_meet_conditions: bool
    """It may meet the last condition of an automatic release, which is then made at once."""


_COMMANDS: dict[type, _Registration] = {}
"""By the class of the command's message."""

_M = TypeVar("_M", bound=EscrowCommand)
_Decide = Callable[[_Context, _M], Change]


def takes(message: object) -> TypeGuard[EscrowCommand]:
    return type(message) in _COMMANDS


def may_fail(message: EscrowCommand) -> bool:
    return _COMMANDS[type(message)].may_fail


def run(uow: UnitOfWork, ids: IdSource, message: EscrowCommand, ticket: str) -> Change:
    """Applies the command's rule to its escrow. `ticket` is the id of the command."""
    registration = _COMMANDS[type(message)]
    escrow, caller = uow.get(message.escrow_id), messages.caller_of(message.caller)
    checks.require_within_reach(escrow, caller)
    pauses.require_active_caller(caller.account_id, uow.suspensions)
    change = registration.decide(
        _Context(escrow, caller, uow.now, uow.fee_schedule, uow, ids), message
    )
    uow.apply(change, ticket)
    if registration.may_meet_conditions and change.events:
        uow.auto_transition(escrow.id, ticket)
    return change


def _command(
    kind: type[_M], *, may_fail: bool = False, may_meet_conditions: bool = False
) -> Callable[[_Decide[_M]], _Decide[_M]]:
    def register(decide: _Decide[_M]) -> _Decide[_M]:
        assert kind not in _COMMANDS, f"{kind.__name__} is registered twice"
        _COMMANDS[kind] = _Registration(decide, may_fail, may_meet_conditions)
        return decide

    return register


@_command(pb.ReleaseEscrow)
def _release(c: _Context, message: pb.ReleaseEscrow) -> Change:
    if message.automatic and c.escrow.status in UNRESOLVED:
        checks.require_unpaused(c.escrow, "Nothing pays by itself meanwhile.")
    return rules.release(c.escrow, c.caller, c.upstream(), c.now, optional(message, "content_hash"))


@_command(pb.ReleaseAmount)
def _release_amount(c: _Context, message: pb.ReleaseAmount) -> Change:
    content_hash = optional(message, "content_hash")
    return rules.release_amount(
        c.escrow, c.caller, message.amount, c.upstream(), c.fee_schedule, c.now, content_hash
    )


@_command(pb.CaptureEscrow, may_fail=True)
def _capture(c: _Context, message: pb.CaptureEscrow) -> Change:
    amount = optional(message, "amount")
    return billing.capture(c.escrow, c.caller, amount, c.upstream(), c.fee_schedule, c.now)


@_command(pb.ReleasePart)
def _release_part(c: _Context, message: pb.ReleasePart) -> Change:
    percent, check_at = message.release_percent, optional(message, "efficacy_check_at")
    holdback = Holdback(check_at, optional(message, "efficacy_criteria")) if check_at else None
    return rules.release_part(
        c.escrow,
        c.caller,
        percent,
        holdback,
        c.upstream(),
        c.fee_schedule,
        c.now,
        optional(message, "content_hash"),
    )


@_command(pb.RefundEscrow, may_fail=True)
def _refund(c: _Context, message: pb.RefundEscrow) -> Change:
    change = rules.refund(c.escrow, c.caller, optional(message, "reason"), c.now)
    return c.counted(change, message, 0)


@_command(pb.FreezeEscrow)
def _freeze(c: _Context, message: pb.FreezeEscrow) -> Change:
    return freezes.freeze(c.escrow, c.caller, message.frozen_by, message.reason, c.now)


@_command(pb.DisputeEscrow)
def _dispute(c: _Context, message: pb.DisputeEscrow) -> Change:
    return disputes.dispute(c.escrow, c.caller, message.reason, c.fee_schedule, c.now)


@_command(pb.ResolveEscrow, may_fail=True)
def _resolve(c: _Context, message: pb.ResolveEscrow) -> Change:
    strategy, reasons = optional(message, "strategy"), optional(message, "reasons")
    provenance = optional(message, "provenance_result")
    ruling = Ruling(message.release_percent, message.decided_by, strategy, reasons, provenance)
    seen = optional(message, "submissions_seen")
    return disputes.resolve(
        c.escrow,
        c.caller,
        ruling,
        seen,
        c.fee_schedule,
        c.now,
        without_compensation=message.without_compensation,
        # A gateway of an earlier release does not say so.
        by_operator=message.by_operator or message.decided_by == "operator",
        penalize=optional(message, "penalize"),
    )


@_command(pb.MakeOffer, may_fail=True)
def _offer(c: _Context, message: pb.MakeOffer) -> Change:
    change = disputes.offer(c.escrow, c.caller, message.release_percent, c.fee_schedule, c.now)
    return c.counted(change, message, message.release_percent)


@_command(pb.AcceptEscrow)
def _accept(c: _Context, message: pb.AcceptEscrow) -> Change:
    spend = BondSpend(tuple(message.spend.holders), message.spend.reservation, c.now)
    counted = spend if message.HasField("spend") else None
    return deliveries.accept(c.escrow, c.caller, optional(message, "task_id"), c.now, counted)


@_command(pb.Deliver, may_meet_conditions=True)
def _deliver(c: _Context, message: pb.Deliver) -> Change:
    submission = c.submission("delivery", message.document_hash)
    level = optional(message, "attestation_level")
    delivery = Delivery(message.content_hash, level, message.is_blank)
    return deliveries.deliver(c.escrow, c.caller, submission, delivery)


@_command(pb.DeliverAndBill, may_meet_conditions=True)
def _deliver_and_bill(c: _Context, message: pb.DeliverAndBill) -> Change:
    change = _deliver(c, message.delivery)
    change = change._replace(escrow=billing.bill(change.escrow, message.amount, c.fee_schedule))
    if not message.HasField("spend"):
        return change
    holders, reservation = tuple(message.spend.holders), message.spend.reservation
    return concessions.record_bill(change, c.escrow, holders, reservation, c.now)


@_command(pb.ApproveEscrow, may_meet_conditions=True)
def _approve(c: _Context, message: pb.ApproveEscrow) -> Change:
    return deliveries.approve(c.escrow, c.caller, c.now, optional(message, "content_hash"))


@_command(pb.SubmitEvidence)
def _submit_evidence(c: _Context, message: pb.SubmitEvidence) -> Change:
    evidence = c.submission("evidence", message.document_hash)
    return deliveries.submit_evidence(c.escrow, c.caller, evidence)


@_command(pb.RequestEvidence)
def _request_evidence(c: _Context, message: pb.RequestEvidence) -> Change:
    return deliveries.request_evidence(c.escrow, c.caller, message.party, message.question)
