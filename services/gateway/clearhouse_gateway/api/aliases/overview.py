"""The dashboard's first page: totals, volume and alerts, as far as the caller may see them."""

from collections.abc import Sequence
from itertools import compress
from operator import attrgetter

from clearhouse_contracts import bus_pb2, escrow_pb2, ledger_pb2, mediator_pb2
from clearhouse_contracts.errors import Code, Refusal
from clearhouse_contracts.fields import moment
from clearhouse_gateway.accounts import store as accounts
from clearhouse_gateway.api.aliases import escrow_lists, queries, schemas
from clearhouse_gateway.api.aliases.schemas import DashboardAlert
from clearhouse_gateway.audit import decision_store
from clearhouse_gateway.context.call import Call
from clearhouse_gateway.operations import escrows, turnover
from clearhouse_gateway.operations.disputes import cases
from clearhouse_gateway.operations.scores import rounded, scores_if_available
from clearhouse_runtime.tasks import all_of

_RANGES = {"24h": (3600, 24), "7d": (86400, 7), "30d": (86400, 30)}
_ALERTS_OF_A_TYPE = 10
_CASES_READ_FOR_TOKEN = 50
_DECISIONS_READ = 200
_REFUNDS_READ = 50
_LOW_REPUTATION = 0.3


async def totals(call: Call, query: queries.OverviewQuery) -> schemas.DashboardOverview:
    currency = call.currency(query.currency)
    day = await turnover.read(call, None, currency, *_RANGES["24h"])
    lists = [escrow_lists.newest(call, each, 0) for each in (None, "disputed", *escrow_lists.HELD)]
    total, disputed, *held = (each.total for each in await all_of(lists))
    read = escrow_pb2.ReadActivity(caller=call.caller, limit=query.activity_limit)
    activity = await call.read("escrow", read, escrow_pb2.Activity)
    return schemas.DashboardOverview(
        total_agents=(await accounts.count(call.gateway.database))[0] if call.by_admin else 1,
        active_escrows=disputed + sum(held),
        volume_24h=sum(point.volume for point in day.points),
        currency=currency,
        complete=day.complete,
        dispute_rate=rounded(disputed / max(total, 1)),
        recent_activity=list(map(schemas.DashboardEvent.of, activity.events)),
    )


async def spending(call: Call, query: queries.SpendingQuery) -> schemas.SpendingPoints:
    currency = call.currency(query.currency)
    found = await turnover.read(call, query.agent_id, currency, *_RANGES[query.range])
    form = "%Y-%m-%dT%H:%M:%SZ" if query.range == "24h" else "%Y-%m-%d"
    return schemas.SpendingPoints([_point(each, form) for each in found.points])


async def alerts(call: Call) -> schemas.DashboardAlerts:
    kinds = await all_of([_disputes(call), _refused_spends(call), _low_reputations(call)])
    return schemas.DashboardAlerts([each for kind in kinds for each in kind[:_ALERTS_OF_A_TYPE]])


def _point(point: ledger_pb2.Turnover.Point, form: str) -> schemas.SpendingPoint:
    date = moment(point.start).strftime(form)
    return schemas.SpendingPoint(date=date, volume=point.volume, count=point.postings)


async def _disputes(call: Call) -> Sequence[DashboardAlert]:
    return [
        DashboardAlert(
            id=f"dispute:{case.escrow_id}",
            type="dispute",
            severity="critical",
            agent_id=cases.opener(case),
            message=f"Escrow {case.escrow_id} is disputed: {case.reason[:200]}",
            timestamp=moment(case.opened_at),
            link=f"/disputes/{case.escrow_id}",
        )
        for case in await _newest_open_cases(call)
    ]


async def _newest_open_cases(call: Call) -> Sequence[mediator_pb2.Case]:
    """An account's are those in which it is a party or the arbiter."""
    caller = call.caller
    is_limited = caller.only_own or bool(caller.confined_to and not caller.mediates)
    page = bus_pb2.Page(limit=_CASES_READ_FOR_TOKEN if is_limited else _ALERTS_OF_A_TYPE)
    read = mediator_pb2.ReadCases(status="open", page=page)
    searches = [mediator_pb2.SearchCases(query=read)]
    if not caller.mediates:
        if not caller.account_id:
            return []
        searches[0].query.arbiter_id = caller.account_id
        searches.append(mediator_pb2.SearchCases(query=read, party_id=caller.account_id))
    lists = await all_of([call.read("mediator", each, mediator_pb2.Cases) for each in searches])
    found = sorted(
        (case for each in lists for case in each.cases), key=attrgetter("id"), reverse=True
    )
    if not is_limited:
        return found
    # A case does not say under which token its escrow was made.
    readable = await all_of([_may_read(call, case.escrow_id) for case in found])
    return list(compress(found, readable))


async def _may_read(call: Call, escrow_id: str) -> bool:
    try:
        await escrows.read_outline(call, escrow_id)
    except Refusal as refusal:
        if refusal.code not in (Code.NOT_AUTHORIZED, Code.ESCROW_NOT_FOUND):
            raise
        return False
    return True


async def _refused_spends(call: Call) -> Sequence[DashboardAlert]:
    """The latest for each account, among the newest decisions."""
    account_id, token_id = call.visibility(None)
    await call.gateway.decisions.flush()
    page, under = bus_pb2.Page(limit=_DECISIONS_READ), [token_id] if token_id else []
    latest: dict[str, DashboardAlert] = {}
    for each in await decision_store.find(call.gateway.database, page, account_id, under, None):
        if each["code"] == Code.SPENDING_LIMIT_EXCEEDED.name and each["account_id"] not in latest:
            latest[each["account_id"]] = DashboardAlert(
                id=f"spending_limit:{each['id']}",
                type="spending_limit",
                severity="warning",
                agent_id=each["account_id"],
                message=f"A spend of account {each['account_id']} was refused: {each['reason']}",
                timestamp=each["created_at"],
                link=f"/agents/{each['account_id']}",
            )
    return list(latest.values())


async def _low_reputations(call: Call) -> Sequence[DashboardAlert]:
    """Among the providers of the newest refunded escrows, since refunds are what lowers a score."""
    latest: dict[str, escrow_pb2.Escrow] = {}
    for escrow in (await escrow_lists.newest(call, "refunded", _REFUNDS_READ)).escrows:
        latest.setdefault(escrow.provider_id, escrow)
    scores = await scores_if_available(call.gateway, list(latest))
    return [
        DashboardAlert(
            id=f"reputation_drop:{account_id}",
            type="reputation_drop",
            severity="warning",
            agent_id=account_id,
            message=f"The reputation of account {account_id} is down to {found.score:.1%}",
            timestamp=schemas.updated_at(escrow),
            link=f"/agents/{account_id}",
        )
        for account_id, escrow in latest.items()
        if (found := scores.get(account_id)) and found.score < _LOW_REPUTATION
    ]
