"""Sets and removes an account's endpoint."""

import secrets

from cryptography.fernet import MultiFernet

from clearhouse_contracts import bus_pb2, ids
from clearhouse_contracts import webhooks_pb2 as pb
from clearhouse_contracts.errors import invalid_field
from clearhouse_runtime.database import Database
from clearhouse_runtime.outbound import BadUrl, Outbound
from clearhouse_webhook_dispatcher import rules
from clearhouse_webhook_dispatcher.settings import DispatcherSettings


async def set_endpoint(
    database: Database, outbound: Outbound, cipher: MultiFernet, request: pb.SetEndpoint
) -> pb.Endpoint:
    """An endpoint keeps its secret when its URL or its events change."""
    try:
        await outbound.check(request.url)
    except BadUrl as error:
        raise invalid_field("url", str(error)) from None
    secret = rules.new_secret(secrets.token_bytes(24))
    is_new = await _store(database, cipher, request, secret, replace_secret=False)
    return pb.Endpoint(secret=secret if is_new else None)


async def set_operator_endpoint(database: Database, settings: DispatcherSettings) -> None:
    """REVOKE_WEBHOOK_URL is an endpoint like any other, set anew at each start."""
    url, given = settings.revoke_webhook_url, settings.revoke_webhook_secret
    if url is None:
        await remove_endpoint(database, pb.RemoveEndpoint(account_id=ids.OPERATOR))
        return
    secret = given.get_secret_value() if given else rules.new_secret(secrets.token_bytes(24))
    request = pb.SetEndpoint(account_id=ids.OPERATOR, url=url.get_secret_value())
    await _store(database, settings.cipher(), request, secret, replace_secret=True)


async def _store(
    database: Database,
    cipher: MultiFernet,
    request: pb.SetEndpoint,
    secret: str,
    *,
    replace_secret: bool,
) -> bool:
    """Returns whether the endpoint now has this secret."""
    encrypted_secret = cipher.encrypt(secret.encode())
    ((kept_secret,),) = await database.fetch(
        """
        INSERT INTO endpoints (account_id, sealed_url, sealed_secret, events)
        VALUES ($1, $2, $3, $4)
        ON CONFLICT (account_id) DO UPDATE SET sealed_url = $2, events = $4,
            sealed_secret = CASE WHEN $5 THEN $3 ELSE endpoints.sealed_secret END
        RETURNING sealed_secret
        """,
        request.account_id,
        cipher.encrypt(request.url.encode()),
        encrypted_secret,
        list(request.events),
        replace_secret,
    )
    return bool(kept_secret == encrypted_secret)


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
