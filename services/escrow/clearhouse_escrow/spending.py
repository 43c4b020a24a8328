"""What each token has spent, for the gateway to rebuild its counters from.

A rebuild starts a new epoch. Commands that were reserved in an older one then no longer run, so
the escrows that exist are all that the new count has to know.
"""

from collections.abc import Collection

from clearhouse_contracts import ids
from clearhouse_contracts import spending_pb2 as pb
from clearhouse_contracts.fields import moment
from clearhouse_contracts.spending import COUNTS_FEES
from clearhouse_escrow.fee_schedule import FeeSchedule
from clearhouse_escrow.model import Status
from clearhouse_escrow.rules import MAX_LIFETIME
from clearhouse_runtime.database import Connection, Database
from clearhouse_runtime.processing.transactions import Transactions


async def fence(transactions: Transactions, request: pb.FenceSpending) -> pb.SpendingEpoch:
    """Starts a new epoch for the account."""
    async with transactions.open([ids.slot_of(request.account_id)]) as (db, batch):
        # From the clock, so that epochs still rise after this database was restored.
        epoch = await db.fetchval(
            """
            INSERT INTO spending_epochs VALUES ($1, $2)
            ON CONFLICT (account_id) DO UPDATE SET epoch = greatest(spending_epochs.epoch + 1, $2)
            RETURNING epoch
            """,
            request.account_id,
            int(batch.now.timestamp() * 1000),
        )
    return pb.SpendingEpoch(epoch=epoch)


async def load_epochs(db: Connection, account_ids: Collection[str]) -> dict[str, int]:
    if not account_ids:
        return {}
    sql = "SELECT account_id, epoch FROM spending_epochs WHERE account_id = ANY($1::uuid[])"
    return {row["account_id"]: row["epoch"] for row in await db.fetch(sql, list(account_ids))}


async def quote_fees(fee_schedule: FeeSchedule, query: pb.QuoteFees) -> pb.Fees:
    return pb.Fees(fees=[fee_schedule.fee(each.amount, each.currency) for each in query.escrows])


async def usage(database: Database, query: pb.ReadSpending) -> pb.Spending:
    """Counts the escrows that the account has funded, and its bonds and concessions as provider."""
    rows = await database.fetch(
        """
        WITH spends AS (
            SELECT holders, created_at AS spent_at, status = 'funding' AS is_provisional,
                   amount + coalesce((protection -> 'bond')::bigint, 0) AS amount, fee
            FROM escrows
            WHERE requester_id = $1 AND status = ANY($5::text[]) AND id >= $2 AND currency = $3
            UNION ALL
            SELECT ARRAY(SELECT jsonb_array_elements_text(bonds #> '{spend,holders}')::uuid),
                   (bonds #>> '{spend,at}')::timestamptz, bonds ->> 'accepting' IS NOT NULL,
                   (protection -> 'bond')::bigint, 0
            FROM escrows
            WHERE provider_id = $1 AND bonds ->> 'spend' IS NOT NULL AND id >= $6 AND currency = $3
            UNION ALL
            SELECT ARRAY(SELECT jsonb_array_elements_text(each -> 'holders')::uuid),
                   (each ->> 'at')::timestamptz, false, (each -> 'amount')::bigint, 0
            FROM escrows, jsonb_array_elements(concessions) each
            WHERE provider_id = $1 AND concessions IS NOT NULL AND currency = $3
                AND coalesce(resolved_at, 'infinity') >= $9
            UNION ALL
            SELECT holders, spent_at, false, amount, fee FROM archived_spending
            WHERE account_id = $1 AND currency = $3 AND spent_at >= $9 AND amount > 0
        )
        SELECT holder, max(spent_at) AS last_at, bool_or(is_provisional) AS is_provisional,
               sum(amount + fee * (CASE WHEN holder = $1 THEN $7::boolean
                                        ELSE $8::uuid = ANY(holders) END)::int)::bigint AS amount,
               CASE WHEN spent_at > now() - interval '24 hours'
                    THEN date_trunc('minute', spent_at) END AS minute
        FROM spends, unnest(holders || $1::uuid) holder WHERE holder = ANY($4::uuid[])
        GROUP BY holder, minute ORDER BY minute
        """,
        query.account_id,
        ids.lowest_at(moment(query.since)),
        query.currency,
        list(query.holders),
        list(Status),  # All of them, since the index has the status before the id.
        ids.lowest_at(moment(query.since) - MAX_LIFETIME),  # It may be older than its acceptance.
        query.account_counts_fees,
        COUNTS_FEES,
        moment(query.since),
    )
    spending = pb.Spending(provisional=any(row["is_provisional"] for row in rows))
    for row in rows:
        spent = spending.by_holder[row["holder"]]
        spent.total += row["amount"]
        if row["minute"]:
            spent.steps.add(last_at_ms=int(row["last_at"].timestamp() * 1000), amount=row["amount"])
    return spending
