"""The commands and their options."""

import asyncio
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from clearhouse import __version__
from clearhouse._extras import needs_extra
from clearhouse_cli import mediator
from clearhouse_cli.agent import accounts, escrows, providers, tokens, webhooks, withdrawals, work
from clearhouse_cli.agent.output import PANEL
from clearhouse_cli.bench.scenarios import Scenario
from clearhouse_cli.failure import Failure, reporting

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
app.add_typer(mediator.app, name="mediator")
for name, group in {"tokens": tokens, "providers": providers, "work": work}.items():
    app.add_typer(group.app, name=name, rich_help_panel=PANEL)
for commands in accounts, escrows, withdrawals, webhooks:
    app.add_typer(commands.app)


class ServiceName(StrEnum):
    GATEWAY = "gateway"
    LEDGER = "ledger"
    ESCROW = "escrow"
    REPUTATION = "reputation"
    WEBHOOK_DISPATCHER = "webhook-dispatcher"
    MEDIATOR = "mediator"
    MARKETPLACE = "marketplace"


Name = Annotated[ServiceName, typer.Argument(case_sensitive=False, help="The service.")]
DataDir = Annotated[Path | None, typer.Option(help="That of a running clearhouse dev.")]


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


@app.command()
def dev(
    port: Annotated[
        int | None,
        typer.Option(min=0, max=65535, show_default="3000", help="The API's port. 0 picks one."),
    ] = None,
    data_dir: Annotated[Path, typer.Option(help="Where data and secrets are kept.")] = Path(
        ".clearhouse"
    ),
    kafka: Annotated[str | None, typer.Option(metavar="ADDR", help="Use this broker.")] = None,
    postgres: Annotated[
        str | None,
        typer.Option(metavar="URL", help="Use this server. It gets a database for each service."),
    ] = None,
    redis: Annotated[str | None, typer.Option(metavar="URL", help="Use this Redis.")] = None,
) -> None:
    """Run the whole exchange on this machine, until Ctrl-C."""
    with reporting():
        with needs_extra("local"):
            from clearhouse_cli.local import dev
        dev.run(dev.Options(port, data_dir, kafka, postgres, redis))


@app.command()
def serve(name: Name) -> None:
    """Run one service, as A2A_EXCHANGE_* settings say."""
    with reporting():
        with needs_extra("server"):
            from clearhouse_cli import services
        services.serve(name)


@app.command()
def migrate(name: Name) -> None:
    """Bring one service's database, A2A_EXCHANGE_DATABASE_URL, up to date."""
    with reporting():
        with needs_extra("server"):
            from clearhouse_cli import services
        services.migrate(name)
        typer.echo(f"The database of {name} is up to date.")


@app.command()
def topics(
    create: Annotated[
        bool, typer.Option("--create", help="Create those that A2A_EXCHANGE_KAFKA lacks.")
    ] = False,
) -> None:
    """List the Kafka topics, with the services that write and read each."""
    with reporting():
        with needs_extra("server"):
            from clearhouse_cli import services, topics
        with services.explained():
            asyncio.run(topics.show(create=create))


@app.command()
def doctor(
    name: Annotated[
        ServiceName | None,
        typer.Argument(case_sensitive=False, help="The service, unless the settings show it."),
    ] = None,
    data_dir: DataDir = None,
) -> None:
    """Check settings, connections, topics and migrations, and say how to mend each fault."""
    with reporting():
        with needs_extra("server"):
            from clearhouse_cli import services
            from clearhouse_cli.doctor import report
        with services.explained():
            asyncio.run(report.examine(name, data_dir))


@app.command()
def reseal(name: Name) -> None:
    """Encrypt a service's stored secrets anew, with the first of its encryption keys."""
    with reporting():
        with needs_extra("server"):
            from clearhouse_cli import services
        with services.explained():
            typer.echo(f"Secrets of {name} encrypted anew: {asyncio.run(services.reseal(name))}.")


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
    from clearhouse_cli.demo import story

    with reporting():
        story.run(url, operator_key, invite_code)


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
    with reporting():
        with needs_extra("bench"):
            from clearhouse_cli.bench import run
        scenarios = scenario or list(Scenario)
        options = run.Options(url, scenarios, accounts, clients, seconds, operator_key, invite_code)
        run.run(options, as_json=as_json)


@app.command()
def audit(
    data_dir: DataDir = None,
    patience: Annotated[
        float, typer.Option(min=0, help="Seconds for a consumer to catch up.")
    ] = 30,
) -> None:
    """Check the books of all services against each other. Safe on a live exchange."""
    with reporting():
        with needs_extra("server"):
            from clearhouse_cli import deployment, services
            from clearhouse_cli.audit import report
        with services.explained():
            found = asyncio.run(
                report.audit(deployment.Deployment.find(data_dir), list(ServiceName), patience)
            )
        if found:
            raise Failure(f"Discrepancies: {found}.")


class Credentials(StrEnum):
    KEEP = "keep"
    END = "end"


@app.command()
def recover(
    credentials: Annotated[
        Credentials,
        typer.Option(
            case_sensitive=False,
            help="keep: you have repeated each revocation, rotation and suspension since the "
            "backup. end: every API key and token stops working.",
        ),
    ],
    data_dir: DataDir = None,
) -> None:
    """Go on after a restore: bring the followers in line, and open the gateway again."""
    with reporting():
        with needs_extra("server"):
            from clearhouse_cli import deployment, recovery, services
        with services.explained():
            found, end = deployment.Deployment.find(data_dir), credentials is Credentials.END
            asyncio.run(recovery.recover(found, list(ServiceName), end_credentials=end))


@app.command()
def republish(data_dir: DataDir = None) -> None:
    """Fill the public topics again, from the first event on."""
    with reporting():
        with needs_extra("server"):
            from clearhouse_cli import deployment, repairs, services
        with services.explained():
            asyncio.run(repairs.republish(deployment.Deployment.find(data_dir)))


@app.command()
def dead_letters(
    name: Name,
    replay: Annotated[
        int | None, typer.Option(min=1, max=2**62, metavar="N", help="Run this one now.")
    ] = None,
    data_dir: DataDir = None,
) -> None:
    """List the commands that a service could not run, or run one again."""
    with reporting():
        with needs_extra("server"):
            from clearhouse_cli import deployment, repairs, services
        with services.explained():
            found = deployment.Deployment.find(data_dir)
            asyncio.run(
                repairs.replay_dead_letter(found, name, replay)
                if replay
                else repairs.list_dead_letters(found, name)
            )
