"""`clearhouse recover`: makes restored databases agree, but never guesses about money."""

from collections.abc import Sequence

import typer

from clearhouse_cli.failure import Failure
from clearhouse_cli.ops import widening
from clearhouse_cli.ops.audit import streams
from clearhouse_cli.ops.deployment import Deployment
from clearhouse_cli.services import declaration_of
from clearhouse_contracts import bus_pb2
from clearhouse_gateway.audit import action_log
from clearhouse_gateway.auth import restores
from clearhouse_runtime.archive import catalog
from clearhouse_runtime.database import Database
from clearhouse_runtime.events import store as events
from clearhouse_runtime.events.chain import Position, StreamId


async def recover(
    deployment: Deployment, services: Sequence[str], *, end_credentials: bool
) -> None:
    deployment.require(services)
    for service in "ledger", "escrow":
        if await streams.ahead_of_owner(deployment, service):
            raise Failure(
                "The ledger and the escrow service disagree about history. Nothing was changed. "
                "Restore both to one moment, or the ledger to an earlier one than escrow's."
            )
    for service in filter(deployment.runs, services):
        await _require_all_history(deployment, service)
    await widening.align(deployment)
    for service in filter(deployment.runs, services):
        if not (ahead := await streams.ahead_of_owner(deployment, service)):
            continue
        async with deployment.database(service) as database:
            if tables := declaration_of(service).derived_tables:
                await events.rewind(database, tables)
                typer.echo(f"{service} knew of events that are lost. It reads all events again.")
            else:
                await _skip_to_head(deployment, database, list(ahead))
                typer.echo(f"{service} knew of events that are lost. It goes on from the newest.")
    await _restore_action_log(deployment, services)
    async with deployment.database("gateway") as database, database.transaction() as db:
        await restores.confirm(db, end_credentials=end_credentials)
    typer.echo(
        "All API keys and all tokens in use have ended, and all named operators are disabled. "
        "Give out new keys with reset-key."
        if end_credentials
        else "The gateway honours the keys and tokens in its database."
    )


async def _require_all_history(deployment: Deployment, service: str) -> None:
    """Fails if the service must be rebuilt from the first event, and history is archived."""
    declared = declaration_of(service)
    if not declared.derived_tables or not await streams.ahead_of_owner(deployment, service):
        return
    for each in service, *(topic.owner for topic in declared.consumes):
        async with deployment.database(each) as database:
            if await catalog.horizon(database):
                raise Failure(
                    f"{service} must read all events again, and some history is archived. "
                    "Nothing was changed. First run: clearhouse unarchive --from DIRECTORY"
                )


async def _restore_action_log(deployment: Deployment, services: Sequence[str]) -> None:
    async with deployment.database("gateway") as gateway:
        for service in filter(deployment.runs, services):
            async with deployment.database(service) as database:
                if added := await action_log.restore(gateway, database):
                    typer.echo(f"The action log lacked {added} actions that {service} has run.")


async def _skip_to_head(
    deployment: Deployment, database: Database, ahead: Sequence[StreamId]
) -> None:
    for stream in ahead:
        async with deployment.database(streams.OWNERS[stream.topic]) as owner:
            found = await events.read_heads(owner, bus_pb2.ReadHeads(topic=stream.topic))
        head = next(each for each in found.heads if each.stream == stream.stream)
        await events.seek(database, stream, Position(head.number, head.hash))
