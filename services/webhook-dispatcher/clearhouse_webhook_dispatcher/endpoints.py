"""Sets, reads, changes and removes the endpoint of an account or a mediator."""

import contextlib
import secrets
from datetime import timedelta

from cryptography.fernet import InvalidToken

from clearhouse_contracts import bus_pb2, ids
from clearhouse_contracts import webhooks_pb2 as pb
from clearhouse_contracts.errors import Code, Refusal, invalid_field
from clearhouse_runtime.commands.identity import KEYED_KEEP_S
from clearhouse_runtime.database import Connection, Database, Row
from clearhouse_runtime.outbound import BadUrl, Outbound
from clearhouse_webhook_dispatcher import endpoint_store, health_store, rotation, rules, store
from clearhouse_webhook_dispatcher.mediators import MediatorCredentials
from clearhouse_webhook_dispatcher.settings import DispatcherSettings


class Endpoints:
    """An endpoint keeps its secret when its URL or its events change."""

    def __init__(
        self,
        database: Database,
        outbound: Outbound,
        mediators: MediatorCredentials,
        settings: DispatcherSettings,
    ) -> None:
        self._database = database
        self._outbound = outbound
        self._mediators = mediators
        self._settings = settings
        self._cipher = settings.cipher()

    async def set_for_account(self, request: pb.SetEndpoint) -> pb.Endpoint:
        await self._check_url(request.url)
        async with self._database.transaction() as db:
            return await self._store(db, request)

    async def set_for_mediator(self, request: pb.SetMediatorEndpoint) -> pb.Endpoint:
        """Sets a mediator's endpoint, within the limit on their number.

        An endpoint whose credential has ended is removed first, so that its secret is not reused.
        """
        endpoint = request.endpoint
        await self._check_url(endpoint.url)
        subscribed = await endpoint_store.mediator_credentials(self._database, None)
        is_full = len(subscribed) >= rules.MAX_MEDIATORS
        await self._mediators.remove_ended(None if is_full else endpoint.account_id)
        async with self._database.transaction() as db:
            await endpoint_store.lock_mediators(db)
            others = await endpoint_store.mediator_ids(db) - {endpoint.account_id}
            if len(others) >= rules.MAX_MEDIATORS:
                message = (
                    f"At most {rules.MAX_MEDIATORS} mediators can have a webhook. "
                    "Remove one, or revoke its token."
                )
                raise Refusal(Code.INVALID_REQUEST, message, {"limit": rules.MAX_MEDIATORS})
            return await self._store(db, endpoint, credential=request.credential)

    async def set_for_revocations(self) -> None:
        """Stores REVOKE_WEBHOOK_URL as the operator's endpoint. This runs at each start."""
        url, given = self._settings.revoke_webhook_url, self._settings.revoke_webhook_secret
        if url is None:
            await endpoint_store.remove(self._database, ids.OPERATOR)
            return
        request = pb.SetEndpoint(account_id=ids.OPERATOR, url=url.get_secret_value())
        secret = given.get_secret_value() if given else _new_secret()
        async with self._database.transaction() as db:
            await self._store(db, request, forced_secret=secret)

    async def read(self, query: pb.ReadEndpoint) -> pb.Endpoint:
        await self._mediators.remove_ended(query.account_id)
        async with self._database.transaction() as db:
            return await self._shown(db, query.account_id)

    async def rotate_secret(self, request: pb.RotateEndpointSecret) -> pb.Endpoint:
        await self._mediators.remove_ended(request.account_id)
        async with self._database.transaction() as db:
            row = _require(await endpoint_store.lock(db, request.account_id))
            secret = self._cipher.decrypt(row["sealed_secret"]).decode()
            is_repeat = (
                row["rotation_id"] == request.rotation_id
                and (row["now"] - row["rotated_at"]).total_seconds() < KEYED_KEEP_S
            )
            if not is_repeat:
                secret = await self._replace_secret(db, request, row, secret)
            return await self._shown(db, request.account_id, secret)

    async def enable(self, request: pb.EnableEndpoint) -> pb.Endpoint:
        await self._mediators.remove_ended(request.account_id)
        async with self._database.transaction() as db:
            _require(await endpoint_store.lock(db, request.account_id))
            await health_store.enable(db, request.account_id, request.resend_missed)
            return await self._shown(db, request.account_id)

    async def remove(self, request: pb.RemoveEndpoint) -> bus_pb2.Done:
        await endpoint_store.remove(self._database, request.account_id)
        return bus_pb2.Done()

    async def erase(self, request: pb.EraseEndpoint) -> bus_pb2.Done:
        """Deletes the endpoint and all its deliveries, in batches that a timeout does not undo."""
        await endpoint_store.remove(self._database, request.account_id)
        while await store.erase_deliveries(self._database, request.account_id):
            pass
        return bus_pb2.Done()

    async def _check_url(self, url: str) -> None:
        try:
            await self._outbound.check(url)
        except BadUrl as error:
            raise invalid_field("url", str(error)) from None

    async def _store(
        self,
        db: Connection,
        request: pb.SetEndpoint,
        *,
        credential: str | None = None,
        forced_secret: str | None = None,
    ) -> pb.Endpoint:
        """Saves the endpoint. That enables a disabled one, and a new URL clears its failures."""
        before = await endpoint_store.lock(db, request.account_id)
        secret = forced_secret or _new_secret()
        is_new = await endpoint_store.save(
            db,
            request.account_id,
            events=request.events,
            encrypted_url=self._cipher.encrypt(request.url.encode()),
            encrypted_secret=self._cipher.encrypt(secret.encode()),
            encrypted_credential=self._cipher.encrypt(credential.encode()) if credential else None,
            replace_secret=forced_secret is not None,
        )
        if before and before["disabled_at"]:
            await health_store.enable(db, request.account_id, resend=True)
        elif before and not self._has_url(before, request.url):
            await health_store.forget_failures(db, request.account_id)
        return await self._shown(db, request.account_id, secret if is_new else None)

    def _has_url(self, row: Row, url: str) -> bool:
        with contextlib.suppress(InvalidToken):
            return self._cipher.decrypt(row["sealed_url"]).decode() == url
        return False

    async def _replace_secret(
        self, db: Connection, request: pb.RotateEndpointSecret, row: Row, replaced: str
    ) -> str:
        stored, secret = row["sealed_earlier_secrets"], _new_secret()
        before = rotation.from_bytes(self._cipher.decrypt(stored)) if stored else []
        overlap = timedelta(seconds=request.overlap_seconds)
        earlier = rotation.rotate(before, replaced, overlap, row["now"])
        encrypted_earlier = self._cipher.encrypt(rotation.to_bytes(earlier)) if earlier else None
        await endpoint_store.save_rotation(
            db,
            request.account_id,
            rotation_id=request.rotation_id,
            encrypted_secret=self._cipher.encrypt(secret.encode()),
            encrypted_earlier_secrets=encrypted_earlier,
            overlap_ends_at=earlier[-1].expires_at if earlier else None,
        )
        return secret

    async def _shown(
        self, db: Connection, account_id: str, secret: str | None = None
    ) -> pb.Endpoint:
        row = _require(await endpoint_store.load(db, account_id))
        return pb.Endpoint(
            secret=secret,
            url=self._cipher.decrypt(row["sealed_url"]).decode(),
            events=row["events"],
            health=health_store.message_of(row),
            overlap_ends_at=row["overlap_ends_at"],
        )


def _require(row: Row | None) -> Row:
    if row is None:
        raise Refusal(Code.NOT_FOUND, "No webhook is set.")
    return row


def _new_secret() -> str:
    return rules.new_secret(secrets.token_bytes(24))
