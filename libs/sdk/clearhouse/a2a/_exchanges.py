"""The exchanges that one side was configured with. No other is ever called."""

from collections.abc import Sequence

from clearhouse._client.clients import AsyncClient
from clearhouse._urls import same_exchange

Exchanges = AsyncClient | Sequence[AsyncClient]


def as_list(exchanges: Exchanges) -> list[AsyncClient]:
    """Returns one client or several as a list, or raises `TypeError`."""
    found = list(exchanges) if isinstance(exchanges, Sequence) else [exchanges]
    if not found or not all(isinstance(each, AsyncClient) for each in found):
        raise TypeError("Give one clearhouse.AsyncClient, or a list of them.")
    return found


def find_by_url(url: object, exchanges: Sequence[AsyncClient]) -> AsyncClient | None:
    """Returns the client for the exchange at this URL, if there is one."""
    return next((each for each in exchanges if same_exchange(each.url, url)), None)
