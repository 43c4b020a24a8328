"""One case, and the list of them."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Mapping
from dataclasses import asdict
from datetime import UTC, datetime

from clearhouse_contracts import ids
from clearhouse_contracts import mediator_pb2 as pb
from clearhouse_contracts.errors import Code, Refusal, unavailable
from clearhouse_contracts.fields import optional
from clearhouse_contracts.topics import DISPUTES
from clearhouse_mediator import answer_time, rules, store
from clearhouse_mediator.rules import Case
from clearhouse_runtime.database import Row
from clearhouse_runtime.postgres.queries import page_where, where
from clearhouse_runtime.service import Runtime

_ESCROW_TIMEOUT_S = 2
_TALLIED = "stage", "status"
_SHOWN = pb.Case.DESCRIPTOR.fields_by_name


async def case(runtime: Runtime, query: pb.ReadCase) -> pb.Case:
    streams_behind = await _catch_up(runtime)
    sql = f"SELECT {store.COLUMNS}, opinions FROM cases WHERE escrow_id = $1 OR id = $1"
    row = await runtime.database.fetch_one(sql, query.escrow_id)
    if row is None:
        if ids.home_stream(query.escrow_id) in streams_behind:
            raise unavailable("The mediator has not heard of the latest disputes")
        raise Refusal(Code.ESCROW_NOT_DISPUTED, "The escrow has never been disputed.")
    found = store.case_of(row)
    if found.status != "open":
        return _message(found, row)
    async with _if_escrow_answers():
        found = await answer_time.refresh(runtime, found, datetime.now(UTC))
    message = _message(found, row)
    message.answer_time_over = found.is_time_over
    return message


async def cases(runtime: Runtime, query: pb.ReadCases) -> pb.Cases:
    return await search(runtime, pb.SearchCases(query=query))


async def search(runtime: Runtime, asked: pb.SearchCases) -> pb.Cases:
    await _catch_up(runtime)
    query = asked.query
    filters = {name: optional(query, name) for name in ("arbiter_id", *_TALLIED)}
    index = next((name for name, value in filters.items() if value), "status")
    start, end = (optional(asked, name) for name in ("opened_from", "opened_before"))
    filters |= {
        "ARRAY[requester_id, provider_id] @>": [asked.party_id] if asked.party_id else None,
        "id >=": start and ids.lowest_at(start),
        "id <": end and ids.lowest_at(end),
    }
    paged, arguments = page_where(query.page, index, query.oldest_first, **filters)
    rows = await runtime.database.fetch(
        f"SELECT {store.COLUMNS}, opinions FROM cases {paged}", *arguments
    )
    found = pb.Cases(total=await _count(runtime, filters))
    for row in rows:
        found.cases.append(_message(store.case_of(row), row))
        found.cases[-1].ClearField("opinions")
        found.cases[-1].ClearField("provenance_result")
    return found


async def _count(runtime: Runtime, filters: Mapping[str, object]) -> int:
    matches, arguments = where(**filters)
    sql = f"""
        SELECT (SELECT count(*) FROM cases WHERE status = 'open' AND {matches}) + (
            SELECT coalesce(sum(count), 0)::bigint
            FROM closed_cases, (VALUES ('resolved', 'closed')) AS each(status, stage)
            WHERE {matches}
        )
    """
    # Closed cases are tallied only for the whole exchange.
    if any(value for name, value in filters.items() if name not in _TALLIED):
        sql = f"SELECT count(*) FROM cases WHERE {matches}"
    ((total,),) = await runtime.database.fetch(sql, *arguments)
    return int(total)


async def _catch_up(runtime: Runtime) -> set[int]:
    """Fetches the latest dispute events, so that a ruling shows in its author's next read.

    Returns the streams that may still be behind.
    """
    async with _if_escrow_answers():
        return await runtime.catch_ups[DISPUTES.name].catch_up()
    return set(ids.SLOTS)


@contextlib.asynccontextmanager
async def _if_escrow_answers() -> AsyncIterator[None]:
    """If the escrow service does not answer, a read goes on with the cases as they are stored."""
    with contextlib.suppress(Refusal, TimeoutError):
        async with asyncio.timeout(_ESCROW_TIMEOUT_S):
            yield


def _message(case: Case, row: Row) -> pb.Case:
    values = asdict(case) | asdict(case.terms)
    values["answer_by"] = rules.shown_answer_by(case, datetime.now(UTC))
    opinions = [
        each | {"weighed_at": datetime.fromisoformat(each["weighed_at"])}
        for each in row["opinions"]
    ]
    verdicts = [each for each in opinions if "confidence" in each]
    return pb.Case(
        **{name: value for name, value in values.items() if name in _SHOWN},
        opinions=opinions,
        recommendation=verdicts[-1] if verdicts else None,
    )
