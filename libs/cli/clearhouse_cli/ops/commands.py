"""The commands of a platform team, and their options."""

import asyncio
import contextlib
from collections.abc import Iterator
from datetime import UTC, datetime
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from clearhouse._shared.extras import needs_extra
from clearhouse_cli.app import App
from clearhouse_cli.failure import Failure, report_errors
from clearhouse_contracts.services import ServiceName

app = App()

_SERVICES = ", ".join(ServiceName)
Name = Annotated[
    ServiceName,
    typer.Argument(case_sensitive=False, metavar="SERVICE", help=f"One of {_SERVICES}."),
]
OptionalName = Annotated[
    ServiceName | None,
    typer.Argument(
        case_sensitive=False, metavar="SERVICE", show_default="all", help=f"One of {_SERVICES}."
    ),
]
DataDir = Annotated[
    Path | None,
    typer.Option(
        metavar="DIR",
        show_default="the exchange of the A2A_EXCHANGE_* settings, or else .clearhouse",
        help="Act on the `clearhouse dev` that runs with this data directory.",
    ),
]
Patience = Annotated[
    float,
    typer.Option(min=0, metavar="SECONDS", help="How long to wait for a consumer to catch up."),
]


@contextlib.contextmanager
def _server_command() -> Iterator[None]:
    """Reports the errors of an operator's command, and a missing `server` extra.

    Each command imports its code inside this block, so that the client's commands need no extra.
    """
    with report_errors(), needs_extra("server"):
        from clearhouse_cli.server_errors import explain_errors

        with explain_errors():
            yield


@app.command()
def serve(name: Name) -> None:
    """Run one service, with its settings from A2A_EXCHANGE_* variables.

    Examples:
        clearhouse serve gateway
    """
    with _server_command():
        from clearhouse_cli import services

        services.serve(name)


@app.command()
def migrate(name: Name) -> None:
    """Bring one service's database up to date.

    The database is the one that A2A_EXCHANGE_DATABASE_URL names.

    Examples:
        clearhouse migrate ledger
    """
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
            metavar="FILE",
            help="The file for the URLs, as `kubectl create secret --from-env-file` reads it. "
            "A second run takes the passwords from there. - prints them.",
        ),
    ],
    prefix: Annotated[
        str, typer.Option(help="What the name of each role and database begins with.")
    ] = "clearhouse_",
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
    """Create a PostgreSQL role and a database for each service.

    It connects with A2A_EXCHANGE_ADMIN_DATABASE_URL.

    Examples:
        clearhouse create-databases --output databases.env
    """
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
    """List the Kafka topics, with the services that write and read each.

    Examples:
        clearhouse topics
        clearhouse topics --create
    """
    with _server_command():
        from clearhouse_cli.ops import topics

        asyncio.run(topics.show(create=create))


@app.command()
def doctor(
    name: Annotated[
        ServiceName | None,
        typer.Argument(
            case_sensitive=False,
            metavar="SERVICE",
            show_default="as the settings show",
            help=f"One of {_SERVICES}.",
        ),
    ] = None,
    data_dir: DataDir = None,
) -> None:
    """Check settings, connections, topics and migrations, and say how to mend each fault.

    Examples:
        clearhouse doctor gateway
        clearhouse doctor --data-dir .clearhouse
    """
    with _server_command():
        from clearhouse_cli.ops.doctor import report

        asyncio.run(report.examine(name, data_dir))


@app.command()
def reseal(name: Name) -> None:
    """Encrypt a service's stored secrets anew, with the first of its encryption keys.

    Examples:
        clearhouse reseal webhook-dispatcher
    """
    with _server_command():
        from clearhouse_cli import services

        typer.echo(f"Secrets of {name} encrypted anew: {asyncio.run(services.reencrypt(name))}.")


@app.command()
def audit(
    data_dir: DataDir = None,
    patience: Patience = 30,
    archive: Annotated[
        list[Path] | None,
        typer.Option(
            exists=True,
            file_okay=False,
            metavar="DIR",
            help="Also verify the archive in this directory. Repeatable.",
        ),
    ] = None,
) -> None:
    """Check the books of all services against each other. Safe on a live exchange.

    Examples:
        clearhouse audit
        clearhouse audit --data-dir .clearhouse --archive archive
    """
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
        Path,
        typer.Option(
            file_okay=False, metavar="DIR", help="The archive's directory, on lasting storage."
        ),
    ],
    before: Annotated[
        str | None,
        typer.Option(
            metavar="TIME",
            help="Move what ended before this date or time. Without a zone it is UTC.",
        ),
    ] = None,
    older_than: Annotated[
        str | None,
        typer.Option(
            metavar="AGE", help="Move what is older than this, such as 400d, in place of --before."
        ),
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Say what would be moved, and change nothing.")
    ] = False,
    patience: Patience = 30,
    data_dir: DataDir = None,
) -> None:
    """Move finished history from the databases to files. Safe on a live exchange.

    Examples:
        clearhouse archive --to archive --older-than 400d --dry-run
        clearhouse archive --to archive --before 2026-01-01
    """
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
            metavar="DIR",
            help="The archive's directory. Repeatable.",
        ),
    ],
    data_dir: DataDir = None,
) -> None:
    """Bring all archived history back into the databases. The files stay.

    Examples:
        clearhouse unarchive --from archive
    """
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
            metavar="keep|end",
            help="keep: you have repeated each revocation, rotation and suspension since the "
            "backup. end: every API key and token stops working.",
        ),
    ],
    data_dir: DataDir = None,
) -> None:
    """Open the exchange again after its databases were restored.

    It brings the event consumers in line with the restored data, and lets the gateway take
    requests.

    Examples:
        clearhouse recover --credentials keep
    """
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
    """Give a running exchange more streams. It can be repeated, but not undone.

    Examples:
        clearhouse widen 32
    """
    with _server_command():
        from clearhouse_cli.ops import deployment, widening

        asyncio.run(widening.widen(deployment.Deployment.find(data_dir), streams))


@app.command()
def republish(name: OptionalName = None, data_dir: DataDir = None) -> None:
    """Fill the public topics again, from the first event that is not archived.

    Examples:
        clearhouse republish escrow
    """
    with _server_command():
        from clearhouse_cli.ops import deployment, republishing

        asyncio.run(republishing.republish(deployment.Deployment.find(data_dir), name))


@app.command()
def dead_letters(
    name: OptionalName = None,
    replay: Annotated[
        int | None,
        typer.Option(
            min=1, max=2**62, metavar="N", help="Run the dead letter with this number again."
        ),
    ] = None,
    data_dir: DataDir = None,
) -> None:
    """List the commands that a service could not run, or run one again.

    Examples:
        clearhouse dead-letters
        clearhouse dead-letters escrow --replay 7
    """
    with _server_command():
        from clearhouse_cli.ops import dead_letters, deployment

        if replay and name is None:
            raise Failure("--replay needs the service, as in: dead-letters escrow --replay 7")
        found = deployment.Deployment.find(data_dir)
        asyncio.run(
            dead_letters.replay_dead_letter(found, name, replay)
            if replay and name
            else dead_letters.list_dead_letters(found, name)
        )
