"""The commands of those who run an exchange, and their options."""

import asyncio
import contextlib
from collections.abc import Iterator
from datetime import UTC, datetime
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from clearhouse._shared.extras import needs_extra
from clearhouse_cli.failure import Failure, report_errors
from clearhouse_contracts.services import ServiceName

app = typer.Typer()

Name = Annotated[ServiceName, typer.Argument(case_sensitive=False, help="The service.")]
OptionalName = Annotated[
    ServiceName | None, typer.Argument(case_sensitive=False, help="Only this service.")
]
DataDir = Annotated[Path | None, typer.Option(help="That of a running clearhouse dev.")]


@contextlib.contextmanager
def _server_command() -> Iterator[None]:
    """Reports the errors of an operator's command, and a missing `server` extra.

    Each command imports its code inside this block, so that the client's commands need no extra.
    """
    with report_errors(), needs_extra("server"):
        from clearhouse_cli import services

        with services.explain_errors():
            yield


@app.command()
def serve(name: Name) -> None:
    """Run one service, as A2A_EXCHANGE_* settings say."""
    with _server_command():
        from clearhouse_cli import services

        services.serve(name)


@app.command()
def migrate(name: Name) -> None:
    """Bring one service's database, A2A_EXCHANGE_DATABASE_URL, up to date."""
    with _server_command():
        from clearhouse_cli import services

        services.migrate(name)
        typer.echo(f"The database of {name} is up to date.")


@app.command()
def create_databases(
    output: Annotated[
        Path,
        typer.Option(
            readable=False,
            help="The file for the URLs, as `kubectl create secret --from-env-file` reads it. "
            "A second run takes the passwords from there. - prints them.",
        ),
    ],
    prefix: Annotated[str, typer.Option(help="Begins each name.")] = "clearhouse_",
    host: Annotated[
        str | None,
        typer.Option(
            metavar="HOST:PORT", help="The server as the services reach it, if not as here."
        ),
    ] = None,
    reset_passwords: Annotated[
        bool, typer.Option("--reset-passwords", help="Also set the passwords of roles that exist.")
    ] = False,
    plain_passwords: Annotated[
        bool, typer.Option("--plain-passwords", help="For a server that refuses hashed passwords.")
    ] = False,
) -> None:
    """Create a role and a database for each service, as A2A_EXCHANGE_ADMIN_DATABASE_URL."""
    with _server_command():
        from clearhouse_cli.ops import databases

        options = databases.Options(output, prefix, host, reset_passwords, plain_passwords)
        asyncio.run(databases.create(options))


@app.command()
def topics(
    create: Annotated[
        bool, typer.Option("--create", help="Create those that A2A_EXCHANGE_KAFKA lacks.")
    ] = False,
) -> None:
    """List the Kafka topics, with the services that write and read each."""
    with _server_command():
        from clearhouse_cli.ops import topics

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
    with _server_command():
        from clearhouse_cli.ops.doctor import report

        asyncio.run(report.examine(name, data_dir))


@app.command()
def reseal(name: Name) -> None:
    """Encrypt a service's stored secrets anew, with the first of its encryption keys."""
    with _server_command():
        from clearhouse_cli import services

        typer.echo(f"Secrets of {name} encrypted anew: {asyncio.run(services.reencrypt(name))}.")


@app.command()
def audit(
    data_dir: DataDir = None,
    patience: Annotated[
        float, typer.Option(min=0, help="Seconds for a consumer to catch up.")
    ] = 30,
    archive: Annotated[
        list[Path] | None,
        typer.Option(
            exists=True,
            file_okay=False,
            help="Also verify the archive in this directory. Repeat it for several.",
        ),
    ] = None,
) -> None:
    """Check the books of all services against each other. Safe on a live exchange."""
    with _server_command():
        from clearhouse_cli.ops import deployment
        from clearhouse_cli.ops.audit import report

        exchange = deployment.Deployment.find(data_dir)
        found = asyncio.run(report.audit(exchange, list(ServiceName), patience, archive or ()))
        if found:
            raise Failure(f"Discrepancies: {found}.")


@app.command()
def archive(
    to: Annotated[
        Path, typer.Option(file_okay=False, help="The archive's directory, on lasting storage.")
    ],
    before: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="Such as 2026-01-01. In UTC, unless it has an offset."),
    ] = None,
    older_than: Annotated[
        str | None, typer.Option(metavar="AGE", help="Such as 400d, in place of --before.")
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Say what would leave, and change nothing.")
    ] = False,
    patience: Annotated[
        float, typer.Option(min=0, help="Seconds for a consumer to catch up.")
    ] = 30,
    data_dir: DataDir = None,
) -> None:
    """Move finished history from the databases to files. Safe on a live exchange."""
    with _server_command():
        from clearhouse_cli.ops import deployment
        from clearhouse_cli.ops.archive import archiving, cutoff

        moment = cutoff.parse(before, older_than, datetime.now(UTC))
        options = archiving.Options(moment, to, dry_run, patience)
        found = deployment.Deployment.find(data_dir)
        asyncio.run(archiving.archive(found, list(ServiceName), options))


@app.command()
def unarchive(
    directories: Annotated[
        list[Path],
        typer.Option(
            "--from",
            exists=True,
            file_okay=False,
            help="The archive's directory. Repeat it for several.",
        ),
    ],
    data_dir: DataDir = None,
) -> None:
    """Bring all archived history back into the databases. The files stay."""
    with _server_command():
        from clearhouse_cli.ops import deployment
        from clearhouse_cli.ops.archive import unarchiving

        found = deployment.Deployment.find(data_dir)
        asyncio.run(unarchiving.unarchive(found, list(ServiceName), directories))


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
    """Go on after a restore: bring the event consumers in line, and open the gateway again."""
    with _server_command():
        from clearhouse_cli.ops import deployment, recovery

        found, end = deployment.Deployment.find(data_dir), credentials is Credentials.END
        asyncio.run(recovery.recover(found, list(ServiceName), end_credentials=end))


@app.command()
def widen(
    streams: Annotated[
        int | None,
        typer.Argument(help="How many streams, up to 256. By default, A2A_EXCHANGE_STREAMS."),
    ] = None,
    data_dir: DataDir = None,
) -> None:
    """Give a running exchange more streams. It can be repeated, but not undone."""
    with _server_command():
        from clearhouse_cli.ops import deployment, widening

        asyncio.run(widening.widen(deployment.Deployment.find(data_dir), streams))


@app.command()
def republish(name: OptionalName = None, data_dir: DataDir = None) -> None:
    """Fill the public topics again, from the first event that is not archived."""
    with _server_command():
        from clearhouse_cli.ops import deployment, repairs

        asyncio.run(repairs.republish(deployment.Deployment.find(data_dir), name))


@app.command()
def dead_letters(
    name: OptionalName = None,
    replay: Annotated[
        int | None, typer.Option(min=1, max=2**62, metavar="N", help="Run this one now.")
    ] = None,
    data_dir: DataDir = None,
) -> None:
    """List the commands that a service could not run, or run one again."""
    with _server_command():
        from clearhouse_cli.ops import deployment, repairs

        if replay and name is None:
            raise Failure("--replay needs the service, as in: dead-letters escrow --replay 7")
        found = deployment.Deployment.find(data_dir)
        asyncio.run(
            repairs.replay_dead_letter(found, name, replay)
            if replay and name
            else repairs.list_dead_letters(found, name)
        )
