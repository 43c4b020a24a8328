"""Wires the marketplace."""

from datetime import timedelta
from functools import partial

from clearhouse_contracts import marketplace_pb2 as pb
from clearhouse_contracts.bus_pb2 import FindIds
from clearhouse_contracts.ids import SLOTS
from clearhouse_contracts.standing_pb2 import ReadSuspended, SetStanding
from clearhouse_contracts.topics import ESCROW_EVENTS, WORK_EVENTS
from clearhouse_marketplace import accounts, handlers
from clearhouse_marketplace.registry import search, standings, trust
from clearhouse_marketplace.registry.onboarding import Onboarding
from clearhouse_marketplace.settings import MarketplaceSettings
from clearhouse_marketplace.work import contracts, reads
from clearhouse_marketplace.work.rules import Timeouts
from clearhouse_runtime import uptime
from clearhouse_runtime.archive.declaration import Archiving
from clearhouse_runtime.archive.events import ArchivedTopic
from clearhouse_runtime.encryption import EncryptedColumn
from clearhouse_runtime.outbound import Outbound
from clearhouse_runtime.reads.short_ids import Records, ShortIds
from clearhouse_runtime.service import Runtime, Service, Wiring
from clearhouse_runtime.tasks import repeat

_HEARTBEAT_S = 1
_REINDEX_S = 2

_FOUND_BY_SHORT_ID = [
    # Work that still takes bids is shown to providers who have no part in it yet.
    Records(
        "work",
        "work",
        own="consumer_id = $2 OR provider_id = $2 OR bids_until IS NOT NULL",
        under_token="consumer_id = $2 AND $3 = ANY(holders)",
    )
]


def wire(runtime: Runtime, settings: MarketplaceSettings) -> Wiring:
    database = runtime.database
    onboarding = Onboarding(
        database, runtime.close_on_stop(Outbound(settings.allow_private_urls, settings)), settings
    )
    seconds = settings.award_seconds, settings.contract_seconds, settings.confirm_seconds
    timeouts = Timeouts(*(timedelta(seconds=each) for each in seconds))
    return Wiring(
        handle=partial(handlers.handle, timeouts),
        reads={
            FindIds: ShortIds(database, *_FOUND_BY_SHORT_ID).find,
            pb.RegisterProvider: onboarding.register,
            pb.RemoveProvider: onboarding.remove,
            pb.ReadProvider: partial(search.provider, database),
            pb.SearchProviders: partial(search.providers, database),
            pb.ReadWork: partial(reads.work, runtime),
            pb.EndAward: partial(reads.end_award, runtime),
            pb.ReadWorkList: partial(reads.work_list, database),
            pb.ReadOpportunities: partial(reads.opportunities, database),
            pb.ReadOpenWork: partial(accounts.open_work, database),
            pb.EraseProvider: partial(accounts.erase, runtime),
            SetStanding: partial(accounts.set_standing, database),
            ReadSuspended: partial(standings.list_suspended, database),
        },
        jobs=[
            repeat(partial(contracts.sweep, runtime), contracts.INTERVAL_S),
            repeat(partial(uptime.record_heartbeat, database, SLOTS), _HEARTBEAT_S),
            repeat(partial(trust.copy_changes, runtime), trust.INTERVAL_S),
            repeat(onboarding.refresh_due, min(settings.card_refresh_seconds, 5)),
            repeat(onboarding.reindex_outdated, _REINDEX_S),
        ],
    )


SERVICE = Service(
    "marketplace",
    MarketplaceSettings,
    wire,
    takes_commands=True,
    commands=["escrow"],
    consumes=[ESCROW_EVENTS],
    publishes=[WORK_EVENTS],
    linger_s=0.5,
    keeps_uptime=True,
    encrypted=[EncryptedColumn("providers", "sealed_registration")],
    archiving=Archiving(topics=[ArchivedTopic(WORK_EVENTS)]),
)
