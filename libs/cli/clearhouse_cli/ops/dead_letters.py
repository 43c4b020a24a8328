"""`clearhouse dead-letters`: lists the commands that a service could not run, or replays one."""

import asyncio
import contextlib
import time

import typer
from google.protobuf.message import DecodeError

from clearhouse_cli import terminal
from clearhouse_cli.failure import Failure
from clearhouse_cli.ops.deployment import Deployment
from clearhouse_cli.ops.producing import open_producer, send
from clearhouse_contracts import bus_pb2, topics
from clearhouse_contracts.ids import MAX_STREAMS
from clearhouse_contracts.services import ServiceName
from clearhouse_runtime.commands import dead_letters
from clearhouse_runtime.commands import store as commands
from clearhouse_runtime.commands.client import DEADLINE_S
from clearhouse_runtime.kafka.producer import Record


async def list_dead_letters(deployment: Deployment, service: str | None) -> None:
    """Lists one service's dead letters, or all. In a service's container, it is the default."""
    if chosen := service or deployment.own_service:
        await _list_of(deployment, chosen, with_heading=False)
        return
    deployment.require(ServiceName)
    for each in filter(deployment.runs, ServiceName):
        await _list_of(deployment, each, with_heading=True)


async def _list_of(deployment: Deployment, service: str, *, with_heading: bool) -> None:
    async with deployment.snapshot(service) as db:
        letters = await dead_letters.read_all(db)
    if letters and with_heading:
        typer.echo(f"{service} has these dead letters:")
    for number, created_at, content, error in letters:
        command = _command_in(content)
        what = f"{command.type!a} request {command.request_id!a}" if command else "not a command"
        terminal.echo(f"{number}  {created_at:%Y-%m-%d %H:%M:%S}  {what}  {error}")
    if not letters:
        typer.echo(f"{service} has no dead letters.")


async def replay_dead_letter(deployment: Deployment, service: str, number: int) -> None:
    """Sends a dead letter's command again, and deletes the letter once the command has run.

    It keeps its id, so it has no second effect if a retry with its key has run meanwhile.
    """
    topic = topics.commands_for(service)
    async with deployment.database(service) as database:
        letter = await dead_letters.find(database, number)
        if letter is None or (command := _command_in(letter.content)) is None:
            raise Failure(f"{service} has no dead letter {number} that is a command.")
        async with open_producer(deployment, [topic], [service]) as producer:
            command.deadline.FromSeconds(int(time.time()) + DEADLINE_S)
            await send(producer, topic, command.stream, [Record(command.SerializeToString())])
        for _ in range((DEADLINE_S + 1) * 5):
            if await commands.has_run(database, command.id):
                await dead_letters.delete(database, number)
                typer.echo(f"{service} has run dead letter {number}.")
                return
            await asyncio.sleep(0.2)
    raise Failure(f"{service} has not run dead letter {number}. See the service's log.")


def _command_in(content: bytes) -> bus_pb2.Command | None:
    with contextlib.suppress(DecodeError):
        if (command := bus_pb2.Command.FromString(content)).type and command.stream < MAX_STREAMS:
            return command
    return None
