"""The `dev` commands, which run and look after an exchange on this machine."""

import json
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from clearhouse._shared.extras import needs_extra
from clearhouse_cli import manifest, terminal
from clearhouse_cli.app import App
from clearhouse_cli.failure import Failure, report_errors

app = App(
    "dev",
    """Run the whole exchange on this machine, until Ctrl-C.

    Examples:
        clearhouse dev
        clearhouse dev --port 0 --data-dir /tmp/trial
        clearhouse dev show operator_key
    """,
)

DataDir = Annotated[
    Path, typer.Option(metavar="DIR", help="Where the exchange keeps its data and secrets.")
]


class _Engines(StrEnum):
    WHEELS = "wheels"
    NATIVE = "native"


@app.default_command("start")
def start(
    port: Annotated[
        int | None,
        typer.Option(min=0, max=65535, show_default="3000", help="The API's port. 0 picks one."),
    ] = None,
    data_dir: DataDir = manifest.DEFAULT_DATA_DIR,
    kafka: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="Use this Kafka broker, and start none.")
    ] = None,
    postgres: Annotated[
        str | None,
        typer.Option(
            metavar="URL", help="Use this PostgreSQL server. It gets a database for each service."
        ),
    ] = None,
    redis: Annotated[
        str | None, typer.Option(metavar="URL", help="Use this Redis, and start none.")
    ] = None,
    engines: Annotated[
        _Engines,
        typer.Option(
            case_sensitive=False,
            metavar="wheels|native",
            help="Which Kafka, PostgreSQL and Redis to start. wheels are those that pip has "
            "installed. native is Apache Kafka, and this machine's own servers.",
        ),
    ] = _Engines.WHEELS,
) -> None:
    """Run the whole exchange on this machine, until Ctrl-C.

    Examples:
        clearhouse dev start --port 3001
        clearhouse dev start --engines native
    """
    with report_errors():
        with needs_extra("local"):
            from clearhouse_cli.local import dev
        dev.run(dev.Options(port, data_dir, kafka, postgres, redis, engines is _Engines.NATIVE))


@app.command()
def show(
    name: Annotated[
        str, typer.Argument(help="Such as operator_key, kafka, metrics.ledger or databases.escrow.")
    ],
    data_dir: DataDir = manifest.DEFAULT_DATA_DIR,
) -> None:
    """Print an address or the operator key of the running exchange.

    Examples:
        clearhouse dev show operator_key
        clearhouse dev show databases.ledger
    """
    with report_errors():
        value = manifest.read(data_dir)
        for part in name.split("."):
            if not isinstance(value, dict):
                raise Failure(f"There is no {name!r}. Leave out {part!r}.")
            if part not in value:
                raise Failure(f"There is no {part!r}. Choose from: {', '.join(value)}.")
            value = value[part]
    typer.echo(value if isinstance(value, str) else json.dumps(value, indent=2))


@app.command()
def backup(
    folder: Annotated[Path, typer.Argument(help="A new folder for the backup.")],
    data_dir: DataDir = manifest.DEFAULT_DATA_DIR,
) -> None:
    """Copy the running exchange's databases, all from one moment, and its secrets.

    Examples:
        clearhouse dev backup before-upgrade
    """
    with report_errors():
        with needs_extra("local"):
            from clearhouse_cli.local import backups
        backups.take(data_dir, folder)
    terminal.echo(
        f"The backup is in {folder}. It holds the exchange's secrets, so keep it private."
    )


@app.command()
def restore(
    folder: Annotated[Path, typer.Argument(help="A folder that `clearhouse dev backup` made.")],
    data_dir: DataDir = manifest.DEFAULT_DATA_DIR,
) -> None:
    """Replace the stopped exchange's data with a backup.

    Examples:
        clearhouse dev restore before-upgrade
    """
    with report_errors():
        with needs_extra("local"):
            from clearhouse_cli.local import backups
        replaced = backups.restore(folder, data_dir)
    terminal.echo(f"Restored {folder} into {data_dir}.")
    if replaced:
        terminal.echo(f"The data that it replaces is in {data_dir / replaced.name}.")
    terminal.echo(
        "Next, start clearhouse dev, and run clearhouse recover --credentials keep or end."
    )
