"""Balances, an account's postings, and the supply of a currency."""

from clearhouse_contracts import ledger_pb2 as pb
from clearhouse_contracts import protection
from clearhouse_ledger.rules import Kind
from clearhouse_ledger.withdrawals.rules import WITHDRAWAL_ACCOUNTS
from clearhouse_runtime.database import Database, Row, page_bounds

_POSTING = """
    id, type, currency, amount, hold_id, created_at,
    CASE WHEN type <> 'mint' THEN reference END AS reference,
    CASE WHEN type NOT IN ('mint', 'deposit', 'escrow_refund', 'bond_return',
                           'withdrawal_return')
         THEN from_account END AS from_account,
    CASE WHEN type NOT IN ('escrow_hold', 'bond_hold', 'fee', 'withdrawal')
         THEN to_account END AS to_account
"""


async def balance(database: Database, query: pb.ReadBalance) -> pb.Balance:
    row = await database.fetch_one(
        """
        SELECT available, held, earned, spent FROM balances WHERE account_id = $1 AND currency = $2
        """,
        query.account_id,
        query.currency,
    )
    return pb.Balance(**dict(row or {}))


async def hold(database: Database, query: pb.ReadHold) -> pb.Postings:
    sql = f"SELECT {_POSTING} FROM journal WHERE hold_id = ANY($1::uuid[]) ORDER BY number"
    bonds = [protection.bond_id(query.hold_id, side) for side in ("requester", "provider")]
    rows = await database.fetch(sql, [query.hold_id, *bonds])
    return pb.Postings(postings=map(_posting_of, rows))


async def postings(database: Database, query: pb.ReadPostings) -> pb.Postings:
    rows = await database.fetch(
        f"""
        SELECT {_POSTING}
        FROM (
            (SELECT * FROM journal WHERE from_account = $1 AND hold_id IS NOT NULL AND id < $2
             ORDER BY id DESC LIMIT $3::bigint + $4::bigint)
            UNION ALL
            (SELECT * FROM journal
             WHERE to_account = $1 AND to_account <> from_account AND type <> 'fee' AND id < $2
             ORDER BY id DESC LIMIT $3::bigint + $4::bigint)
            UNION ALL
            (SELECT * FROM journal WHERE from_account = $1 AND type = 'withdrawal' AND id < $2
             ORDER BY id DESC LIMIT $3::bigint + $4::bigint)
        ) both_sides
        ORDER BY id DESC LIMIT $3 OFFSET $4
        """,
        query.account_id,
        *page_bounds(query.page),
    )
    return pb.Postings(postings=map(_posting_of, rows))


async def supply(database: Database, query: pb.ReadSupply) -> pb.Supply:
    (row,) = await database.fetch(
        """
        SELECT * FROM (
            SELECT (sum(issued - held - fees) - (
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
        *WITHDRAWAL_ACCOUNTS,
    )
    return pb.Supply(**dict(row))


def _posting_of(row: Row) -> pb.Posting:
    """A bond's lines are shown under its escrow, and the exchange's share of it as a forfeit."""
    posting = pb.Posting(**dict(row))
    if protection.is_bond(posting.hold_id):
        posting.hold_id = protection.escrow_id_of(posting.hold_id)
        posting.type = Kind.BOND_FORFEIT if posting.type == Kind.FEE else posting.type
    return posting
