"""Finds out whether a case's time to answer is over. It does not run in an outage or a pause."""

from dataclasses import replace
from datetime import datetime

from clearhouse_contracts import escrow_pb2 as pb
from clearhouse_contracts.fields import moment
from clearhouse_mediator import case_file, rules, store
from clearhouse_mediator.rules import Case
from clearhouse_runtime.service import Runtime


async def refresh(runtime: Runtime, case: Case, now: datetime) -> Case:
    """Once `answer_by` has come, either confirms that the time is over or adds the outages to it.

    Neither happens while the escrow service cannot yet tell.
    """
    if case.is_time_over or now < case.answer_by:
        return case
    counted = await _count(runtime, case)
    if counted != case:
        await store.save_answer_time(runtime.database, case, counted)
    return counted


async def _count(runtime: Runtime, case: Case) -> Case:
    escrow = await case_file.read_outline(runtime.reader, case.escrow_id)
    if escrow.HasField("answer_by"):
        # The escrow service goes first. It rules on silence, with other forfeits than a verdict's.
        if not escrow.answer_time_over:
            return case
        if case.answer_by <= (answer_by := moment(escrow.answer_by)):
            return replace(case, answer_by=answer_by, counted_until=answer_by)
    query = pb.ReadDowntime(escrow_id=case.escrow_id, since=case.counted_until or case.opened_at)
    return rules.count_downtime(case, await runtime.reader.ask("escrow", query, pb.Downtime))
