"""Paying by use in the load: releases by amount, bills, captures and instant payments."""

import asyncio

HELD = 40


async def pay_by_use(load, requester, provider):
    await load.rng.choice([_release, _bill, _capture, _pay_at_once])(load, requester, provider)


async def _release(load, requester, provider):
    """Two amounts race, and the one that is acknowledged must be paid."""
    for escrow_id in await load.hold(requester, {"provider_id": provider.id, "amount": HELD}):
        await asyncio.gather(
            *(_settle(load, requester, escrow_id, "release", n) for n in _two_amounts(load))
        )


async def _bill(load, requester, provider):
    """A lower bill races the release, which must pay the last one that was acknowledged."""
    is_binding = load.rng.random() < 0.5
    terms = {"provider_id": provider.id, "amount": HELD, "binding": is_binding}
    for escrow_id in await load.hold(requester, terms):
        lower, higher = sorted(_two_amounts(load))
        bills = [HELD]

        async def bill(amount, escrow_id=escrow_id, bills=bills):
            if await load.act(provider, escrow_id, "deliver", content="The work", amount=amount):
                bills.append(amount)

        await bill(higher)
        await asyncio.gather(bill(lower), load.act(requester, escrow_id, "release"))
        if is_binding:
            load.spent_by_token[getattr(provider, "jti", None)] += HELD - bills[-1]
        _require_paid(load, escrow_id, "bill", bills[-1])


async def _capture(load, requester, provider):
    """Two captures race each other, the requester's refund, and sometimes the expiry."""
    terms = {"provider_id": provider.id, "amount": HELD, "provider_captures": True}
    for escrow_id in await load.hold(requester, terms | {"ttl_seconds": load.rng.choice([1, 600])}):
        amounts = load.rng.randint(1, HELD), load.rng.choice([0, HELD])
        steps = [_settle(load, provider, escrow_id, "capture", each) for each in amounts]
        if load.rng.random() < 0.5:
            steps.append(load.act(requester, escrow_id, "refund"))
        await asyncio.gather(*load.rng.sample(steps, len(steps)))


async def _pay_at_once(load, requester, provider):
    amount = load.rng.randint(1, HELD)
    path = "/exchange/instant-settle"
    status, paid = await load.call(requester, path, provider_id=provider.id, amount=amount)
    if status != 200:
        return
    escrow_id = paid["escrow_id"]
    load.created[escrow_id] = paid
    load.paid[escrow_id], load.fees[escrow_id] = paid["amount"], paid["fee_amount"]
    load.endings[escrow_id].append("released")
    load.spent_by_token[getattr(requester, "jti", None)] += amount
    _require_paid(load, escrow_id, "instant payment", amount)


async def _settle(load, caller, escrow_id, action, amount):
    if await load.act(caller, escrow_id, action, amount=amount):
        _require_paid(load, escrow_id, f"{action} of an amount", amount)


def _two_amounts(load):
    return load.rng.sample(range(1, HELD + 1), 2)


def _require_paid(load, escrow_id, how, amount):
    load.paid_by_use[how] += 1
    if (paid := load.paid[escrow_id]) != amount:
        load.complaints.append(f"The {how} of escrow {escrow_id} paid {paid}, not {amount}.")
