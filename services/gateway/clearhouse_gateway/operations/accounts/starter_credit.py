"""Starter credit. The account records that it is due, and the ledger grants it only once."""

import asyncio

from clearhouse_contracts import ledger_pb2
from clearhouse_contracts.errors import Code, Refusal
from clearhouse_gateway.accounts import store
from clearhouse_gateway.context.gateway import Gateway
from clearhouse_runtime.commands.identity import Identity

INTERVAL_S = 3


async def grant(gateway: Gateway, account_id: str, amount: int) -> None:
    if not amount:
        return
    currency = gateway.settings.default_currency
    mint = ledger_pb2.Deposit(account_id=account_id, currency=currency, amount=amount, starter=True)
    try:
        await gateway.commands.send(
            "ledger", mint, ledger_pb2.Deposited, identity=Identity.random(), about=account_id
        )
    except Refusal as refusal:
        # A conflict means that it was granted, in an earlier default currency.
        if refusal.code not in (Code.REFERENCE_CONFLICT, Code.ACCOUNT_CLOSED):
            raise
    await store.clear_starter_due(gateway.database, account_id)


async def sweep(gateway: Gateway) -> None:
    """Grants the credit that is still due, after a fault interrupted a registration."""
    due = await store.starter_credit_due(gateway.database)
    await asyncio.gather(*(grant(gateway, *each) for each in due.items()))
