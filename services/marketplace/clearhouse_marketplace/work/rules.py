"""The life cycle of a work order.

A rule returns the work as it is afterwards, or refuses. It never changes what it is given.
"""

from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from enum import StrEnum
from typing import NamedTuple

from clearhouse_contracts import bus_pb2, escrow_pb2
from clearhouse_contracts import marketplace_pb2 as pb
from clearhouse_contracts.errors import Code, Refusal, invalid_field
from clearhouse_contracts.fields import moment, optional, stamp
from clearhouse_contracts.work import SPARE_S, protection_at

MAX_BIDS = 200
FUNDING_TIMEOUT = timedelta(seconds=10)
"""How long an award may wait for its escrow. A gateway gives up on the escrow service sooner."""
RECHECK_INTERVAL = timedelta(seconds=2)


class Status(StrEnum):
    OPEN = "open"
    AWARDING = "awarding"
    AWARDED = "awarded"
    COMPLETED = "completed"
    DISPUTED = "disputed"
    PAID = "paid"
    REFUNDED = "refunded"
    CANCELLED = "cancelled"
    EXPIRED = "expired"


UNDER_CONTRACT = Status.AWARDED, Status.COMPLETED, Status.DISPUTED
"""In the order in which they can follow each other."""
UNFINISHED = Status.OPEN, Status.AWARDING, *UNDER_CONTRACT


class Timeouts(NamedTuple):
    """How long the consumer has to award, the provider to deliver, and the consumer to confirm."""

    to_award: timedelta
    to_deliver: timedelta
    to_confirm: timedelta


def post(request: pb.PostWork, work_id: str, timeouts: Timeouts, now: datetime) -> pb.Work:
    ends_at = now + timedelta(milliseconds=request.bid_window_ms)
    work = pb.Work(
        id=work_id,
        status=Status.OPEN,
        created_at=now,
        bid_window_ends_at=ends_at,
        award_by=ends_at + timeouts.to_award,
    )
    work.MergeFrom(request.work)
    return work


def is_consumer(work: pb.Work, caller: bus_pb2.Caller) -> bool:
    """A token counts as the consumer only for the work that was posted under it."""
    return caller.account_id == work.consumer_id and caller.confined_to in ("", *work.holders)


def takes_bids(work: pb.Work, now: datetime) -> bool:
    return work.status in (Status.OPEN, Status.AWARDING) and now < moment(work.bid_window_ends_at)


def require_biddable(work: pb.Work, bid: pb.Bid, bids: Mapping[str, pb.Bid], now: datetime) -> None:
    if work.status != Status.OPEN or not takes_bids(work, now):
        raise _closed(work, "It takes no more bids.")
    if not work.min_price <= bid.price <= work.max_price:
        problem = f"must be from {work.min_price} to the budget, {work.max_price} {work.currency}"
        raise invalid_field("price", problem)
    if work.max_latency_ms and bid.max_latency_ms > work.max_latency_ms:
        raise invalid_field("sla.max_latency_ms", f"must be at most {work.max_latency_ms}")
    if bid.HasField("expires_at") and moment(bid.expires_at) <= now:
        raise invalid_field("expires_at", "has passed")
    if terms := protection_at(work, bid.price):
        _require_consent(bid, terms)
    if len(bids) >= MAX_BIDS and bid.provider_id not in bids:
        raise _closed(work, f"It has {MAX_BIDS} bids, and takes no more.")


def require_withdrawable(work: pb.Work, bid: pb.Bid, provider_id: str) -> None:
    """An award that has begun keeps its bid, so a withdrawal and an award never both succeed."""
    if bid.provider_id != provider_id:
        raise Refusal(Code.NOT_AUTHORIZED, "Only the provider that placed a bid can withdraw it.")
    if work.contract.bid_id == bid.id:
        raise _closed(work, "This bid has won it, and cannot be withdrawn.")
    if work.status not in (Status.OPEN, Status.AWARDING):
        raise _closed(work, "The bid can no longer win.")


def cancel(work: pb.Work, caller: bus_pb2.Caller) -> pb.Work:
    _require_open(work, caller)
    return _with_status(work, Status.CANCELLED)


