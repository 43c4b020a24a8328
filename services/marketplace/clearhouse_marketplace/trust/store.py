"""Stores trade totals, in the table `dealings`. The lock on a provider's row covers its totals."""

from collections.abc import Collection, Mapping

from clearhouse_marketplace.trust.rules import TradeTotals, TrustRecord
from clearhouse_runtime.database import Connection, by_column

Pair = tuple[str, str]
"""The provider and the counterparty."""

_TOTALS = ", ".join(TradeTotals._fields)


async def load(db: Connection, pairs: Collection[Pair]) -> dict[Pair, TradeTotals]:
    rows = await db.fetch(
        f"""
        SELECT provider_id, counterparty_id, {_TOTALS}
        FROM unnest($1::uuid[], $2::uuid[]) AS wanted(provider_id, counterparty_id)
        JOIN dealings USING (provider_id, counterparty_id)
        """,
        *by_column(pairs, 2),
    )
    return {
        (row["provider_id"], row["counterparty_id"]): TradeTotals._make(
            row[name] for name in TradeTotals._fields
        )
        for row in rows
    }


async def save(
    db: Connection, totals: Mapping[Pair, TradeTotals], trust_records: Mapping[str, TrustRecord]
) -> None:
    await db.execute(
        f"""
        INSERT INTO dealings (provider_id, counterparty_id, {_TOTALS})
        SELECT provider_id, counterparty_id, {_TOTALS}
        FROM jsonb_populate_recordset(NULL::dealings, $1)
        ON CONFLICT (provider_id, counterparty_id) DO UPDATE
        SET {", ".join(f"{name} = excluded.{name}" for name in TradeTotals._fields)}
        """,
        [
            {"provider_id": provider_id, "counterparty_id": counterparty_id, **each._asdict()}
            for (provider_id, counterparty_id), each in totals.items()
        ],
    )
    await db.execute(
        f"""
        WITH listed AS (
            UPDATE listings SET score = new.score
            FROM unnest($1::uuid[], $2::float8[]) AS new(id, score)
            WHERE provider_id = new.id AND provider_id = ANY($1) AND listings.score <> new.score
        )
        UPDATE providers SET {", ".join(f"{name} = new.{name}" for name in TrustRecord._fields)}
        FROM jsonb_populate_recordset(NULL::providers, $3) new
        WHERE providers.id = new.id AND providers.id = ANY($1)
        """,
        list(trust_records),
        [each.score for each in trust_records.values()],
        [{"id": provider_id, **each._asdict()} for provider_id, each in trust_records.items()],
    )
