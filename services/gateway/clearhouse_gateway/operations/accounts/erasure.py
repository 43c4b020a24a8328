"""Ends a closed account's tokens, and erases its personal details in every service."""

from clearhouse_contracts import bus_pb2
from clearhouse_contracts.ids import slot_of
from clearhouse_contracts.marketplace_pb2 import EraseProvider
from clearhouse_contracts.webhooks_pb2 import EraseEndpoint
from clearhouse_gateway.accounts import personal_details
from clearhouse_gateway.auth.principal import AccountKey
from clearhouse_gateway.context.gateway import Gateway
from clearhouse_gateway.operations import token_revocation
from clearhouse_runtime.tasks import all_of


async def erase(gateway: Gateway, account_id: str) -> None:
    """Erases the account in each service that is up. Raises UNAVAILABLE if one is down."""
    ask = gateway.runtime.reader.ask
    await all_of(
        [
            _erase_here(gateway, account_id),
            ask("marketplace", EraseProvider(account_id=account_id), bus_pb2.Done),
            ask("webhook-dispatcher", EraseEndpoint(account_id=account_id), bus_pb2.Done),
        ]
    )


async def _erase_here(gateway: Gateway, account_id: str) -> None:
    account = await gateway.lookups.account(account_id)
    assert account is not None
    async with gateway.runtime.transactions.open([slot_of(account_id)]) as (db, batch):
        await personal_details.erase_account(db, account_id)
        by = AccountKey(account, key_id="")
        await token_revocation.revoke_all(db, batch, account_id, by, "The account was closed")
    await personal_details.erase_principals(gateway.database, account_id)
