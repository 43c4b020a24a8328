"""The `mediator` commands and their options."""

from pathlib import Path
from typing import Annotated

import typer

from clearhouse._shared.extras import needs_extra
from clearhouse_cli.app import App
from clearhouse_cli.failure import report_errors

app = App(
    "mediator",
    """Measure the built-in mediator's strategies.

    Examples:
        clearhouse mediator evaluate
    """,
)


@app.command()
def evaluate(
    cases: Annotated[
        Path | None,
        typer.Argument(
            metavar="CASES",
            help="Labelled cases, as JSON Lines or a JSON array.",
            show_default="the model-labelled cases that come with Clearhouse",
        ),
    ] = None,
    strategy: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="A strategy to run: its name, or module:function for one of your own, which may "
            "be in this folder. Repeat it for several, in order.",
            show_default="A2A_EXCHANGE_MEDIATION_STRATEGIES",
        ),
    ] = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print JSON, with the outcome of each case.")
    ] = False,
) -> None:
    """Run the configured strategies on labelled cases, and count how many they get right.

    Examples:
        clearhouse mediator evaluate
        clearhouse mediator evaluate cases.jsonl --strategy my_strategy:weigh --json
    """
    with report_errors():
        with needs_extra("server"):
            from clearhouse_cli.mediation import evaluation
        evaluation.run(cases, strategy or (), as_json=as_json)
