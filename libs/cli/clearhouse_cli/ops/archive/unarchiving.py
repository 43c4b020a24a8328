"""`clearhouse unarchive`: restores all archived history, in the reverse order of archiving."""

from collections.abc import Sequence
from pathlib import Path

import typer

from clearhouse_cli.failure import Failure
from clearhouse_cli.ops.archive.exchange import Exchange, opened
from clearhouse_cli.ops.deployment import Deployment
from clearhouse_cli.services import declaration_of
from clearhouse_escrow import archive as escrows
from clearhouse_runtime.archive import catalog, events, files
from clearhouse_runtime.archive.files import ArchiveError, Entry, Rows


async def unarchive(
    deployment: Deployment, services: Sequence[str], directories: Sequence[Path]
) -> None:
    async with opened(deployment, services) as exchange:
        await _require_files(exchange, directories)
        await _restore_each(exchange, directories, events.KIND)
        escrow, ledger = exchange.stores["escrow"].database, exchange.stores["ledger"].database
        async for entry in catalog.newest_first(escrow):
            rows = files.read(directories, entry)
            async with exchange.step():
                await catalog.set_pending(escrow, entry, escrows.ids_in(rows))
                for lines in await catalog.companions_of(ledger, entry):
                    await _restore(exchange, "ledger", lines, files.read(directories, lines))
                await _restore(exchange, "escrow", entry, rows)
        await _restore_each(exchange, directories, None)
        for service, store in exchange.stores.items():
            for history in declaration_of(service).archiving.histories:
                if history.after_restore:
                    await history.after_restore(store.database)
            await catalog.clear_horizon(store.database)
        typer.echo(f"Brought back {exchange.summary()}. The databases have all history.")


async def _require_files(exchange: Exchange, directories: Sequence[Path]) -> None:
    for store in exchange.stores.values():
        async for entry in catalog.newest_first(store.database):
            try:
                files.verify(directories, entry)
            except ArchiveError as error:
                raise Failure(f"{error} Nothing was changed.") from None


async def _restore_each(exchange: Exchange, directories: Sequence[Path], kind: str | None) -> None:
    for service, store in exchange.stores.items():
        async for entry in catalog.newest_first(store.database, kind):
            async with exchange.step():
                await _restore(exchange, service, entry, files.read(directories, entry))


async def _restore(exchange: Exchange, service: str, entry: Entry, rows: Rows) -> None:
    history = declaration_of(service).archiving.history(entry.kind)
    await exchange.stores[service].restore(history, entry, rows)
    exchange.count(rows)
