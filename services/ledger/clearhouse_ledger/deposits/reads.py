"""One deposit, or a page of them."""

from clearhouse_contracts import ledger_pb2 as pb
from clearhouse_contracts.fields import optional
from clearhouse_ledger.deposits.rules import deposit_not_found
from clearhouse_ledger.deposits.store import WITH_REVERSAL
from clearhouse_runtime.database import Database, Row
from clearhouse_runtime.postgres.queries import page_where

_SELECT = f"""
    SELECT d.id, d.to_account AS account_id, d.currency, d.amount, d.reference, d.created_at,
           r.id AS reversal_id, r.amount AS reversed_amount, r.created_at AS reversed_at,
           reason, reversed_by
    FROM (SELECT * FROM (SELECT * FROM journal WHERE type = 'deposit') deposits {{}}) d
        {WITH_REVERSAL} LEFT JOIN reversals ON deposit_id = d.id
    ORDER BY d.id DESC
"""


async def deposit(database: Database, query: pb.ReadDeposit) -> pb.DepositRecord:
    row = await database.fetch_one(_SELECT.format("WHERE id = $1"), query.id)
    if row is None:
        raise deposit_not_found()
    return _record_of(row)


async def deposits(database: Database, query: pb.ReadDeposits) -> pb.Deposits:
    account_id, reference = optional(query, "account_id"), optional(query, "reference")
    index = "to_account" if reference is None else "reference"
    paged, arguments = page_where(query.page, index, to_account=account_id, reference=reference)
    rows = await database.fetch(_SELECT.format(paged), *arguments)
    return pb.Deposits(deposits=map(_record_of, rows))


def _record_of(row: Row) -> pb.DepositRecord:
    shared = {name: row[name] for name in ("account_id", "currency")}
    reversal = row["reversal_id"] and pb.Reversal(
        id=row["reversal_id"],
        deposit_id=row["id"],
        amount=row["reversed_amount"],
        shortfall=row["amount"] - row["reversed_amount"],
        reason=row["reason"],
        reversed_by=row["reversed_by"],
        created_at=row["reversed_at"],
        **shared,
    )
    own = {name: row[name] for name in ("id", "amount", "reference", "created_at")}
    return pb.DepositRecord(reversal=reversal, **own, **shared)
