"""Wires the mediator."""

from functools import partial

from clearhouse_contracts import mediator_pb2 as pb
from clearhouse_contracts.topics import DISPUTES
from clearhouse_mediator import handlers, reads
from clearhouse_mediator.settings import MediatorSettings
from clearhouse_runtime.service import Runtime, Service, Wiring


def wire(runtime: Runtime, settings: MediatorSettings) -> Wiring:
    return Wiring(handle=handlers.handle, reads={pb.ReadCases: partial(reads.cases, runtime)})


SERVICE = Service("mediator", MediatorSettings, wire, consumes=[DISPUTES])
