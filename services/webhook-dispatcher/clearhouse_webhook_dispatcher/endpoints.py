"""Sets and removes an account's endpoint."""

import secrets

from cryptography.fernet import MultiFernet

from clearhouse_contracts import bus_pb2
from clearhouse_contracts import webhooks_pb2 as pb
from clearhouse_contracts.errors import invalid_field
from clearhouse_runtime.database import Database
from clearhouse_runtime.outbound import BadUrl, Outbound
from clearhouse_webhook_dispatcher import rules


async def set_endpoint(
    database: Database, outbound: Outbound, sealer: MultiFernet, request: pb.SetEndpoint
) -> pb.Endpoint:
    """An endpoint keeps its secret when its URL or its events change."""
    try:
        await outbound.check(request.url)
    except BadUrl as error:
        raise invalid_field("url", str(error)) from None
    secret = rules.new_secret(secrets.token_bytes(24))
    sealed_secret = sealer.encrypt(secret.encode())
    ((kept_secret,),) = await database.fetch(
        """
        INSERT INTO endpoints (account_id, sealed_url, sealed_secret, events)
        VALUES ($1, $2, $3, $4)
        ON CONFLICT (account_id) DO UPDATE SET sealed_url = $2, events = $4
        RETURNING sealed_secret
        """,
        request.account_id,
        sealer.encrypt(request.url.encode()),
        sealed_secret,
        list(request.events),
    )
    return pb.Endpoint(secret=secret if kept_secret == sealed_secret else None)


async def remove_endpoint(database: Database, request: pb.RemoveEndpoint) -> bus_pb2.Done:
    await database.fetch(
        """
        WITH removed AS (DELETE FROM endpoints WHERE account_id = $1)
        UPDATE deliveries SET status = 'failed', next_attempt_at = NULL
        WHERE account_id = $1 AND status = 'pending'
        """,
        request.account_id,
    )
    return bus_pb2.Done()
