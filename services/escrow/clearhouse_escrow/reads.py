"""Answers queries about one escrow. An escrow that is still being funded is not found."""

from clearhouse_contracts import escrow_pb2 as pb
from clearhouse_contracts.fields import moment
from clearhouse_contracts.ids import stream_of
from clearhouse_escrow import checks, documents, forfeits, messages, payouts, store
from clearhouse_escrow.fee_schedule import FeeSchedule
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
    checks.require_reader(found, messages.caller_of(query.caller))
    checks.require_disputed(found)
    lost = forfeits.for_ruling(found, query.release_percent)
    return pb.RulingPayout(
        **payouts.share(found, query.release_percent, fee_schedule)._asdict(),
        bonds=messages.bonds(found, lost) if found.protection else None,
    )


async def currencies(fee_schedule: FeeSchedule, _: pb.ReadCurrencies) -> pb.Currencies:
    offered = fee_schedule.currencies.items()
    return pb.Currencies(max_escrows={code: bounds.max_escrow for code, bounds in offered})


async def downtime(database: Database, query: pb.ReadDowntime) -> pb.Downtime:
    since = moment(query.since)
    up = await uptime.load(database, stream_of(query.escrow_id), since)
    return pb.Downtime(seconds=up.downtime_since(since).total_seconds(), until=up.until)