def choose(
    work: pb.Work, request: pb.BeginAward, ranked: Sequence[pb.Bid], now: datetime
) -> pb.Bid:
    _require_open(work, request.caller)
    if work.HasField("protection") and not request.knows_protection:
        message = "This gateway cannot fund protected work yet. Award again, with a new key."
        raise Refusal(Code.AWARD_ABANDONED, message)
    if now >= moment(work.award_by):
        raise _closed(work, "The time for an award is over.")
    for bid in ranked:
        if bid.id == request.bid_id:
            return bid
    if request.bid_id:
        cause = "it may have expired, or been replaced or withdrawn"
        raise Refusal(Code.NO_BID, f"No bid for the work has this id: {cause}.")
    raise Refusal(Code.NO_BID, "No bid for the work can be awarded.")


def begin_award(
    work: pb.Work, bid: pb.Bid, terms: pb.Contract, timeouts: Timeouts, now: datetime
) -> pb.Work:
    """Locks the work for this bid until the funding of its escrow has succeeded or failed.

    `terms` has the contract's id, its interface and its funding.
    """
    latency_ms = bid.max_latency_ms or work.max_latency_ms
    protection = protection_at(work, bid.price)
    assert protection is None or bid.HasField("consent")
    confirm_s = protection.review_seconds if protection else timeouts.to_confirm.total_seconds()
    locked = _with_status(work, Status.AWARDING)
    locked.contract.CopyFrom(
        pb.Contract(
            bid_id=bid.id,
            provider_id=bid.provider_id,
            price=bid.price,
            max_latency_ms=latency_ms or None,
            awarded_at=now,
            deliver_by=now + max(timeouts.to_deliver, timedelta(milliseconds=2 * latency_ms)),
            confirm_seconds=int(confirm_s),
            protection=protection,
        )
    )
    locked.contract.MergeFrom(terms)
    return locked


def end_award(work: pb.Work, escrow_id: str | None) -> pb.Work:
    """Completes the award. Without an escrow there is no contract, and the work is open again."""
    unlocked = _with_status(work, Status.AWARDED if escrow_id else Status.OPEN)
    if escrow_id:
        unlocked.contract.escrow_id = escrow_id
    else:
        unlocked.ClearField("contract")
    return unlocked


def apply_escrow(work: pb.Work, escrow: escrow_pb2.Escrow) -> pb.Work:
    """Updates the work from the state of its contract's escrow. A stale state changes nothing."""
    if work.status not in UNDER_CONTRACT:
        return work
    updated = _with_status(work, work.status)
    contract, delivered_at = updated.contract, optional(escrow, "delivered_at")
    if delivered_at and delivered_at >= (optional(contract, "completed_at") or delivered_at):
        _apply_report(contract, escrow, delivered_at)
    if contract.HasField("protection"):
        _follow_deadlines(contract, escrow)
    elif escrow.status == "held" and not contract.HasField("completed_at"):
        _follow_expiry(contract, escrow)
    if escrow.status == "partially_released":
        # The consumer has answered with a holdback, so the rest is not released automatically.
        contract.ClearField("confirm_by")
    if escrow.HasField("resolved_at"):
        updated.status = Status.PAID if escrow.paid_out.paid else Status.REFUNDED
        contract.amount_paid, contract.fee_collected = escrow.paid_out.paid, escrow.paid_out.fee
        contract.settled_at.CopyFrom(escrow.resolved_at)
    elif escrow.status == "disputed":
        updated.status = Status.DISPUTED
    elif delivered_at and work.status == Status.AWARDED:
        updated.status = Status.COMPLETED
    return updated


def add_downtime(work: pb.Work, downtime: timedelta) -> pb.Work:
    """Extends `confirm_by` by all the downtime since the report."""
    extended = _with_status(work, work.status)
    contract = extended.contract
    end = moment(contract.completed_at) + timedelta(seconds=contract.confirm_seconds) + downtime
    contract.confirm_by.CopyFrom(stamp(max(end, moment(contract.confirm_by))))
    return extended


def awaits_confirmation(work: pb.Work) -> bool:
    """Whether the consumer's silence will pay the provider."""
    return work.status == Status.COMPLETED and _own_deadline(work.contract) is not None


def is_auto_confirmed(work: pb.Work, now: datetime) -> bool:
    """Whether the consumer has let the time to confirm pass, so that the provider is to be paid.

    The outages up to `now` must have been added.
    """
    return awaits_confirmation(work) and now >= moment(work.contract.confirm_by)


