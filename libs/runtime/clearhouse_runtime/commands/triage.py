"""Sorts incoming commands into those to run, those already answered and those that must wait."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import datetime

from clearhouse_contracts import bus_pb2
from clearhouse_contracts.errors import idempotency_conflict
from clearhouse_contracts.fields import moment
from clearhouse_runtime.commands.store import AddressedReply, StoredCommand, reply_to


@dataclass(slots=True)
class Triage:
    fresh: dict[str, bus_pb2.Command] = field(default_factory=dict)
    replies: list[AddressedReply] = field(default_factory=list)
    waiting: list[bus_pb2.Command] = field(default_factory=list)


def triage(
    commands: Iterable[bus_pb2.Command], stored: Mapping[str, StoredCommand], now: datetime
) -> Triage:
    """Sorts the commands, and drops those past their deadline. A second copy waits for a result."""
    outcome = Triage()
    for command in commands:
        if moment(command.deadline) < now:
            continue
        first = stored.get(command.id)
        if first is None:
            if outcome.fresh.setdefault(command.id, command) is not command:
                outcome.waiting.append(command)
        elif first.fingerprint != command.fingerprint:
            outcome.replies.append(reply_to(command, idempotency_conflict().as_result()))
        elif first.result is not None:
            outcome.replies.append(reply_to(command, bus_pb2.Result.FromString(first.result)))
        elif first.reply_partition != command.reply_partition:
            # The first copy's reply will go to another replica of the gateway.
            outcome.waiting.append(command)
    return outcome
