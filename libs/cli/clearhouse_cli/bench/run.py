"""Runs the scenarios in turn, and reports."""

import asyncio
import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field

import typer
from rich.console import Console
from rich.markup import escape
from rich.progress import Progress
from rich.table import Table

from clearhouse_cli.bench import accounts
from clearhouse_cli.bench.exchange import Exchange, RequestFailed
from clearhouse_cli.bench.load import Load, Result
from clearhouse_cli.bench.scenarios import Scenario
from clearhouse_cli.failure import Failure

_WARM_UP_SHARE = 0.1
_TICK_S = 0.5


@dataclass(frozen=True, slots=True)
class Options:
    url: str
    scenarios: Sequence[Scenario]
    accounts: int
    clients: int
    seconds: float
    operator_key: str | None
    invite_code: str | None


@dataclass(slots=True)
class Report:
    url: str
    accounts: int
    results: list[Result] = field(default_factory=list)
    skipped: dict[str, str] = field(default_factory=dict)
    wrong_balances: list[str] = field(default_factory=list)


def run(options: Options, *, as_json: bool) -> None:
    errors = Console(stderr=True)
    with Progress(
        console=errors, transient=True, auto_refresh=False, disable=not errors.is_terminal
    ) as bar:
        report = asyncio.run(_measure(options, bar))
    if as_json:
        typer.echo(json.dumps(asdict(report), indent=2))
    else:
        _show(report)
    failed = sum(sum(result.errors.values()) for result in report.results)
    if failed or report.wrong_balances:
        raise Failure(f"Failed requests: {failed}. Wrong balances: {len(report.wrong_balances)}.")


async def _measure(options: Options, bar: Progress) -> Report:
    total_s = len(options.scenarios) * options.seconds * (1 + _WARM_UP_SHARE)
    task = bar.add_task("Opening accounts", total=total_s)
    bar.refresh()

    async def tick() -> None:
        while True:
            await asyncio.sleep(_TICK_S)
            bar.update(task, advance=_TICK_S, refresh=True)

    async with Exchange.at(options.url) as exchange:
        opened = await accounts.open_accounts(
            exchange, options.accounts, options.operator_key, options.invite_code
        )
        report, load = Report(exchange.url, len(opened)), Load(exchange, opened)
        ticking = asyncio.create_task(tick())
        for scenario in options.scenarios:
            bar.update(task, description=scenario)
            try:
                if scenario is Scenario.TOKENS:
                    await accounts.issue_tokens(exchange, opened)
            except RequestFailed as failed:
                report.skipped[scenario] = f"the exchange issues no tokens: {failed}"
                continue
            if scenario is Scenario.INSTANT and not await load.can_pay_instantly():
                report.skipped[scenario] = "the exchange has no instant payments"
                continue
            await load.drive(scenario, options.clients, options.seconds * _WARM_UP_SHARE)
            report.results.append(await load.drive(scenario, options.clients, options.seconds))
        ticking.cancel()
        report.wrong_balances = await accounts.wrong_balances(exchange, opened)
    return report


def _show(report: Report) -> None:
    console = Console(highlight=False)
    table = Table("Scenario", box=None, pad_edge=False)
    for heading in "Clients", "A second", "", "p50 ms", "p99 ms", "Errors":
        table.add_column(heading, justify="right" if heading else "left")
    for r in report.results:
        times = ["-" if each is None else f"{each:,.1f}" for each in (r.p50_ms, r.p99_ms)]
        rate = f"{r.per_second:,.{0 if r.per_second >= 100 else 2}f}"
        table.add_row(r.scenario, str(r.clients), rate, r.unit, *times, str(sum(r.errors.values())))
    console.print(table)
    notes = [
        *(f"{r.scenario}: {n} of {kind}" for r in report.results for kind, n in r.errors.items()),
        *(f"{scenario} was skipped: {reason}" for scenario, reason in report.skipped.items()),
        *(f"Account {fault}." for fault in report.wrong_balances),
    ]
    if not report.wrong_balances:
        notes.append(f"All {report.accounts} balances are as the answers said.")
    console.print(escape("\n".join(notes)), soft_wrap=True)
