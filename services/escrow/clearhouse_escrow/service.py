"""Wires the escrow service."""

from functools import partial

from clearhouse_contracts import bus_pb2, spending_pb2, standing_pb2
from clearhouse_contracts import escrow_pb2 as pb
from clearhouse_contracts.bus_pb2 import FindIds
from clearhouse_contracts.topics import DISPUTES, ESCROW_EVENTS, LEDGER_ORDERS, LEDGER_OUTCOMES
from clearhouse_escrow import (
    archive,
    dealings,
    documents,
    expiry,
    handlers,
    history,
    lists,
    open_escrows,
    pause_sweeper,
    reads,
    spending,
    standings,
)
from clearhouse_escrow.cache import EscrowCache
from clearhouse_escrow.settings import EscrowSettings
from clearhouse_runtime import uptime
from clearhouse_runtime.archive.declaration import Archiving
from clearhouse_runtime.processing import voiding
from clearhouse_runtime.reads.short_ids import Records, ShortIds
from clearhouse_runtime.service import Runtime, Service, Wiring
from clearhouse_runtime.tasks import Wakeup, repeat

_FOUND_BY_SHORT_ID = [
    Records(
        "escrow",
        "escrows",
        own="""
            status <> 'funding' AND (requester_id = $2 OR provider_id = $2
                OR protection ->> 'arbiter_id' = $2::text
                OR safeguards IS NOT NULL AND safeguards -> 'approvers' ? $2::text)
        """,
        under_token="requester_id = $2 AND $3 = ANY(holders)",
    )
]


def wire(runtime: Runtime, settings: EscrowSettings) -> Wiring:
    fee_schedule, standing_changed = settings.fee_schedule(), Wakeup()
    return Wiring(
        handle=partial(handlers.handle, fee_schedule, EscrowCache()),
        streams_of=handlers.streams_of,
        on_heartbeat=partial(uptime.record_heartbeat, runtime.database),
        reads={
            FindIds: ShortIds(runtime.database, *_FOUND_BY_SHORT_ID).find,
            pb.ReadEscrow: partial(reads.escrow, runtime.database),
            pb.ReadEscrows: partial(lists.escrows, runtime.database),
            pb.SearchEscrows: partial(lists.search, runtime.database),
            pb.ReadOpenEscrows: partial(open_escrows.read, runtime.database),
            standing_pb2.SetStanding: partial(
                standings.set_standing, runtime.transactions, standing_changed
            ),
            standing_pb2.ReadSuspended: partial(standings.suspended, runtime.database),
            spending_pb2.QuoteFees: partial(spending.quote_fees, fee_schedule),
            spending_pb2.ReadSpending: partial(spending.usage, runtime.database),
            spending_pb2.FenceSpending: partial(spending.fence, runtime.transactions),
            bus_pb2.VoidCommand: partial(voiding.void, runtime.transactions),
            pb.PutDocument: partial(documents.put, runtime.database),
            pb.ReadEvidence: partial(documents.evidence, runtime.database),
            pb.ExportHistory: partial(history.export, runtime, fee_schedule),
            pb.ReadHistory: partial(history.read, runtime.database),
            pb.ReadRulingPayout: partial(reads.ruling_payout, runtime.database, fee_schedule),
            pb.ReadDowntime: partial(reads.downtime, runtime.database),
            pb.ReadCurrencies: partial(reads.currencies, fee_schedule),
            pb.ReadRecentEscrows: partial(lists.recent, runtime.database),
            pb.ReadActivity: partial(history.activity, runtime.database),
            pb.ReadDealings: partial(dealings.totals, runtime.database),
            pb.ReadCounterparties: partial(dealings.counterparties, runtime.database),
        },
        jobs=[
            repeat(
                expiry.ExpirySweeper(runtime.database, runtime.transactions, fee_schedule).sweep,
                expiry.INTERVAL_S,
            ),
            repeat(
                partial(pause_sweeper.sweep, runtime.database, runtime.transactions, fee_schedule),
                pause_sweeper.INTERVAL_S,
                standing_changed,
            ),
            repeat(partial(documents.prune, runtime.database), documents.PRUNE_INTERVAL_S),
        ],
    )


SERVICE = Service(
    "escrow",
    EscrowSettings,
    wire,
    takes_commands=True,
    lock_free=True,
    keeps_uptime=True,
    consumes=[LEDGER_OUTCOMES],
    publishes=[LEDGER_ORDERS, ESCROW_EVENTS, DISPUTES],
    archiving=Archiving([archive.ESCROWS], archive.TOPICS, archive.unconfirmed_orders),
)
