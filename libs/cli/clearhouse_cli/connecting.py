"""Makes the client for the exchange that a command's options name."""

import contextlib
import re
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

import typer

import clearhouse
from clearhouse_cli.failure import Failure, report_errors

if TYPE_CHECKING:
    from clearhouse import Client

Url = Annotated[
    str | None,
    typer.Option(show_default="A2A_EXCHANGE_URL, or http://127.0.0.1:3000", help="The exchange."),
]
Key = Annotated[
    str | None, typer.Option(show_default="A2A_EXCHANGE_API_KEY", help="An API key or a token.")
]


def root_of(url: str) -> str:
    """Normalizes an exchange's URL: adds a missing scheme, and removes the API's prefix."""
    root = re.sub(r"(/api)?/v1$", "", url.strip().rstrip("/"))
    return root if "://" in root else f"http://{root}"


def connect(url: str | None, api_key: str | None) -> "Client":
    try:
        return clearhouse.Client(url, api_key, retries=2)
    except ValueError as error:
        raise Failure(f"{str(error).removesuffix('.')}.") from None


@contextlib.contextmanager
def signed_in(url: str | None, api_key: str | None) -> Iterator["Client"]:
    """Yields a client that has a key, and reports the block's errors as a failed command."""
    with report_errors(), connect(url, api_key) as client:
        if not client._api_key:
            raise Failure(
                f"There is no key for {client.url}. Give --api-key, or set A2A_EXCHANGE_URL and "
                "A2A_EXCHANGE_API_KEY. `clearhouse register` opens an account."
            )
        yield client