def expire_if_due(work: pb.Work, has_bids: bool, now: datetime) -> pb.Work:
    """Open work expires when its bid window ends without a bid, or else at `award_by`."""
    expires_at = moment(work.award_by if has_bids else work.bid_window_ends_at)
    is_due = work.status == Status.OPEN and now >= expires_at
    return _with_status(work, Status.EXPIRED) if is_due else work


def due_at(work: pb.Work, now: datetime) -> datetime | None:
    """When the sweep must next check the work. None if only a command or an event changes it."""
    match work.status:
        case Status.OPEN:
            ends_at = moment(work.bid_window_ends_at)
            return ends_at if now < ends_at else moment(work.award_by)
        case Status.AWARDING:
            return max(moment(work.contract.awarded_at) + FUNDING_TIMEOUT, now + RECHECK_INTERVAL)
        case Status.COMPLETED if confirm_by := _own_deadline(work.contract):
            return confirm_by if now < confirm_by else now + RECHECK_INTERVAL
    return None


def _apply_report(contract: pb.Contract, escrow: escrow_pb2.Escrow, delivered_at: datetime) -> None:
    """A new report starts the time to confirm again. Two reports of one batch have one time."""
    known = optional(contract, "completed_at"), contract.content_hash
    if known != (delivered_at, escrow.content_hash):
        confirm_by = delivered_at + timedelta(seconds=contract.confirm_seconds)
        contract.content_hash = escrow.content_hash
        contract.completed_at.CopyFrom(stamp(delivered_at))
        contract.confirm_by.CopyFrom(stamp(confirm_by))
    if escrow.delivery_is_blank or escrow.manual_payment_only:
        contract.ClearField("confirm_by")


def _follow_deadlines(contract: pb.Contract, escrow: escrow_pb2.Escrow) -> None:
    """Copies a protected escrow's deadlines to the contract. They only ever move later."""
    for own, its in ("deliver_by", "expires_at"), ("confirm_by", "review_by"):
        if contract.HasField(own) and moment(getattr(escrow, its)) > optional(contract, own):
            getattr(contract, own).CopyFrom(getattr(escrow, its))


def _follow_expiry(contract: pb.Contract, escrow: escrow_pb2.Escrow) -> None:
    """Adds to the time to deliver what a suspension has added to an unprotected escrow's life."""
    life = moment(escrow.expires_at) - moment(escrow.created_at)
    to_confirm = timedelta(seconds=contract.confirm_seconds + SPARE_S)
    deliver_by = moment(contract.awarded_at) + life - to_confirm
    # The escrow was given its life in whole seconds, so less than one is only rounding.
    if deliver_by - moment(contract.deliver_by) >= timedelta(seconds=1):
        contract.deliver_by.CopyFrom(stamp(deliver_by))


def _own_deadline(contract: pb.Contract) -> datetime | None:
    """When the marketplace confirms by silence. A protected escrow releases itself instead."""
    return None if contract.HasField("protection") else optional(contract, "confirm_by")


def _require_consent(bid: pb.Bid, terms: escrow_pb2.Protection) -> None:
    if bid.provider_id == terms.arbiter_id:
        raise Refusal(Code.NOT_AUTHORIZED, "The arbiter of the work cannot bid for it.")
    if not bid.HasField("consent"):
        problem = f"must be true: the work is protected, and this bid would put up {terms.bond}"
        raise invalid_field("accept_protection", f"{problem} as a bond. Read its protection first")


def _with_status(work: pb.Work, status: str) -> pb.Work:
    """Returns a deep copy, which the calling rule may go on changing."""
    copy = pb.Work()
    copy.CopyFrom(work)
    copy.status = status
    return copy


def _require_open(work: pb.Work, caller: bus_pb2.Caller) -> None:
    if not is_consumer(work, caller):
        raise Refusal(Code.NOT_AUTHORIZED, "Only the consumer that posted the work can do this.")
    if work.status != Status.OPEN:
        raise _closed(work, "Read it again.")


def _closed(work: pb.Work, advice: str) -> Refusal:
    return Refusal(
        Code.WORK_CLOSED, f"The work is {work.status}. {advice}", {"status": work.status}
    )
