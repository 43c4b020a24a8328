"""Freezes and suspensions in the load. Each races a payment that the exchange would make itself."""

import asyncio
from datetime import UTC, datetime, timedelta

from tests.chaos.protected import LONG_S, SHORT_S, open_deal
from tests.support.waiting import eventually_async

_GRACE = timedelta(seconds=1)
"""Two turns of the sweep, which would end an escrow whose clock had not stopped."""


async def freeze(load):
    """Once a freeze is acknowledged, only the mediator's ruling ends the escrow."""
    team, payer = await load.staff.team(), load.rng.choice(load.accounts)
    for escrow_id in await load.hold(payer, {"ttl_seconds": SHORT_S}):
        steps = [load.act(team.support, escrow_id, "freeze", reason="Chaos")]
        if load.rng.random() < 0.3:
            steps.append(load.act(payer, escrow_id, "release"))
        if not (await asyncio.gather(*steps))[0]:
            return
        load.frozen.add(escrow_id)
        await _outlast(load.created[escrow_id]["expires_at"])
        offer = f"/exchange/escrow/{escrow_id}/offer"
        await load.expect_refusal("ESCROW_DISPUTED", payer, offer, release_percent=100)
        percent = load.rng.choice([0, 50, 100])
        if not await load.act(team.mediator, escrow_id, "resolve", release_percent=percent):
            load.complaints.append(f"The frozen escrow {escrow_id} did not wait for its ruling.")


async def suspension(load):
    """A party is suspended for longer than the review lasts. Silence must pay only afterwards."""
    team, suspect = await load.staff.team(), await load.finance.customer()
    other, arbiter = load.rng.sample(load.accounts, 2)
    times = {"ttl_seconds": LONG_S, "review_seconds": SHORT_S, "answer_seconds": LONG_S}
    deal = await open_deal(load, *load.rng.sample([suspect, other], 2), arbiter, times)
    if not (deal and await deal.deliver()):
        return
    await load.call(team.support, "/accounts/admin/suspend", account_id=suspect.id)
    since = datetime.now(UTC)
    await _outlast(deal.answers["deliver"]["delivered_at"], SHORT_S)
    deal.suspended = since, datetime.now(UTC)
    await load.call(team.support, "/accounts/admin/reinstate", account_id=suspect.id)


async def _outlast(moment, seconds=0):
    end = datetime.fromisoformat(moment) + timedelta(seconds=seconds) + _GRACE
    await eventually_async(lambda: datetime.now(UTC) > end)
