"""One withdrawal, or a page of them."""

from clearhouse_contracts import ledger_pb2 as pb
from clearhouse_contracts.errors import withdrawal_not_found
from clearhouse_contracts.fields import optional
from clearhouse_ledger.withdrawals.store import COLUMNS
from clearhouse_runtime.database import Database
from clearhouse_runtime.postgres.queries import page_where


async def withdrawal(database: Database, query: pb.ReadWithdrawal) -> pb.Withdrawal:
    row = await database.fetch_one(f"SELECT {COLUMNS} FROM withdrawals WHERE id = $1", query.id)
    if row is None:
        raise withdrawal_not_found()
    return pb.Withdrawal(**dict(row))


async def withdrawals(database: Database, query: pb.ReadWithdrawals) -> pb.Withdrawals:
    filters = {name: optional(query, name) for name in ("account_id", "status")}
    index = "account_id" if filters["account_id"] else "status"
    paged, arguments = page_where(query.page, index, **filters)
    rows = await database.fetch(f"SELECT {COLUMNS} FROM withdrawals {paged}", *arguments)
    return pb.Withdrawals(withdrawals=[pb.Withdrawal(**dict(row)) for row in rows])
