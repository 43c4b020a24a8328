"""The table of dealings. The lock on a provider's row covers its own."""

from collections.abc import Collection, Mapping

from clearhouse_marketplace.trust.rules import Dealings, Standing
from clearhouse_runtime.database import Connection, by_column

Pair = tuple[str, str]
"""The provider and the counterparty."""


async def load(db: Connection, pairs: Collection[Pair]) -> dict[Pair, Dealings]:
    rows = await db.fetch(
        """
        SELECT * FROM unnest($1::uuid[], $2::uuid[]) AS wanted(provider_id, counterparty_id)
        JOIN dealings USING (provider_id, counterparty_id)
        """,
        *by_column(pairs, 2),
    )
    return {(row[0], row[1]): Dealings(*row[2:7]) for row in rows}


async def save(
    db: Connection, dealings: Mapping[Pair, Dealings], standings: Mapping[str, Standing]
) -> None:
    await db.execute(
        """
        INSERT INTO dealings SELECT * FROM unnest($1::uuid[], $2::uuid[], $3::float8[],
            $4::float8[], $5::float8[], $6::float8[], $7::float8[])
        ON CONFLICT (provider_id, counterparty_id) DO UPDATE
        SET paid = excluded.paid, paid_back = excluded.paid_back, failed = excluded.failed,
            late = excluded.late, disputed = excluded.disputed
        """,
        *by_column(((*pair, *each) for pair, each in dealings.items()), 7),
    )
    await db.execute(
        """
        WITH new(id, weight, merit, contracts, counterparties, score) AS (
            SELECT * FROM unnest($1::uuid[], $2::float8[], $3::float8[], $4::bigint[],
                                 $5::bigint[], $6::float8[])
        ), listed AS (
            UPDATE listings SET score = new.score FROM new
            WHERE provider_id = new.id AND provider_id = ANY($1) AND listings.score <> new.score
        )
        UPDATE providers SET weight = new.weight, merit = new.merit, contracts = new.contracts,
            counterparties = new.counterparties
        FROM new WHERE providers.id = new.id AND providers.id = ANY($1)
        """,
        *by_column(((name, *each, each.score) for name, each in standings.items()), 6),
    )
