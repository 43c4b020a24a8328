"""Wires the reputation service."""

from functools import partial

from clearhouse_contracts import reputation_pb2 as pb
from clearhouse_contracts.topics import ESCROW_EVENTS
from clearhouse_reputation import archive, handlers, reads, trust_handlers, trust_store
from clearhouse_reputation.settings import ReputationSettings
from clearhouse_runtime.archive.declaration import Archiving
from clearhouse_runtime.service import Runtime, Service, Wiring
from clearhouse_runtime.tasks import repeat


def wire(runtime: Runtime, settings: ReputationSettings) -> Wiring:
    trust = trust_handlers.TrustCounter(runtime)
    return Wiring(
        prepare=partial(trust_store.start_epoch, runtime.database),
        handle=partial(handlers.handle, trust),
        reads={
            pb.ReadScores: partial(reads.scores, runtime.database),
            pb.ReadScoreHistory: partial(reads.history, runtime.database),
            pb.ReadTrustChanges: partial(reads.trust_changes, runtime.database),
        },
        jobs=[repeat(trust.backfill, trust_handlers.BACKFILL_INTERVAL_S)],
    )


SERVICE = Service(
    "reputation",
    ReputationSettings,
    wire,
    consumes=[ESCROW_EVENTS],
    linger_s=0.5,
    derived_tables=["scores", "history", *trust_store.TABLES],
    archiving=Archiving([archive.STEPS], needs_events_after=archive.uncounted_events),
)
