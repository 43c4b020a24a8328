"""Lists the escrows that the caller itself has created."""

from collections.abc import AsyncIterator

from clearhouse._client.clients import AsyncClient
from clearhouse.models import Escrow


async def own_escrows(exchange: AsyncClient, **filters: str | None) -> AsyncIterator[Escrow]:
    """Yields those of `list_escrows(**filters)` whose requester is the caller, newest first.

    A task id alone proves nothing. Any account can put the same id on an escrow that names the
    caller as its provider or approver, and that escrow then shows in the caller's list.
    """
    account_id = await exchange._run(exchange._own_account_id())
    async for escrow in exchange.list_escrows(**filters):
        if escrow.requester_id == account_id:
            yield escrow
