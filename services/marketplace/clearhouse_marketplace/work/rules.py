"""The life of a piece of work. A rule changes the work that it is given, or refuses first."""

from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from enum import StrEnum
from typing import NamedTuple

from clearhouse_contracts import bus_pb2, escrow_pb2
from clearhouse_contracts import marketplace_pb2 as pb
from clearhouse_contracts.errors import Code, Refusal, invalid_field
from clearhouse_contracts.fields import moment, optional

MAX_BIDS = 200
FUNDING_PATIENCE = timedelta(seconds=10)
"""Longer than a gateway waits for the escrow service."""
LOOK_AGAIN = timedelta(seconds=2)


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


class Times(NamedTuple):
    to_award: timedelta
    to_deliver: timedelta
    to_confirm: timedelta


def post(asked: pb.PostWork, work_id: str, times: Times, now: datetime) -> pb.Work:
    ends_at = now + timedelta(milliseconds=asked.bid_window_ms)
    work = pb.Work(
        id=work_id,
        status=Status.OPEN,
        created_at=now,
        bid_window_ends_at=ends_at,
        award_by=ends_at + times.to_award,
    )
    work.MergeFrom(asked.work)
    return work


def is_consumer(work: pb.Work, caller: bus_pb2.Caller) -> bool:
    """A token has only the work that was posted under it."""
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
    if len(bids) >= MAX_BIDS and bid.provider_id not in bids:
        raise _closed(work, f"It has {MAX_BIDS} bids, and takes no more.")


def cancel(work: pb.Work, caller: bus_pb2.Caller) -> None:
    _require_open(work, caller)
    work.status = Status.CANCELLED


def choose(work: pb.Work, asked: pb.BeginAward, ranked: Sequence[pb.Bid], now: datetime) -> pb.Bid:
    _require_open(work, asked.caller)
    if now >= moment(work.award_by):
        raise _closed(work, "The time for an award is over.")
    for bid in ranked:
        if bid.id == asked.bid_id:
            return bid
    cause = (
        "has this id: it may have expired or been replaced" if asked.bid_id else "can be awarded"
    )
    raise Refusal(Code.NO_BID, f"No bid for the work {cause}.")


def lock(work: pb.Work, bid: pb.Bid, terms: pb.Contract, times: Times, now: datetime) -> None:
    """`terms` has the contract's id, its interface and its funding."""
    latency_ms = bid.max_latency_ms or work.max_latency_ms
    work.status = Status.AWARDING
    work.contract.CopyFrom(
        pb.Contract(
            bid_id=bid.id,
            provider_id=bid.provider_id,
            price=bid.price,
            max_latency_ms=latency_ms or None,
            awarded_at=now,
            deliver_by=now + max(times.to_deliver, timedelta(milliseconds=2 * latency_ms)),
            confirm_seconds=int(times.to_confirm.total_seconds()),
        )
    )
    work.contract.MergeFrom(terms)


def unlock(work: pb.Work, escrow_id: str | None) -> None:
    """Without an escrow there is no contract, and the work is open again."""
    if escrow_id:
        work.status, work.contract.escrow_id = Status.AWARDED, escrow_id
    else:
        work.status = Status.OPEN
        work.ClearField("contract")


def follow(work: pb.Work, escrow: escrow_pb2.Escrow) -> None:
    """Takes in the state of the contract's escrow. One that is out of date changes nothing."""
    if work.status not in UNDER_CONTRACT:
        return
    contract, delivered_at = work.contract, optional(escrow, "delivered_at")
    if delivered_at and delivered_at > (
        optional(contract, "completed_at") or moment(work.created_at)
    ):
        confirm_by = delivered_at + timedelta(seconds=contract.confirm_seconds)
        contract.MergeFrom(
            pb.Contract(
                completed_at=delivered_at, confirm_by=confirm_by, content_hash=escrow.content_hash
            )
        )
    if escrow.status == "partially_released":  # A holdback is an answer, so silence no longer pays.
        contract.ClearField("confirm_by")
    if escrow.HasField("resolved_at"):
        work.status = Status.PAID if escrow.paid_out.paid else Status.REFUNDED
        contract.amount_paid, contract.fee_collected = escrow.paid_out.paid, escrow.paid_out.fee
        contract.settled_at.CopyFrom(escrow.resolved_at)
    elif escrow.status == "disputed":
        work.status = Status.DISPUTED
    elif delivered_at and work.status == Status.AWARDED:
        work.status = Status.COMPLETED


def is_late(contract: pb.Contract) -> bool:
    done_at = optional(contract, "completed_at") or moment(contract.settled_at)
    took = done_at - moment(contract.awarded_at)
    return bool(contract.max_latency_ms) and took > timedelta(milliseconds=contract.max_latency_ms)


def is_confirmed_by_silence(work: pb.Work, now: datetime) -> bool:
    confirm_by = optional(work.contract, "confirm_by")
    return work.status == Status.COMPLETED and confirm_by is not None and now >= confirm_by


def lapse(work: pb.Work, has_bids: bool, now: datetime) -> None:
    if work.status == Status.OPEN and now >= moment(
        work.award_by if has_bids else work.bid_window_ends_at
    ):
        work.status = Status.EXPIRED


def due_at(work: pb.Work, now: datetime) -> datetime | None:
    """When it must be looked at unasked."""
    match work.status:
        case Status.OPEN:
            ends_at = moment(work.bid_window_ends_at)
            return ends_at if now < ends_at else moment(work.award_by)
        case Status.AWARDING:
            return max(moment(work.contract.awarded_at) + FUNDING_PATIENCE, now + LOOK_AGAIN)
        case Status.COMPLETED if work.contract.HasField("confirm_by"):
            confirm_by = moment(work.contract.confirm_by)
            return confirm_by if now < confirm_by else now + LOOK_AGAIN
    return None


def _require_open(work: pb.Work, caller: bus_pb2.Caller) -> None:
    if not is_consumer(work, caller):
        raise Refusal(Code.NOT_AUTHORIZED, "Only the consumer that posted the work can do this.")
    if work.status != Status.OPEN:
        raise _closed(work, "Read it again.")


def _closed(work: pb.Work, advice: str) -> Refusal:
    return Refusal(
        Code.WORK_CLOSED, f"The work is {work.status}. {advice}", {"status": work.status}
    )
