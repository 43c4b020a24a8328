"""Two replicas of each service under a mixed load and random faults, and then the reckoning."""

import argparse
import asyncio
import contextlib
import itertools
import math
import random
import re
import statistics
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from typing import NamedTuple

import aiohttp
from aiohttp import web

from clearhouse_cli.local.processes import free_ports
from clearhouse_contracts.topics import ESCROW_EVENTS, LEDGER_EVENTS
from tests.chaos import checker, native_engines, recovery
from tests.chaos.faults import Faults
from tests.chaos.finance import STARTER_CREDIT
from tests.chaos.load import DAY_S, Load
from tests.chaos.native_faults import NativeFaults
from tests.chaos.staff import THRESHOLD
from tests.chaos.widening import Widenings
from tests.support import isolation
from tests.support.market import card, enlist
from tests.support.stack import is_ready, running
from tests.support.waiting import eventually, eventually_async

FUNDS = 10**7
CLIENTS = 48
NATIVE_THINK_S = 15
"""Without it the load fills two cores, and a restarted broker then takes a minute to start."""
SETTINGS = {
    "WEBHOOK_RETRY_SECONDS": "1",
    "WEBHOOK_MAX_RETRIES": "1000",
    "WEBHOOK_TIMEOUT": "3",
    "DEFAULT_TTL_MINUTES": str(DAY_S // 60),
    "DISPUTE_DEADLINE_SECONDS": "6",
    "APPROVAL_THRESHOLD": str(THRESHOLD),
}

# The escrow service forgets each result once it has sent it.
WITHOUT_IDEMPOTENCY = """
    CREATE FUNCTION forget() RETURNS trigger LANGUAGE plpgsql AS $$
        BEGIN DELETE FROM commands WHERE id = NEW.id; RETURN NULL; END $$;
    CREATE TRIGGER forget AFTER UPDATE ON commands FOR EACH ROW EXECUTE FUNCTION forget()
"""
# The action log drops each freeze.
WITH_LOSSY_LOG = """
    CREATE FUNCTION lose() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN RETURN NULL; END $$;
    CREATE TRIGGER a_loss BEFORE INSERT ON action_log FOR EACH ROW
        WHEN (NEW.entry LIKE '%/freeze%') EXECUTE FUNCTION lose()
"""


class Report(NamedTuple):
    load: Load
    recoveries: list
    """A `Recovery` for each fault."""
    discrepancies: list


def run(
    data_dir,
    *,
    faults,
    operations,
    seed,
    engines="embedded",
    kinds="",
    think_s=0,
    without_idempotency=False,
    lossy_log=False,
    widen=(),
    reach=(),
):
    """The load also goes on until it has had each of `reach`, an operation or an ending."""
    rng = random.Random(seed)
    native = native_engines.NativeEngines(data_dir / "engines") if engines == "native" else None
    options = native.start() if native else ()
    with running(data_dir, own_engines=True, options=options, **SETTINGS) as stack:
        if without_idempotency:
            stack.sql("escrow", WITHOUT_IDEMPOTENCY)
        if lossy_log:
            stack.sql("gateway", WITH_LOSSY_LOG)
        saboteur = Faults(stack, rng)
        with saboteur.twins_running():
            eventually(lambda: is_ready(saboteur.urls[1]))
            widenings = Widenings(stack, widen, faults)
            inject = partial(_inject, saboteur, native, kinds, faults, widenings)
            make_load = partial(Load, rng=random.Random(seed), think_s=think_s)
            report = asyncio.run(
                _run(stack, saboteur, native, make_load, inject, operations, reach)
            )
            report.discrepancies.extend(widenings.discrepancies())
            return report


def _reached(load):
    return checker.operations_of(load).keys() | checker.endings_of(load).keys()


async def _run(stack, saboteur, native, make_load, inject, operations, reach):
    hooks, stop = set(), asyncio.Event()
    hook_url, receiver = await _receive(hooks)
    async with aiohttp.ClientSession(timeout=aiohttp.ClientTimeout(10)) as session:
        load = make_load(session, saboteur.urls, stack.operator, hook_url)
        _open_accounts(stack, load)
        await load.subscribe(load.accounts[0])
        supervisor = asyncio.create_task(saboteur.supervise(native.children if native else ()))
        clients = asyncio.gather(*(load.client(stop) for _ in range(CLIENTS)), load.office(stop))
        recoveries = await inject(load, clients)
        await eventually_async(
            lambda: load.answers.total() >= operations or clients.done(), math.inf
        )
        await eventually_async(lambda: _reached(load) >= set(reach) or clients.done(), 120)
        stop.set()
        await clients
        await asyncio.to_thread(eventually, lambda: _is_quiet(stack), 120)
        found = await asyncio.to_thread(list, checker.discrepancies(stack, load, hooks))
        supervisor.cancel()
    await receiver.cleanup()
    return Report(load, recoveries, found)


async def _inject(saboteur, native, kinds, count, widenings, load, clients):
    """Injects one fault at a time. Each kind comes once, in a random order, before any repeats."""
    probe, faults, recoveries = recovery.Probe(load), saboteur.by_kind(), []
    if native:
        faults |= NativeFaults(native, probe, saboteur.rng).by_kind()
        await native.until_healthy()
    if not (chosen := [kind for kind in faults if re.search(kinds, kind)]):
        clients.cancel()
        sys.exit(f"--kinds matches none of: {', '.join(faults)}.")
    decks = (saboteur.rng.sample(chosen, len(chosen)) for _ in itertools.count())
    for kind in itertools.islice(itertools.chain.from_iterable(decks), count):
        if clients.done():
            break  # One has failed, and awaiting them says why.
        widenings.begin_those_due(len(recoveries))
        print(f"{time.strftime('%X')} {kind:48}", end="", flush=True)
        took = await probe.measure(kind, faults[kind], native and native.until_healthy)
        recoveries.append(took)
        print(f"{took}; {load.answers.total()} answers")
    await widenings.finish()
    return recoveries


def _open_accounts(stack, load):
    by_stream = {}
    while len(by_stream) < 8:
        account = stack.register()
        by_stream.setdefault(int(account.id[-2:], 16) % 8, account)
    load.accounts, load.pauper = list(by_stream.values()), stack.register()
    for account in load.everyone:
        load.finance.moved(account, "mint", STARTER_CREDIT)
    for account in load.accounts:
        account.post("/exchange/deposit", amount=FUNDS).expect(201)
        load.finance.moved(account, "deposit", FUNDS)
        enlist(account, card())


async def _receive(hooks):
    async def take(request):
        hook = await request.json()
        about = (hook["data"].get(f"{kind}_id") for kind in ("escrow", "deposit", "withdrawal"))
        hooks.add((request.match_info["party"], next(filter(None, about), None), hook["event"]))
        return web.Response()

    app, (port,) = web.Application(), free_ports(1)
    app.router.add_post("/{party}", take)
    runner = web.AppRunner(app)
    await runner.setup()
    await web.TCPSite(runner, "127.0.0.1", port).start()
    return f"http://127.0.0.1:{port}", runner


def _is_quiet(stack):
    busy = """
        SELECT FROM escrows WHERE status = 'funding' OR settling IS NOT NULL
            OR (status = 'held' AND expires_at < now() + interval '10 s')
            OR due_at < now() + interval '60 s'
            OR (resolved_at IS NULL AND pauses ->> 'since' IS NOT NULL)
    """
    position = "SELECT sum(number) FROM positions WHERE topic = %s"
    return (
        not stack.sql("escrow", busy)
        and all(
            stack.sql(topic.owner, position, topic.name)
            == stack.sql("webhook-dispatcher", position, topic.name)
            for topic in (ESCROW_EVENTS, LEDGER_EVENTS)
        )
        and not stack.sql("webhook-dispatcher", "SELECT FROM deliveries WHERE status = 'pending'")
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=100)
    parser.add_argument("--operations", type=int, default=50_000)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument(
        "--without-idempotency", action="store_true", help="to see the checker fail"
    )
    parser.add_argument("--lossy-log", action="store_true", help="to see the checker fail")
    parser.add_argument(
        "--engines",
        choices=["embedded", "native"],
        default="embedded",
        help="native: three Kafka brokers, and PostgreSQL under Patroni. It needs root",
    )
    parser.add_argument(
        "--kinds", default="", help="only the faults whose names match this regular expression"
    )
    parser.add_argument(
        "--think-s",
        type=float,
        help=f"a client's mean pause between two stories: 0, or {NATIVE_THINK_S} on native engines",
    )
    parser.add_argument(
        "--widen",
        type=int,
        nargs="+",
        default=(),
        metavar="STREAMS",
        help="widen the exchange to each of these numbers, while the faults go on",
    )
    parser.add_argument("--data-dir", type=Path, help="a new folder, in which the logs are kept")
    options = vars(parser.parse_args())
    is_native = options["engines"] == "native"
    if options["think_s"] is None:
        options["think_s"] = NATIVE_THINK_S if is_native else 0
    with contextlib.ExitStack() as made:
        given = options.pop("data_dir") or made.enter_context(
            tempfile.TemporaryDirectory(prefix="clearhouse-chaos-")
        )
        folder = Path(given).absolute()
        if folder.exists() and any(folder.iterdir()):
            parser.error(f"{folder} is not empty")
        if is_native and not isolation.is_inside():
            native_engines.require()
            sys.exit(isolation.run_again(f"--data-dir={folder}"))
        report = run(folder, **options)
    _summarize(report)
    late = [each for each in report.recoveries if each.is_late]
    print(f"{len(late)} recoveries took more than {recovery.TARGET_S} s")
    for each in late:
        print(f"{each.kind}: {each}")
    sys.exit(bool(report.discrepancies or (is_native and late)))


def _summarize(report):
    load, recoveries, found = report
    print(*recovery.table(recoveries), sep="\n")
    print(f"{load.answers.total()} operations, {load.retries} retries: {dict(load.answers)}")
    print(f"{len(load.deals)} protected escrows: {dict(checker.endings_of(load))}")
    print(f"By use, and by operators: {dict(checker.operations_of(load))}")
    median_s = statistics.median([each.after_end_s for each in recoveries] or [0])
    print(f"{len(recoveries)} faults; the median recovery took {median_s:.1f} s")
    if slowest := max(recoveries, key=lambda each: each.after_end_s, default=None):
        print(f"The slowest took {slowest.after_end_s:.1f} s ({slowest.kind})")
    print(*found[:50], f"{len(found)} discrepancies", sep="\n")


if __name__ == "__main__":
    main()
