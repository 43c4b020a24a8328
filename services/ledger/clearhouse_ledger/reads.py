"""Balances, an account's postings, and the supply of a currency."""

from typing import Any

from clearhouse_contracts import ledger_pb2 as pb
from clearhouse_contracts import protection
from clearhouse_contracts.statements_pb2 import ReadPostingsOfHolds
from clearhouse_ledger import archive
from clearhouse_ledger.rules import Kind
from clearhouse_ledger.withdrawals.rules import WITHDRAWAL_ACCOUNTS
from clearhouse_runtime.database import Database, Row
from clearhouse_runtime.postgres.queries import page_bounds

POSTING_COLUMNS = """
    id, type, currency, amount, hold_id, created_at,
    CASE WHEN type <> 'mint' THEN reference END AS reference,
    CASE WHEN type NOT IN ('mint', 'deposit', 'escrow_refund', 'bond_return',
                           'withdrawal_return', 'treasury_transfer')
         THEN from_account END AS from_account,
    CASE WHEN type NOT IN ('escrow_hold', 'bond_hold', 'fee', 'withdrawal', 'deposit_reversal',
                           'promotional_forfeit')
         THEN to_account END AS to_account
"""
ACCOUNT_INDEXES = (
    "from_account = $1 AND hold_id IS NOT NULL",
    "to_account = $1 AND to_account <> from_account AND type <> 'fee'",
    "from_account = $1 AND type = 'withdrawal'",
    "from_account = $1 AND type IN ('deposit_reversal', 'promotional_forfeit')",
)
"""Each posting of the account $1 meets one of these conditions, and each has an index by id."""
_BALANCE_COLUMNS = "available, held, earned, spent, available - promotional AS withdrawable"
_FIRST_TREASURY = "00000000-0000-0000-0002-000000000000"


async def balance(database: Database, query: pb.ReadBalance) -> pb.Balance:
    sql = f"SELECT {_BALANCE_COLUMNS} FROM balances WHERE account_id = $1 AND currency = $2"
    row = await database.fetch_one(sql, query.account_id, query.currency)
    return pb.Balance(**dict(row)) if row else pb.Balance(withdrawable=0)


async def balances(database: Database, query: pb.ReadBalances) -> pb.Balances:
    rows = await database.fetch(
        f"SELECT currency, {_BALANCE_COLUMNS} FROM balances WHERE account_id = $1 ORDER BY 1",
        query.account_id,
    )
    return pb.Balances(balances=[pb.Balance(**dict(row)) for row in rows])


async def balances_of_accounts(database: Database, query: pb.ReadBalancesOfAccounts) -> pb.Balances:
    rows = await database.fetch(
        f"""
        SELECT {_BALANCE_COLUMNS} FROM unnest($1::uuid[]) WITH ORDINALITY AS wanted(id, position)
        LEFT JOIN balances ON account_id = wanted.id AND currency = $2 ORDER BY position
        """,
        list(query.account_ids),
        query.currency,
    )
    return pb.Balances(balances=[pb.Balance(**dict(row)) for row in rows])


async def hold(database: Database, query: pb.ReadHold) -> pb.Postings:
    sql = f"SELECT {POSTING_COLUMNS} FROM journal WHERE hold_id = ANY($1::uuid[]) ORDER BY number"
    rows = await database.fetch(sql, protection.hold_ids_of(query.hold_id))
    return pb.Postings(postings=[posting_of(dict(row)) for row in rows])


async def postings(database: Database, query: pb.ReadPostings) -> pb.Postings:
    newest = " UNION ALL ".join(
        f"(SELECT * FROM journal WHERE {own} AND id < $2"
        " ORDER BY id DESC LIMIT $3::bigint + $4::bigint)"
        for own in ACCOUNT_INDEXES
    )
    rows = await database.fetch(
        f"SELECT {POSTING_COLUMNS} FROM ({newest}) own ORDER BY id DESC LIMIT $3 OFFSET $4",
        query.account_id,
        *page_bounds(query.page),
    )
    return await _page_of(database, query.account_id, rows)


async def postings_of_holds(database: Database, query: ReadPostingsOfHolds) -> pb.Postings:
    rows = await database.fetch(
        f"""
        WITH of_holds AS MATERIALIZED (SELECT * FROM journal WHERE hold_id = ANY($5::uuid[]))
        SELECT {POSTING_COLUMNS} FROM of_holds WHERE $1 IN (from_account, to_account) AND id < $2
        ORDER BY id DESC LIMIT $3 OFFSET $4
        """,
        query.account_id,
        *page_bounds(query.page),
        [each for hold_id in query.hold_ids for each in protection.hold_ids_of(hold_id)],
    )
    return await _page_of(database, query.account_id, rows)


async def supply(database: Database, query: pb.ReadSupply) -> pb.Supply:
    (row,) = await database.fetch(
        """
        SELECT * FROM (
            SELECT (sum(issued - held) - (
                       SELECT coalesce(sum(available), 0) FROM balances
                       WHERE account_id BETWEEN $2 AND $3 AND currency = $1
                   ))::bigint AS circulating, sum(held)::bigint AS held,
                   sum(fees)::bigint AS fees, sum(open_holds)::bigint AS open_holds
            FROM totals WHERE currency = $1
        ) totals, (
            SELECT sum(postings)::bigint AS postings_24h, sum(paid)::bigint AS volume_24h
            FROM activity WHERE currency = $1 AND minute > now() - interval '24 hours'
        ) activity
        """,
        query.currency,
        _FIRST_TREASURY,
        WITHDRAWAL_ACCOUNTS[1],
    )
    return pb.Supply(**dict(row))


def posting_of(columns: dict[str, Any]) -> pb.Posting:
    """A bond's lines are shown under its escrow, and the exchange's share of it as a forfeit."""
    posting = pb.Posting(**columns)
    if protection.is_bond(posting.hold_id):
        posting.hold_id = protection.escrow_id_of(posting.hold_id)
        posting.type = Kind.BOND_FORFEIT if posting.type == Kind.FEE else posting.type
    return posting


async def _page_of(database: Database, account_id: str, rows: list[Row]) -> pb.Postings:
    return pb.Postings(
        postings=[posting_of(dict(row)) for row in rows],
        archived_before=await archive.horizon(database, account_id),
    )
