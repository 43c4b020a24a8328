"""The table of cases."""

from collections.abc import Sequence

from clearhouse_mediator.rules import Closing, Opening
from clearhouse_runtime.database import Connection, by_column


async def open_cases(db: Connection, openings: Sequence[Opening]) -> None:
    await db.execute(
        """
        INSERT INTO cases (id, escrow_id, requester_id, provider_id, currency, amount, opened_by,
                           reason, opened_at)
        SELECT * FROM unnest($1::uuid[], $2::uuid[], $3::uuid[], $4::uuid[], $5::text[],
                             $6::bigint[], $7::uuid[], $8::text[], $9::timestamptz[])
        """,
        *by_column(openings, 9),
    )


async def close_cases(db: Connection, closings: Sequence[Closing]) -> None:
    await db.execute(
        """
        UPDATE cases SET status = 'resolved', resolution = new.resolution,
                         strategy = new.strategy, resolved_at = new.resolved_at
        FROM unnest($1::uuid[], $2::text[], $3::text[], $4::timestamptz[])
            AS new(escrow_id, resolution, strategy, resolved_at)
        WHERE cases.escrow_id = new.escrow_id
        """,
        *by_column(closings, 4),
    )
