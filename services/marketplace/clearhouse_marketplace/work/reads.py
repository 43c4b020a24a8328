"""Answers queries about one work order, or a page of them."""

from datetime import UTC, datetime

from clearhouse_contracts import marketplace_pb2 as pb
from clearhouse_contracts.errors import work_not_found
from clearhouse_contracts.fields import optional
from clearhouse_marketplace.registry import standings, terms
from clearhouse_marketplace.work import contracts, rules, store, views
from clearhouse_runtime.database import Database
from clearhouse_runtime.postgres.queries import page_bounds, page_where
from clearhouse_runtime.service import Runtime


async def work(runtime: Runtime, query: pb.ReadWork) -> pb.WorkView:
    """Also reads the current state of the work's escrow, since its events may lag."""
    found = await _find(runtime.database, query.work_id)
    if found.status in rules.UNDER_CONTRACT:
        found = rules.apply_escrow(found, await contracts.read_escrow(runtime, found))
    async with runtime.database.transaction() as db:
        bids = (await store.load_bids(db, [found.id]))[found.id]
        return await views.view(db, found, bids, query.caller, datetime.now(UTC))


async def end_award(runtime: Runtime, request: pb.EndAward) -> pb.WorkView:
    found = await _find(runtime.database, request.work_id)
    if found.status == rules.Status.AWARDING and found.contract.funding_id == request.funding_id:
        await contracts.end_award(runtime, found, request.refusal)
    return await work(runtime, pb.ReadWork(caller=request.caller, work_id=request.work_id))


async def work_list(database: Database, query: pb.ReadWorkList) -> pb.WorkViews:
    caller, filters = query.caller, {"status": optional(query, "status")}
    index = "provider_id" if query.as_provider else "consumer_id"
    if caller.account_id:
        filters[index] = caller.account_id
        filters["holders @>"] = (
            [caller.confined_to] if caller.confined_to and not query.as_provider else None
        )
    elif not caller.mediates:
        return pb.WorkViews()
    paged, arguments = page_where(query.page, index if caller.account_id else "status", **filters)
    rows = await database.fetch(f"SELECT body FROM work {paged}", *arguments)
    return pb.WorkViews(views=[pb.WorkView(work=pb.Work.FromString(row["body"])) for row in rows])


async def opportunities(database: Database, query: pb.ReadOpportunities) -> pb.WorkViews:
    rows = await database.fetch(
        f"""
        WITH open AS MATERIALIZED (SELECT * FROM work WHERE bids_until > now()),
             own AS MATERIALIZED (
                 SELECT *, {terms.HAS_WILDCARD} AS has_wildcard FROM listings WHERE provider_id = $4
             )
        SELECT body, (SELECT body FROM bids WHERE work_id = open.id AND provider_id = $4) FROM open
        WHERE id < $1 AND consumer_id <> $4 AND {standings.is_active("consumer_id")} AND EXISTS (
            SELECT FROM own WHERE (terms @> all_of OR has_wildcard AND {terms.MEETS_BY_WILDCARD})
                AND (one_of = '{{}}' OR terms && one_of)
                AND score >= min_trust AND (audience IS NULL OR consumer_id = ANY(audience))
        ) ORDER BY id DESC LIMIT $2 OFFSET $3
        """,
        *page_bounds(query.page),
        query.provider_id,
    )
    found = ((pb.Work.FromString(work), bid and pb.Bid.FromString(bid)) for work, bid in rows)
    return pb.WorkViews(
        views=[views.for_provider(work, query.provider_id, bid) for work, bid in found]
    )


async def _find(database: Database, work_id: str) -> pb.Work:
    async with database.transaction() as db:
        if found := await store.load(db, [work_id]):
            return found[work_id]
    raise work_not_found()
