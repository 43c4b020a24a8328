"""Wires the mediator."""

from datetime import timedelta
from functools import partial

from clearhouse_contracts import mediator_pb2 as pb
from clearhouse_contracts.topics import DISPUTES
from clearhouse_mediator import handlers, reads, store
from clearhouse_mediator.metrics import GAUGES
from clearhouse_mediator.reviewer import Reviewer
from clearhouse_mediator.settings import MediatorSettings
from clearhouse_mediator.strategies.pipeline import StrategyPipeline
from clearhouse_runtime.service import Runtime, Service, Wiring


def wire(runtime: Runtime, settings: MediatorSettings) -> Wiring:
    reviewer = Reviewer(runtime, runtime.close_on_stop(StrategyPipeline(settings)), settings)
    window = timedelta(seconds=settings.mediation_window_seconds)
    only_advises = settings.mediation == "advise"
    return Wiring(
        prepare=partial(store.cancel_pending_rulings, runtime.database) if only_advises else None,
        handle=partial(handlers.handle, window, reviewer.wakeup),
        reads={
            pb.ReadCase: partial(reads.case, runtime),
            pb.ReadCases: partial(reads.cases, runtime),
            pb.SearchCases: partial(reads.search, runtime),
        },
        jobs=[reviewer.run()],
    )


SERVICE = Service(
    "mediator",
    MediatorSettings,
    wire,
    commands=["escrow"],
    consumes=[DISPUTES],
    gauges=GAUGES,
    derived_tables=["cases", "closed_cases"],
)
