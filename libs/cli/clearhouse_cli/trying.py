"""The commands that try an exchange out: `demo` and `bench`."""

from typing import Annotated

import typer

from clearhouse._shared.extras import needs_extra
from clearhouse_cli.app import App
from clearhouse_cli.bench.scenarios import Scenario
from clearhouse_cli.failure import report_errors

app = App()

OperatorKey = Annotated[
    str | None,
    typer.Option(
        metavar="KEY",
        envvar="A2A_EXCHANGE_OPERATOR_API_KEY",
        help="An operator's key for --url, where deposits or rulings need one.",
    ),
]
InviteCode = Annotated[
    str | None,
    typer.Option(
        metavar="CODE",
        envvar="A2A_EXCHANGE_INVITE_CODE",
        help="An invite code for --url, where registration needs one.",
    ),
]


@app.command()
def demo(
    url: Annotated[
        str | None,
        typer.Option(show_default="a throw-away one", help="The exchange to open accounts at."),
    ] = None,
    operator_key: OperatorKey = None,
    invite_code: InviteCode = None,
) -> None:
    """Take two agents through a payment, a refund and a dispute.

    Examples:
        clearhouse demo
        clearhouse demo --url http://127.0.0.1:3000
    """
    from clearhouse_cli.demo import walkthrough

    with report_errors():
        walkthrough.run(url, operator_key, invite_code)


@app.command()
def bench(
    url: Annotated[str, typer.Option(help="An A2A-SE exchange of yours that may be flooded.")],
    scenario: Annotated[
        list[Scenario] | None,
        typer.Option(
            case_sensitive=False,
            show_default="all",
            help=f"What to measure: {', '.join(Scenario)}. Repeatable.",
        ),
    ] = None,
    clients: Annotated[
        int, typer.Option(min=1, max=10_000, metavar="N", help="How many requests run at once.")
    ] = 128,
    seconds: Annotated[
        float, typer.Option(min=0.1, max=86400, metavar="N", help="How long each scenario runs.")
    ] = 10,
    accounts: Annotated[
        int, typer.Option(min=2, max=100_000, metavar="N", help="How many accounts to open.")
    ] = 50,
    operator_key: OperatorKey = None,
    invite_code: InviteCode = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Measure the speed of an exchange that holds no real money.

    It opens accounts there and credits them, so never use a real one.

    Examples:
        clearhouse bench --url http://127.0.0.1:3000 --clients 8 --seconds 5
    """
    with report_errors():
        with needs_extra("bench"):
            from clearhouse_cli.bench import run
        scenarios = scenario or list(Scenario)
        options = run.Options(url, scenarios, accounts, clients, seconds, operator_key, invite_code)
        run.run(options, as_json=as_json)
