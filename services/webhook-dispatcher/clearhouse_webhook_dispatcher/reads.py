"""The deliveries of an account or a mediator."""

from clearhouse_contracts import webhooks_pb2 as pb
from clearhouse_contracts.errors import Code, Refusal
from clearhouse_contracts.fields import optional
from clearhouse_runtime.database import Database
from clearhouse_runtime.postgres.queries import page_bounds, where
from clearhouse_webhook_dispatcher import health_store, rules, store


async def deliveries(database: Database, query: pb.ReadWebhookDeliveries) -> pb.WebhookDeliveries:
    matches, arguments = where(
        *page_bounds(query.page), rules.owners_in(query), status=optional(query, "status")
    )
    rows = await database.fetch(
        f"""
        SELECT newest.* FROM unnest($4::uuid[]) AS owner_id, LATERAL (
            SELECT {store.SUMMARY} FROM deliveries
            WHERE account_id = ANY(ARRAY[owner_id]) AND id < $1 AND {matches}
            ORDER BY account_id DESC, id DESC LIMIT $2::bigint + $3::bigint
        ) newest ORDER BY id DESC LIMIT $2 OFFSET $3
        """,
        *arguments,
    )
    # The operator can have two endpoints. The one in more trouble is shown.
    endpoint = await database.fetch_one(
        f"""
        SELECT {health_store.SHOWN} FROM endpoints WHERE account_id = ANY($1::uuid[])
        ORDER BY disabled_at, failing_since LIMIT 1
        """,
        rules.owners_in(query),
    )
    health = health_store.message_of(endpoint) if endpoint else None
    return pb.WebhookDeliveries(deliveries=map(store.summary_of, rows), health=health)


async def delivery(database: Database, query: pb.ReadWebhookDelivery) -> pb.WebhookDelivery:
    row = await database.fetch_one(
        f"SELECT {store.SUMMARY}, body FROM deliveries WHERE id = $1 AND account_id = ANY($2)",
        query.delivery_id,
        rules.owners_in(query),
    )
    if row is None:
        raise Refusal(Code.NOT_FOUND, "This account has no delivery with this id.")
    attempts = await database.fetch(
        """
        SELECT attempted_at, status_code, error, duration_ms FROM attempts
        WHERE delivery_id = $1 ORDER BY attempted_at DESC LIMIT 200
        """,
        query.delivery_id,
    )
    found = store.summary_of(row)
    found.attempts.extend(pb.WebhookDelivery.Attempt(**dict(each)) for each in attempts)
    return found
