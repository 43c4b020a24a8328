"""Two replicas of each service under a mixed load and random faults, and then the reckoning."""

import argparse
import asyncio
import itertools
import math
import random
import statistics
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import aiohttp
from aiohttp import web

from clearhouse_cli.local.processes import free_ports
from clearhouse_contracts.topics import ESCROW_EVENTS, LEDGER_EVENTS
from tests.chaos import checker
from tests.chaos.faults import Faults
from tests.chaos.finance import STARTER_CREDIT
from tests.chaos.load import Load
from tests.chaos.staff import THRESHOLD
from tests.support.market import card, enlist
from tests.support.stack import is_ready, running
from tests.support.waiting import eventually, eventually_async

FUNDS = 10**7
CLIENTS = 48
SETTINGS = {
    "WEBHOOK_RETRY_SECONDS": "1",
    "WEBHOOK_MAX_RETRIES": "1000",
    "WEBHOOK_TIMEOUT": "3",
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
    """Each fault, and the seconds from its end until every stream had completed a payment."""
    discrepancies: list


def run(
    data_dir, *, faults, operations, seed, without_idempotency=False, lossy_log=False, reach=()
):
    """The load also goes on until it has had each of `reach`, as `operations_of` names them."""
    rng = random.Random(seed)
    with running(data_dir, own_engines=True, **SETTINGS) as stack:
        if without_idempotency:
            stack.sql("escrow", WITHOUT_IDEMPOTENCY)
        if lossy_log:
            stack.sql("gateway", WITH_LOSSY_LOG)
        saboteur = Faults(stack, rng)
        with saboteur.twins_running():
            eventually(lambda: is_ready(saboteur.urls[1]))
            return asyncio.run(
                _run(stack, saboteur, faults, operations, reach, random.Random(seed))
            )


async def _run(stack, saboteur, faults, operations, reach, rng):
    hooks, stop = set(), asyncio.Event()
    hook_url, receiver = await _receive(hooks)
    async with aiohttp.ClientSession(timeout=aiohttp.ClientTimeout(10)) as session:
        load = Load(session, saboteur.urls, stack.operator, hook_url, rng)
        _open_accounts(stack, load)
        await load.subscribe(load.accounts[0])
        supervisor = asyncio.create_task(saboteur.supervise())
        clients = asyncio.gather(*(load.client(stop) for _ in range(CLIENTS)), load.office(stop))
        recoveries = []
        decks = itertools.chain.from_iterable(iter(saboteur.deck, None))
        for name, fault in itertools.islice(decks, faults):
            await fault()
            ended = time.monotonic()
            await asyncio.gather(*map(load.payment, load.accounts))
            recoveries.append((name, time.monotonic() - ended))
            print(f"{name:32} {recoveries[-1][1]:5.1f} s {load.answers.total():7} answers")
        await eventually_async(
            lambda: load.answers.total() >= operations or clients.done(), math.inf
        )
        await eventually_async(
            lambda: checker.operations_of(load).keys() >= set(reach) or clients.done(), 120
        )
        stop.set()
        await clients
        await asyncio.to_thread(eventually, lambda: _is_quiet(stack), 120)
        found = await asyncio.to_thread(list, checker.discrepancies(stack, load, hooks))
        supervisor.cancel()
    await receiver.cleanup()
    return Report(load, recoveries, found)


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
    with tempfile.TemporaryDirectory(prefix="clearhouse-chaos-") as folder:
        load, recoveries, found = run(Path(folder), **vars(parser.parse_args()))
    slowest = max(recoveries, key=lambda each: each[1], default=("none", 0))
    print(f"{load.answers.total()} operations, {load.retries} retries: {dict(load.answers)}")
    print(f"{len(load.deals)} protected escrows: {dict(checker.endings_of(load))}")
    print(f"Operators: {dict(checker.operations_of(load))}")
    median_s = statistics.median([seconds for _, seconds in recoveries] or [0])
    print(f"{len(recoveries)} faults; the median recovery took {median_s:.1f} s")
    print(f"The slowest took {slowest[1]:.1f} s ({slowest[0]})")
    print(*found[:50], f"{len(found)} discrepancies", sep="\n")
    sys.exit(bool(found))


if __name__ == "__main__":
    main()
