"""The exchanges that one side was configured with. No other is ever called."""

import inspect
from collections.abc import Callable, Sequence
from typing import Any

from clearhouse._client.clients import AsyncClient, Client
from clearhouse._urls import same_exchange

Exchanges = AsyncClient | Sequence[AsyncClient]


def as_list(exchanges: Exchanges) -> list[AsyncClient]:
    """Returns one client or several as a list, or raises `TypeError`."""
    found = list(exchanges) if isinstance(exchanges, Sequence) else [exchanges]
    if any(isinstance(each, Client) for each in found):
        raise TypeError("Give a clearhouse.AsyncClient. A Client would block the event loop.")
    if not found or not all(isinstance(each, AsyncClient) for each in found):
        raise TypeError("Give one clearhouse.AsyncClient, or a list of them.")
    return found


def find_by_url(url: object, exchanges: Sequence[AsyncClient]) -> AsyncClient | None:
    """Returns the client for the exchange at this URL, if there is one."""
    return next((each for each in exchanges if same_exchange(each.url, url)), None)


def supported_arguments(call: Callable[..., object], **arguments: Any) -> dict[str, Any]:
    """Returns those of the arguments that a call takes. A subclass's override may predate them."""
    parameters = inspect.signature(call).parameters
    takes_any = any(each.kind is each.VAR_KEYWORD for each in parameters.values())
    return {name: value for name, value in arguments.items() if takes_any or name in parameters}
