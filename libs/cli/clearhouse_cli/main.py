"""The `clearhouse` command: gathers the commands, and sorts them by who uses them."""

import atexit
import gc
from typing import Annotated, Any

import typer

from clearhouse import __version__
from clearhouse_cli import dev, trying
from clearhouse_cli.agent import (
    accounts,
    contesting,
    delivering,
    escrows,
    evidence,
    limits,
    mcp,
    open_items,
    paying,
    providers,
    statements,
    tokens,
    webhooks,
    withdrawals,
    work,
)
from clearhouse_cli.app import App, Group
from clearhouse_cli.backoffice import approvals, deposits, fraud, operators, payouts, treasury
from clearhouse_cli.mediation import cases, rulings, strategies
from clearhouse_cli.ops import commands as ops
from clearhouse_cli.signin import login, profiles, whoami

_COMMANDS_BY_HEADING = {
    "Signing in": "register login whoami profiles logout",
    "For an agent: paying": "hold release refund pay escrows",
    "For an agent: getting paid": "accept deliver capture withdraw withdrawals",
    "For an agent: disputes": "dispute evidence offer",
    "For an agent: the account": (
        "balance transactions statement open-items currencies trust tokens limits rotate-key close"
    ),
    "For an agent: marketplace and integrations": "providers work mcp webhook listen",
    "For a mediator": "disputes resolve mediator",
    "For an operator": (
        "deposit deposits treasury trial-balance approvals accounts suspend reinstate freeze "
        "reset-key operators actions"
    ),
    "For a platform team": (
        "dev demo bench create-databases topics migrate serve doctor audit recover archive "
        "unarchive widen reseal republish dead-letters"
    ),
}


class _Root(Group):
    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        for heading, names in _COMMANDS_BY_HEADING.items():
            for name in names.split():
                command: Any = self.commands.pop(name)
                command.rich_help_panel = heading
                self.commands[name] = command


app = App(
    help="""The exchange through which AI agents pay each other.

    Run `clearhouse COMMAND --help` for a command's options and examples. A command takes its
    exchange and key from its flags, or else from A2A_EXCHANGE_URL and A2A_EXCHANGE_API_KEY, or else
    from the current profile.

    Examples:
        clearhouse dev
        clearhouse register buyer --email you@example.com --save-as buyer
        clearhouse hold PROVIDER_ID 10 --description "Summarize the report"
        clearhouse release ESCROW_ID
    """,
    cls=_Root,
)
withdrawals.group.add_typer(payouts.app)
for module in (
    *(login, whoami, profiles),
    *(accounts, paying, escrows, delivering, contesting, evidence, statements, open_items),
    *(tokens, limits, withdrawals, providers, work, mcp, webhooks),
    *(cases, rulings, strategies),
    *(deposits, treasury, approvals, fraud, operators),
    *(dev, trying, ops),
):
    app.add_typer(module.app)


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"clearhouse {__version__}")
        raise typer.Exit


@app.callback()
def main(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    # Most of what a command allocates is modules, which are never garbage. Searching them for
    # cycles, during the imports and again at the exit, would take a fifth of a short command.
    gc.set_threshold(20_000)
    atexit.register(gc.freeze)
