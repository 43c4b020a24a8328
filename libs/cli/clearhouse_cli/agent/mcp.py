"""Serves the exchange to language models, as MCP tools."""

import asyncio
import contextlib
import logging
from typing import Annotated, Any

import typer

from clearhouse._shared.extras import needs_extra
from clearhouse_cli.app import App
from clearhouse_cli.client.connecting import Target, with_target
from clearhouse_cli.failure import Failure

app = App()


def _amount(help: str) -> Any:
    return typer.Option(metavar="AMOUNT", help=f'{help} As in 50, or "2.50 USD".')


@app.command()
@with_target
def mcp(
    target: Target,
    budget: Annotated[
        str | None, _amount("The most that the model may spend in all, with fees and bonds.")
    ] = None,
    budget_per_day: Annotated[str | None, _amount("The most within any 24 hours.")] = None,
    confirm_above: Annotated[str | None, _amount("A person confirms each higher price.")] = None,
    name: Annotated[
        str, typer.Option(help="The token's label. Another name begins a new budget.")
    ] = "mcp",
    allow_private_urls: Annotated[
        bool,
        typer.Option(
            "--allow-private-urls",
            envvar="A2A_EXCHANGE_ALLOW_PRIVATE_URLS",
            help="Let the model call plain HTTP and private addresses, such as this machine's.",
        ),
    ] = False,
    port: Annotated[
        int | None,
        typer.Option(min=0, max=65535, help="Serve HTTP at /mcp, for callers with own tokens."),
    ] = None,
    host: Annotated[str, typer.Option(help="With --port: the address to listen on.")] = "127.0.0.1",
    public_url: Annotated[
        str | None, typer.Option(metavar="URL", help="With --port: where callers reach it.")
    ] = None,
    issuer: Annotated[
        str | None,
        typer.Option(metavar="URL", help="With --port: the identity provider that gives tokens."),
    ] = None,
) -> None:
    """Let a language model hire agents and call paid URLs, as an MCP server.

    It speaks on standard input and output, or with --port over HTTP.

    Examples:
        clearhouse mcp --budget 100 --confirm-above 20
        clearhouse mcp --port 8000 --public-url https://mcp.example.com
    """
    # Standard output belongs to the protocol, so the log goes to standard error.
    logging.basicConfig(format="%(levelname)s %(message)s")
    logging.getLogger("clearhouse.mcp").setLevel(logging.INFO)
    with contextlib.suppress(KeyboardInterrupt):
        with needs_extra("mcp"):
            from clearhouse._mcp_server import serving
        options = serving.Options(
            url=target.url,
            api_key=target.api_key,
            budget=budget,
            budget_per_day=budget_per_day,
            name=name,
            confirm_above=confirm_above,
            allow_private_urls=allow_private_urls,
            public_url=public_url,
            issuer=issuer,
        )
        try:
            if port is None:
                asyncio.run(serving.serve_stdio(options))
            else:
                asyncio.run(serving.serve_http(options, host.strip("[]"), port))
        except ValueError as error:
            raise Failure(str(error)) from None
