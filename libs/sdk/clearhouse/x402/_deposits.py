"""Buys credits at an exchange."""

import uuid

from clearhouse._client.clients import AsyncClient
from clearhouse._shared.evm.assets import Money
from clearhouse._shared.evm.payments import encode
from clearhouse.errors import PaymentFailed
from clearhouse.models import Deposit
from clearhouse.x402._wallet import Signer


async def deposit(
    exchange: AsyncClient,
    wallet: Signer,
    amount: int,
    *,
    max_price: Money | None = None,
    idempotency_key: str | None = None,
) -> Deposit:
    """Pays what the exchange asks for `amount` credits, if the wallet's caps allow it."""
    key = idempotency_key or str(uuid.uuid4())
    try:
        return await exchange.deposit(amount, idempotency_key=key)
    except PaymentFailed as error:
        if "payment_required" not in error.details:
            raise
        required = error.details["payment_required"]
    payload = await wallet.sign(required, f"deposit {exchange.url} {key}", max_price=max_price)
    return await exchange.deposit(amount, payment=encode(payload), idempotency_key=key)
