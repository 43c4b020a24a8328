"""How many escrows an account has had, and with whom. Each read is bounded."""

from clearhouse_contracts import escrow_pb2 as pb
from clearhouse_contracts import ids
from clearhouse_contracts.fields import moment
from clearhouse_escrow.lists import VISIBLE_STATUSES
from clearhouse_escrow.model import Status
from clearhouse_runtime.archive import catalog
from clearhouse_runtime.database import Database

_MAX_COUNTED = 1000
_PAID = Status.RELEASED, Status.PARTIALLY_RELEASED
_OTHER = {"provider": "requester", "requester": "provider"}


async def totals(database: Database, query: pb.ReadDealings) -> pb.Dealings:
    latest = ", ".join(
        f"(SELECT created_at {_newest(role, status, 'account_id')} LIMIT 1)"
        for role in _OTHER
        for status in VISIBLE_STATUSES
    )
    rows = await database.fetch(
        f"""
        SELECT account_id, greatest({latest}) AS latest_at, (
            SELECT sum(count)::bigint FROM tallies
            WHERE party_id = account_id AND role IN ('requester', 'provider')
        ) AS escrows
        FROM unnest($1::uuid[]) AS account_id
        """,
        list(query.account_ids),
    )
    return pb.Dealings(
        accounts={
            account_id: pb.Dealings.OfAccount(escrows=escrows, latest_at=latest_at)
            for account_id, latest_at, escrows in rows
        }
    )


async def counterparties(database: Database, query: pb.ReadCounterparties) -> pb.Counterparties:
    branches = " UNION ALL ".join(
        f"(SELECT id, {_OTHER[role]}_id AS account_id, currency, paid"
        f" {_newest(role, status, '$1::uuid', 'id >= $2')} LIMIT {_MAX_COUNTED})"
        for role in (["provider"] if query.only_sales else _OTHER)
        for status in _PAID
    )
    rows = await database.fetch(
        f"""
        SELECT account_id, count(*) AS escrows,
               sum(paid) FILTER (WHERE currency = $3)::bigint AS volume
        FROM (SELECT * FROM ({branches}) own ORDER BY id DESC LIMIT {_MAX_COUNTED}) newest
        GROUP BY account_id ORDER BY escrows DESC, account_id
        """,
        query.account_id,
        ids.lowest_at(moment(query.created_from)),
        query.currency,
    )
    archived_before = await catalog.horizon(database)
    is_archived = archived_before and moment(query.created_from) < archived_before
    return pb.Counterparties(
        counterparties=[pb.Counterparties.Counterparty(**dict(row)) for row in rows],
        complete=sum(row["escrows"] for row in rows) < _MAX_COUNTED and not is_archived,
    )


def _newest(role: str, status: Status, account_id: str, condition: str = "true") -> str:
    """SQL for a party's escrows, newest first, in an order that only the role's index provides."""
    return (
        f"FROM escrows WHERE {role}_id = ANY(ARRAY[{account_id}]) AND status = '{status}'"
        f" AND {condition} ORDER BY {role}_id DESC, id DESC"
    )
