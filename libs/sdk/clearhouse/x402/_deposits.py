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
    """Buys credits at an exchange: asks for the price, signs a payment, and deposits it.

    Args:
        exchange: A client with the key of the account to credit.
        wallet: The `Wallet` or `RemoteWallet` that pays.
        amount: How many credits to buy.
        max_price: The most to pay, in whole tokens, within the wallet's own caps.
        idempotency_key: Makes a repeat of this call use the same payment, and credit it once.
            Defaults to a random key.

    Returns:
        The deposit, with the new balance.

    Raises:
        NoDeal: The wallet's caps or `max_price` do not allow the price.
        PaymentFailed: The exchange has refused the payment.
        Unavailable: The outcome is unknown. Repeat the call with the same `idempotency_key`.
        ClearhouseError: The call to the exchange has failed in another way.
    """
    key = idempotency_key or str(uuid.uuid4())
    try:
        return await exchange.deposit(amount, idempotency_key=key)
    except PaymentFailed as error:
        if "payment_required" not in error.details:
            raise
        required = error.details["payment_required"]
    payload = await wallet.sign(required, f"deposit {exchange.url} {key}", max_price=max_price)
    return await exchange.deposit(amount, payment=encode(payload), idempotency_key=key)
