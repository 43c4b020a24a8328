"""Writes the action log: each request before it runs, and then its outcome.

A request that cannot be logged does not run. If its outcome is lost in a crash, it is taken from
the record that each service keeps with the effect.
"""

import contextlib
from datetime import UTC, datetime, timedelta

from clearhouse_contracts import bus_pb2, ids
from clearhouse_contracts.errors import Refusal
from clearhouse_gateway.audit import action_entries, action_store
from clearhouse_gateway.audit.action_entries import Outcome
from clearhouse_gateway.audit.action_store import Line
from clearhouse_runtime.coalescer import Coalescer
from clearhouse_runtime.commands import operator_commands
from clearhouse_runtime.database import Database
from clearhouse_runtime.reads.client import Reader

INTERVAL_S = 2
_ANSWERED_WITHIN = timedelta(seconds=10)
_RUN_WITHIN = timedelta(seconds=60)
"""By then a command has run or has been dropped, however slow its service was."""
_OWNERS = "ledger", "escrow", "webhook-dispatcher"
"""The services to which operators' routes send commands."""
_PER_STEP = 200


class ActionLog:
    def __init__(self, database: Database, reader: Reader) -> None:
        self._database = database
        self._reader = reader
        self._lines = Coalescer(self._append)
        self._complete_before = ids.OPERATOR

    async def begin(self, entry: str) -> bus_pb2.OperatorAction:
        """Stores the request's entry, and returns once it is committed."""
        action = bus_pb2.OperatorAction(id=ids.IdSource(datetime.now(UTC)).new(), entry=entry)
        await self._lines.submit(Line(action.id, False, entry))
        return action

    async def end(self, action: bus_pb2.OperatorAction, entry: str) -> None:
        """Stores the outcome. A failure is ignored, since `complete` fills the outcome in later."""
        with contextlib.suppress(Refusal):
            await self._lines.submit(Line(action.id, True, entry))

    async def complete(self) -> bool:
        """Fills in the outcomes that a crash or a 503 left open. Returns whether more remain."""
        now = datetime.now(UTC)
        over, answered = (ids.lowest_at(now - each) for each in (_RUN_WITHIN, _ANSWERED_WITHIN))
        unended = await action_store.without_outcome(
            self._database, self._complete_before, answered, _PER_STEP
        )
        for action_id in unended:
            result = await self._result_of(action_id)
            if result.found or action_id < over:
                await self._lines.submit(Line(action_id, True, _outcome_of(result)))
        if len(unended) < _PER_STEP:
            self._complete_before = over
            return False
        return unended[-1] < over

    async def _result_of(self, action_id: str) -> bus_pb2.ActionResult:
        """Asks the services how an action ended.

        The gateway's own record is used last, since it may cover only the action's first step.
        Raises UNAVAILABLE if no service has a record and one of them cannot be asked.
        """
        query, outage = bus_pb2.ReadActionResult(action_id=action_id), None
        for owner in _OWNERS:
            try:
                if (result := await self._reader.ask(owner, query, bus_pb2.ActionResult)).found:
                    return result
            except Refusal as refusal:
                outage = refusal
        if outage:
            raise outage
        return await operator_commands.result(self._database, query)

    async def _append(self, lines: list[Line]) -> list[None]:
        await action_store.append(self._database, lines)
        return [None] * len(lines)


async def restore(gateway: Database, service: Database) -> int:
    """Adds the actions that a service has run and a restored log lacks. Returns how many."""
    added, last_id = 0, ids.OPERATOR
    while actions := await operator_commands.after(service, last_id, _PER_STEP):
        for lost in await action_store.append(
            gateway, [Line(a.id, False, a.entry) for a in actions]
        ):
            query = bus_pb2.ReadActionResult(action_id=lost)
            ended = _outcome_of(await operator_commands.result(service, query))
            await action_store.append(gateway, [Line(lost, True, ended)])
            added += 1
        last_id = actions[-1].id
    return added


def _outcome_of(result: bus_pb2.ActionResult) -> str:
    if not result.found:
        return action_entries.outcome(Outcome.UNKNOWN)
    ended = Outcome.REFUSED if result.code else Outcome.SUCCEEDED
    return action_entries.outcome(ended, result.code or None)
