"""Ends a mediator's subscription once the credential that set it is no longer valid.

Only the gateway can tell, so it is asked before each attempt. No event says that a token has
expired, or that the operator's key or an issuer's has changed.
"""

import contextlib

from cryptography.fernet import InvalidToken, MultiFernet

from clearhouse_contracts import webhooks_pb2 as pb
from clearhouse_contracts.errors import Refusal, unavailable
from clearhouse_runtime.database import Database
from clearhouse_runtime.reads.client import Reader
from clearhouse_runtime.tasks import all_of
from clearhouse_webhook_dispatcher import endpoint_store

_CHECK_TIMEOUT_S = 4


class MediatorCredentials:
    def __init__(self, database: Database, reader: Reader, cipher: MultiFernet) -> None:
        self._database = database
        self._reader = reader
        self._cipher = cipher

    async def confirm(self, mediator_id: str, encrypted: bytes) -> bool:
        """Whether the credential is valid. If not, its endpoint is removed.

        Raises UNAVAILABLE if that cannot be told now.
        """
        try:
            query = pb.CheckMediator(credential=self._cipher.decrypt(encrypted).decode())
        except InvalidToken:
            raise unavailable("ENCRYPTION_KEYS lacks the key of a stored endpoint") from None
        found = await self._reader.ask("gateway", query, pb.MediatorStatus, _CHECK_TIMEOUT_S)
        if not found.is_valid:
            await endpoint_store.remove(self._database, mediator_id, if_credential=encrypted)
        return found.is_valid

    async def remove_ended(self, mediator_id: str | None = None) -> None:
        """Checks this mediator's subscription, or all. One that cannot be checked stays."""

        async def check(mediator_id: str, encrypted: bytes) -> None:
            with contextlib.suppress(Refusal):
                await self.confirm(mediator_id, encrypted)

        found = await endpoint_store.mediator_credentials(self._database, mediator_id)
        await all_of([check(*each) for each in found.items()])
