"""Answers queries about one escrow. An escrow that is still being funded is not found."""

from datetime import UTC, datetime

from clearhouse_contracts import escrow_pb2 as pb
from clearhouse_contracts.errors import Code, Refusal
from clearhouse_contracts.fields import moment, optional
from clearhouse_contracts.ids import slot_of
from clearhouse_escrow import (
    checks,
    disputes,
    documents,
    forfeits,
    freezes,
    messages,
    pauses,
    payouts,
    standings,
    store,
)
from clearhouse_escrow.fee_schedule import FeeSchedule
from clearhouse_escrow.model import Escrow, Forfeits
from clearhouse_runtime import uptime
from clearhouse_runtime.database import Database


async def escrow(database: Database, query: pb.ReadEscrow) -> pb.Escrow:
    found = await store.find(database, query.escrow_id)
    checks.require_reader(found, messages.caller_of(query.caller))
    message = messages.detail(found)
    if number := found.progress.deliveries:
        message.delivery = await documents.delivery(
            database, found.id, number, not query.outline_only
        )
    return message


async def ruling_payout(
    database: Database, fee_schedule: FeeSchedule, query: pb.ReadRulingPayout
) -> pb.RulingPayout:
    found = await store.find(database, query.escrow_id)
    caller, percent = messages.caller_of(query.caller), query.release_percent
    checks.require_reader(found, caller)
    checks.require_disputed(found)
    if not query.as_offer:
        is_no_fault = freezes.is_no_fault(found, optional(query, "penalize"))
        lost = forfeits.NONE if is_no_fault else forfeits.for_ruling(found, percent)
        return _payout(found, percent, lost, fee_schedule)
    if found.settling:
        raise Refusal(Code.ESCROW_NOT_DISPUTED, "The dispute has just ended.")
    ending = disputes.offer(found, caller, percent, fee_schedule, datetime.now(UTC)).escrow.settling
    agreed = ending.ruling.release_percent if ending and ending.ruling else percent
    payout = _payout(found, agreed, forfeits.for_agreement(found, agreed), fee_schedule)
    payout.settles, payout.release_percent = ending is not None, agreed
    return payout


def _payout(found: Escrow, percent: int, lost: Forfeits, fees: FeeSchedule) -> pb.RulingPayout:
    return pb.RulingPayout(
        **payouts.share(found, percent, fees)._asdict(),
        bonds=messages.bonds(found, lost) if found.protection else None,
    )


async def currencies(fee_schedule: FeeSchedule, _: pb.ReadCurrencies) -> pb.Currencies:
    offered = fee_schedule.currencies.items()
    return pb.Currencies(max_escrows={code: bounds.max_escrow for code, bounds in offered})


async def downtime(database: Database, query: pb.ReadDowntime) -> pb.Downtime:
    since = moment(query.since)
    up = await uptime.load(database, slot_of(query.escrow_id), since)
    suspensions = await standings.of_escrow(database, query.escrow_id)
    lost = pauses.time_lost(up, suspensions, since)
    return pb.Downtime(seconds=lost.total_seconds(), until=up.until)
