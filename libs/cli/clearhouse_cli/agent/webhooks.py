"""Manages an account's webhook, and prints its events as they come."""

import contextlib
import json
import signal
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

import typer

from clearhouse.errors import InvalidWebhook
from clearhouse_cli import terminal
from clearhouse_cli.app import App
from clearhouse_cli.client import output
from clearhouse_cli.client.connecting import Target, signed_in, with_target
from clearhouse_cli.client.options import AsJson, Limit, first
from clearhouse_cli.failure import Failure

if TYPE_CHECKING:
    from clearhouse import Client
    from clearhouse.models import Webhook


app = App()
group = App(
    "webhook",
    """Set the account's webhook, check it, and rotate its secret.

    Examples:
        clearhouse webhook set https://agent.example.com/events
        clearhouse webhook show
    """,
)
app.add_typer(group)

_FIELDS = (
    *("webhook_url", "secret", "overlap_ends_at", "active", "disabled_at", "failing_since"),
    *("last_error", "paused_until", "event_types"),
)


@group.command("set")
@signed_in
def set_webhook(
    client: "Client",
    endpoint: Annotated[str, typer.Argument(help="The URL that receives the events.")],
    event: Annotated[
        list[str] | None,
        typer.Option(
            show_default="all",
            metavar="NAME",
            help="An event to send, such as escrow.created. Repeatable.",
        ),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Set where events are sent. A new webhook's secret is printed once.

    Examples:
        clearhouse webhook set https://agent.example.com/events --event escrow.released
    """
    _show(client.set_webhook(endpoint, events=event), as_json)


@group.command()
@signed_in
def show(client: "Client", as_json: AsJson = False) -> None:
    """Show the webhook. If it fails, show since when and why.

    Examples:
        clearhouse webhook show
    """
    _show(client.get_webhook(), as_json)


@group.command()
@signed_in
def rotate_secret(
    client: "Client",
    overlap_seconds: Annotated[
        int | None,
        typer.Option(
            show_default="a day",
            metavar="N",
            help="How long the old secret signs too. 0 ends it at once.",
        ),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Replace the webhook's secret, and print the new one.

    Examples:
        clearhouse webhook rotate-secret --overlap-seconds 3600
    """
    _show(client.rotate_webhook_secret(overlap_seconds=overlap_seconds), as_json)


@group.command()
@signed_in
def enable(
    client: "Client",
    resend_missed: Annotated[bool, typer.Option(help="Send what it has missed.")] = True,
    as_json: AsJson = False,
) -> None:
    """Start a repaired webhook again, and send it what it has missed.

    Examples:
        clearhouse webhook enable
        clearhouse webhook enable --no-resend-missed
    """
    _show(client.enable_webhook(resend_missed=resend_missed), as_json)


@group.command()
@signed_in
def deliveries(
    client: "Client",
    status: Annotated[
        str | None, typer.Option(help="Only those that are pending, delivered or failed.")
    ] = None,
    limit: Limit = 50,
    as_json: AsJson = False,
) -> None:
    """List the events that were sent, wait or were given up.

    Examples:
        clearhouse webhook deliveries --status failed
    """
    columns = {"Id": "id", "Event": "event", "Status": "status", "Attempts": "attempt_count"}
    found = first(limit, client.list_webhook_deliveries(status=status))
    output.many(found, as_json, columns, "There are no deliveries.")


def _show(webhook: "Webhook", as_json: bool) -> None:
    output.one(webhook, as_json, _FIELDS)
    if not webhook.active:
        advice = "It is disabled. Repair the endpoint, and then run: clearhouse webhook enable"
        typer.echo(advice, err=True)


@app.command()
@with_target
def listen(
    target: Target,
    secret: Annotated[
        str | None,
        typer.Option(
            envvar="A2A_EXCHANGE_WEBHOOK_SECRET",
            help="The secret of a webhook that already leads here.",
        ),
    ] = None,
    register: Annotated[
        bool,
        typer.Option("--register", help="Replace the account's webhook, and remove it at the end."),
    ] = False,
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[
        int, typer.Option(min=0, max=65535, help="The port to listen on. 0 picks one.")
    ] = 0,
    public_url: Annotated[
        str | None,
        typer.Option(metavar="URL", help="With --register: where the exchange reaches this port."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Receive webhooks on this machine and print them, until Ctrl-C.

    Only events with a valid signature are printed.

    Examples:
        clearhouse listen --register
        clearhouse listen --secret whsec_... --port 8001
    """
    from clearhouse_cli.listener import listening

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with contextlib.suppress(KeyboardInterrupt), contextlib.ExitStack() as stack:
        if not (register or (secret and secret.strip())):
            raise Failure("Give --secret, or --register to replace the account's webhook.")
        listener = stack.enter_context(listening(host, port))
        if register:
            client = stack.enter_context(target.sign_in())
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
