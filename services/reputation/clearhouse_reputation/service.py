"""Wires the reputation service."""

from functools import partial

from clearhouse_contracts import reputation_pb2 as pb
from clearhouse_contracts.topics import ESCROW_EVENTS
from clearhouse_reputation import handlers, reads
from clearhouse_reputation.settings import ReputationSettings
from clearhouse_runtime.service import Runtime, Service, Wiring


def wire(runtime: Runtime, settings: ReputationSettings) -> Wiring:
    return Wiring(
        handle=handlers.handle,
        reads={
            pb.ReadScores: partial(reads.scores, runtime.database),
            pb.ReadScoreHistory: partial(reads.history, runtime.database),
        },
    )


SERVICE = Service(
    "reputation",
    ReputationSettings,
    wire,
    consumes=[ESCROW_EVENTS],
    linger_s=0.2,
    derived_tables=["scores", "history"],
)
