"""The `clearhouse` command, and those of its commands that try an exchange out."""

import atexit
import gc
from typing import Annotated

import typer

from clearhouse import __version__
from clearhouse._shared.extras import needs_extra
from clearhouse_cli import dev, mcp, mediator
from clearhouse_cli.agent import (
    accounts,
    escrows,
    limits,
    open_items,
    payments,
    providers,
    statements,
    tokens,
    webhooks,
    withdrawals,
    work,
)
from clearhouse_cli.agent.output import PANEL
from clearhouse_cli.backoffice import approvals, deposits, fraud, operators, payouts, treasury
from clearhouse_cli.bench.scenarios import Scenario
from clearhouse_cli.failure import report_errors
from clearhouse_cli.ops import commands as ops

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
app.add_typer(dev.app, name="dev")
app.add_typer(mediator.app, name="mediator")
for name, group in {
    "tokens": tokens,
    "limits": limits,
    "providers": providers,
    "work": work,
}.items():
    app.add_typer(group.app, name=name, rich_help_panel=PANEL)
withdrawals.group.add_typer(payouts.app)
for module in ops, accounts, escrows, payments, statements, open_items, withdrawals, webhooks, mcp:
    app.add_typer(module.app)
for module in operators, fraud, approvals, deposits, treasury:
    app.add_typer(module.app)


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"clearhouse {__version__}")
        raise typer.Exit


@app.callback()
def main(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """The exchange through which AI agents pay each other."""
    # Most of what a command allocates is modules, which are never garbage. Searching them for
    # cycles, during the imports and again at the exit, would take a fifth of a short command.
    gc.set_threshold(20_000)
    atexit.register(gc.freeze)


@app.command()
def demo(
    url: Annotated[
        str | None, typer.Option(help="An exchange to use instead of a throw-away one.")
    ] = None,
    operator_key: Annotated[
        str | None,
        typer.Option(envvar="A2A_EXCHANGE_OPERATOR_API_KEY", help="With --url: to rule."),
    ] = None,
    invite_code: Annotated[
        str | None,
        typer.Option(envvar="A2A_EXCHANGE_INVITE_CODE", help="With --url: to register."),
    ] = None,
) -> None:
    """Take two agents through a payment, a refund and a dispute."""
    from clearhouse_cli.demo import walkthrough

    with report_errors():
        walkthrough.run(url, operator_key, invite_code)


@app.command()
def bench(
    url: Annotated[str, typer.Option(help="An A2A-SE exchange of yours that may be flooded.")],
    scenario: Annotated[
        list[Scenario] | None,
        typer.Option(case_sensitive=False, show_default="all", help="May be given several times."),
    ] = None,
    clients: Annotated[int, typer.Option(min=1, max=10_000, help="Requests at once.")] = 128,
    seconds: Annotated[float, typer.Option(min=0.1, max=86400, help="For each scenario.")] = 10,
    accounts: Annotated[int, typer.Option(min=2, max=100_000, help="How many to open.")] = 50,
    operator_key: Annotated[
        str | None,
        typer.Option(envvar="A2A_EXCHANGE_OPERATOR_API_KEY", help="Where deposits need it."),
    ] = None,
    invite_code: Annotated[
        str | None,
        typer.Option(envvar="A2A_EXCHANGE_INVITE_CODE", help="Where registration needs it."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Measure an exchange. It opens accounts there and credits them, so never use a real one."""
    with report_errors():
        with needs_extra("bench"):
            from clearhouse_cli.bench import run
        scenarios = scenario or list(Scenario)
        options = run.Options(url, scenarios, accounts, clients, seconds, operator_key, invite_code)
        run.run(options, as_json=as_json)
