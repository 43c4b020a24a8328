"""Makes the blocking client that a seller or a buyer talks to its exchange with."""

import contextlib

from clearhouse._client.base import KEY_VARIABLE
from clearhouse._client.clients import AsyncClient, Client
from clearhouse.errors import NotAuthenticated


def blocking_client(exchange: Client | AsyncClient | None) -> Client:
    """Returns a client that has a credential. x402 sets its schemes up without `await`."""
    if isinstance(exchange, AsyncClient):
        if not exchange._owns_http:
            raise TypeError("An AsyncClient's own `http` cannot be used here. Pass a Client.")
        exchange = Client(
            exchange.url,
            exchange._api_key,
            sign=exchange._sign,
            retries=exchange._retries,
            timeout_s=exchange._timeout.read or 15,
        )
    client = Client() if exchange is None else exchange
    if not isinstance(client, Client):
        raise TypeError(f"exchange must be a clearhouse.Client, not {type(client).__name__}")
    if not client._api_key:
        message = f"There is no credential. Set {KEY_VARIABLE}, or pass a Client that has one."
        raise NotAuthenticated(message, "INVALID_API_KEY")
    return client


def temporary_client(
    exchange: Client | AsyncClient | None,
) -> contextlib.AbstractContextManager[Client]:
    """Gives a blocking client for a `with` block, which closes it unless it is the caller's own."""
    client = blocking_client(exchange)
    return contextlib.nullcontext(client) if client is exchange else client
