"""Prints an account's webhooks as they come."""

import contextlib
import json
import signal
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

import typer

from clearhouse.errors import InvalidWebhook
from clearhouse_cli import terminal
from clearhouse_cli.agent import output
from clearhouse_cli.agent.output import AsJson
from clearhouse_cli.connecting import Key, Url, signed_in
from clearhouse_cli.failure import Failure, report_errors

if TYPE_CHECKING:
    from clearhouse import Client

app = typer.Typer()


@app.command(rich_help_panel=output.PANEL)
def listen(
    secret: Annotated[
        str | None,
        typer.Option(envvar="A2A_EXCHANGE_WEBHOOK_SECRET", help="Of a webhook that leads here."),
    ] = None,
    register: Annotated[
        bool,
        typer.Option("--register", help="Replace the account's webhook, and remove it at the end."),
    ] = False,
    host: str = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 picks one.")] = 0,
    public_url: Annotated[
        str | None, typer.Option(help="With --register: where the exchange reaches this port.")
    ] = None,
    url: Url = None,
    api_key: Key = None,
    as_json: AsJson = False,
) -> None:
    """Print each webhook whose signature is right, until Ctrl-C."""
    from clearhouse_cli.listener import listening

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with report_errors(), contextlib.suppress(KeyboardInterrupt), contextlib.ExitStack() as stack:
        if not (register or (secret and secret.strip())):
            raise Failure("Give --secret, or --register to replace the account's webhook.")
        listener = stack.enter_context(listening(host, port))
        if register:
            client = stack.enter_context(signed_in(url, api_key))
            secret = stack.enter_context(_registered(client, public_url or listener.url))
        listener.secret = secret
        typer.echo(f"Listening at {listener.url}", err=True)
        while True:
            if isinstance(received := listener.inbox.get(), InvalidWebhook):
                typer.echo(f"Refused: {received}", err=True)
            elif as_json:
                output.one(received, as_json)
            else:
                data = json.dumps(received.data, ensure_ascii=False)
                terminal.echo(f"{received.timestamp:%H:%M:%S}  {received.event}  {data}")


@contextlib.contextmanager
def _registered(client: "Client", url: str) -> Iterator[str | None]:
    """Sets the account's webhook for the block, and yields its new secret.

    The URL is tried first, so that one which is refused leaves the old webhook in place.
    """
    if (secret := client.set_webhook(url).secret) is None:
        client.remove_webhook()
        secret = client.set_webhook(url).secret
    try:
        yield secret
    finally:
        client.remove_webhook()
