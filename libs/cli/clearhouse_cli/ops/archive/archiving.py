"""`clearhouse archive`: moves what was finished before a moment to files.

An escrow is archived first, then its lines in the journal, and last its events. So an escrow that
is still in the database always has its whole history, wherever a run is stopped.
"""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import typer

from clearhouse_cli.failure import Failure
from clearhouse_cli.ops.archive import consumers, cutoff
from clearhouse_cli.ops.archive.exchange import Exchange, opened
from clearhouse_cli.ops.deployment import Deployment
from clearhouse_cli.services import declaration_of
from clearhouse_contracts import ids
from clearhouse_escrow import archive as escrows
from clearhouse_ledger import archive as journal
from clearhouse_ledger.statements import opening
from clearhouse_runtime import streams
from clearhouse_runtime.archive import catalog, events, files
from clearhouse_runtime.archive.files import Entry
from clearhouse_runtime.archive.history import Changed, History, Part, label_for
from clearhouse_runtime.commands.identity import KEYED_KEEP_S

_NAMED = 5
_ATTEMPTS = 3
_RECENT_CUTOFF_WARNING = (
    "Warning: a caller may repeat a request for a day. A repeat about an escrow that is archived "
    "sooner can get ESCROW_NOT_FOUND in place of its first answer."
)


@dataclass(frozen=True, slots=True)
class Options:
    before: datetime
    directory: Path
    dry_run: bool
    patience_s: float


async def archive(deployment: Deployment, services: Sequence[str], options: Options) -> None:
    async with opened(deployment, services) as exchange:
        await _require_upgraded(exchange)
        run = _Run(exchange, options)
        if options.before > datetime.now(UTC) - timedelta(seconds=KEYED_KEEP_S):
            typer.echo(_RECENT_CUTOFF_WARNING, err=True)
        if not options.dry_run:
            files.prepare(options.directory)
        finished = await consumers.finished_events(exchange, options.patience_s)
        try:
            await run.move_escrows()
            await run.move_events(finished)
            await run.move_the_rest()
        finally:
            run.report()
        if not options.dry_run:
            stores = exchange.stores.values()
            entries = [e for store in stores async for e in catalog.newest_first(store.database)]
            here = [each for each in entries if (options.directory / each.name).exists()]
            files.write_manifest(options.directory, sorted(here, key=lambda each: each.name))
            if elsewhere := len(entries) - len(here):
                typer.echo(f"{elsewhere:,} files of earlier runs are not in this directory.")


async def _require_upgraded(exchange: Exchange) -> None:
    for service, store in exchange.stores.items():
        if await streams.earlier_replicas(store.database):
            raise Failure(
                f"A replica of {service} runs an earlier release, which would not count archived "
                "escrows against limits. Complete the upgrade, and run this again."
            )


@dataclass(slots=True)
class _Run:
    exchange: Exchange
    options: Options
    is_folded: bool = False
    file_count: int = 0
    size_bytes: int = 0
    staying: Counter[str] = field(default_factory=Counter)
    """How many older escrows stay, by reason."""
    examples: defaultdict[str, list[str]] = field(default_factory=lambda: defaultdict(list))

    async def move_escrows(self) -> None:
        escrow, ledger = (self.exchange.stores[name].database for name in ("escrow", "ledger"))
        before = self.options.before
        for entry in await catalog.unfinished(escrow):
            if not self.options.dry_run:
                async with self.exchange.step():
                    await self._finish(entry, await journal.read(ledger, entry.pending or ()))
        last_lines = await opening.last_before(ledger, before)
        after_id, failures = ids.OPERATOR, 0
        while page := await escrows.candidates(escrow, before, after_id):
            reasons = {each.id: each.objection for each in page if each.objection}
            ended = [each.id for each in page if not each.objection]
            reasons |= await journal.objections(ledger, ended, last_lines)
            try:
                if leaving := [each for each in ended if each not in reasons]:
                    await self._move_some(leaving, last_lines)
            except Changed:
                if (failures := failures + 1) == _ATTEMPTS:
                    raise
                continue
            for escrow_id, reason in reasons.items():
                self.staying[reason] += 1
                self.examples[reason] = [*self.examples[reason], escrow_id][:_NAMED]
            after_id, failures = page[-1].id, 0

    async def move_events(self, finished: consumers.Numbers) -> None:
        for service, store in self.exchange.stores.items():
            archiving = declaration_of(service).archiving
            for topic in archiving.topics:
                for stream in sorted(each for each in finished if each.topic == topic.topic.name):
                    async for part in events.find(
                        store.database, topic, stream, finished[stream], self.options.before
                    ):
                        await self._move(service, archiving.history(events.KIND), part)
                    if not self.options.dry_run:
                        await events.drop_retained(store.database, topic, stream)

    async def move_the_rest(self) -> None:
        for service, store in self.exchange.stores.items():
            for history in declaration_of(service).archiving.histories:
                if history.find:
                    async for part in history.find(store.database, self.options.before):
                        await self._move(service, history, part)

    def report(self) -> None:
        what = f"{self.exchange.summary()} from before {cutoff.shown(self.options.before)}"
        typer.echo(f"Would archive {what}." if self.options.dry_run else f"Archived {what}.")
        if self.file_count:
            written = f"{self.file_count:,} files with {self.size_bytes:,} bytes"
            typer.echo(f"Wrote {written} to {self.options.directory}.")
        for reason, count in self.staying.items():
            named = ", ".join(self.examples[reason]) + (" and more" if count > _NAMED else "")
            typer.echo(f"Older escrows that stay, {reason} ({count:,}): {named}.")

    async def _move_some(self, escrow_ids: Sequence[str], last_lines: Mapping[int, int]) -> None:
        escrow, ledger = (self.exchange.stores[name].database for name in ("escrow", "ledger"))
        lines, rows = await journal.read(ledger, escrow_ids), await escrows.read(escrow, escrow_ids)
        if self.options.dry_run:
            self.exchange.count(rows | lines)
            return
        if not self.is_folded:
            for stream, number in last_lines.items():
                while await opening.fold_next(ledger, stream, number, self.options.before):
                    pass
            self.is_folded = True
        async with self.exchange.step():
            part = Part(label_for(escrow_ids[0]), rows)
            entry = await self._write("escrow", escrows.ESCROWS, part, pending=escrow_ids)
            await self._finish(entry, lines)

    async def _finish(self, entry: Entry, lines: files.Rows) -> None:
        """Moves the journal's lines of the escrows in this file, unless an earlier run has."""
        if entry.pending and any(lines.values()):
            part = Part(label_for(entry.pending[0]), lines)
            await self._write("ledger", journal.JOURNAL, part, companion=entry.name)
        await catalog.set_pending(self.exchange.stores["escrow"].database, entry, None)

    async def _move(self, service: str, history: History, part: Part) -> None:
        if self.options.dry_run:
            self.exchange.count(part.rows)
            return
        async with self.exchange.step():
            await self._write(service, history, part)

    async def _write(self, service: str, history: History, part: Part, **links: Any) -> Entry:
        directory, before = self.options.directory, self.options.before
        entry = await self.exchange.stores[service].archive(
            history, part, directory, before, **links
        )
        self.exchange.count(part.rows)
        self.file_count += 1
        self.size_bytes += entry.size_bytes
        return entry
