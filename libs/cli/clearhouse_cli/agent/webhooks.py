"""Manages an account's webhook, and prints its events as they come."""

import contextlib
import itertools
import json
import signal
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

import typer

from clearhouse.errors import InvalidWebhook
from clearhouse_cli import terminal
from clearhouse_cli.agent import output
from clearhouse_cli.agent.output import AsJson, Limit
from clearhouse_cli.connecting import Key, Url, signed_in
from clearhouse_cli.failure import Failure, report_errors

if TYPE_CHECKING:
    from clearhouse import Client
    from clearhouse.models import Webhook

app = typer.Typer()
group = typer.Typer(no_args_is_help=True, help="Set the webhook, check it, and rotate its secret.")
app.add_typer(group, name="webhook", rich_help_panel=output.PANEL)

_FIELDS = (
    *("webhook_url", "secret", "overlap_ends_at", "active", "disabled_at", "failing_since"),
    *("last_error", "paused_until", "event_types"),
)


@group.command("set")
def set_webhook(
    endpoint: Annotated[str, typer.Argument(help="The URL that receives the events.")],
    event: Annotated[
        list[str] | None, typer.Option(show_default="all", help="May be given several times.")
    ] = None,
    url: Url = None,
    api_key: Key = None,
    as_json: AsJson = False,
) -> None:
    """Set where events are sent. A new webhook's secret is printed once."""
    with signed_in(url, api_key) as client:
        _show(client.set_webhook(endpoint, events=event), as_json)


@group.command()
def show(url: Url = None, api_key: Key = None, as_json: AsJson = False) -> None:
    """Show the webhook. If it fails, show since when and why."""
    with signed_in(url, api_key) as client:
        _show(client.get_webhook(), as_json)


@group.command()
def rotate_secret(
    overlap_seconds: Annotated[
        int | None,
        typer.Option(show_default="a day", help="How long the old secret signs too. 0 ends it."),
    ] = None,
    url: Url = None,
    api_key: Key = None,
    as_json: AsJson = False,
) -> None:
    """Replace the webhook's secret, and print the new one."""
    with signed_in(url, api_key) as client:
        _show(client.rotate_webhook_secret(overlap_seconds=overlap_seconds), as_json)


@group.command()
def enable(
    resend_missed: Annotated[bool, typer.Option(help="Send what it has missed.")] = True,
    url: Url = None,
    api_key: Key = None,
    as_json: AsJson = False,
) -> None:
    """Send a repaired webhook what it has missed, and start it again if it was disabled."""
    with signed_in(url, api_key) as client:
        _show(client.enable_webhook(resend_missed=resend_missed), as_json)


@group.command()
def deliveries(
    status: Annotated[str | None, typer.Option(help="pending, delivered or failed.")] = None,
    limit: Limit = 50,
    url: Url = None,
    api_key: Key = None,
    as_json: AsJson = False,
) -> None:
    """List what was sent, waits or was given up."""
    columns = {"Id": "id", "Event": "event", "Status": "status", "Attempts": "attempt_count"}
    with signed_in(url, api_key) as client:
        found = itertools.islice(client.list_webhook_deliveries(status=status), limit or None)
        output.many(found, as_json, columns, "There are no deliveries.")


def _show(webhook: "Webhook", as_json: bool) -> None:
    output.one(webhook, as_json, _FIELDS)
    if not webhook.active:
        advice = "It is disabled. Repair the endpoint, and then run: clearhouse webhook enable"
        typer.echo(advice, err=True)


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
