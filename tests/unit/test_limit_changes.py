"""Which changes of an account's limits wait. A failure replays from its seed."""

import random

import pytest

from clearhouse_gateway.accounts import limits
from clearhouse_gateway.accounts.limits import UNLIMITED, Change

CURRENCIES = "ATE", "USDC"
FEE = 1


def random_change(rng):
    name = rng.choice(["daily_spend_limit", "daily_withdrawal_limit", "count_fees"])
    values = [False, True] if name == "count_fees" else [None, *range(6)]
    return Change(rng.choice(CURRENCIES), name, rng.choice(values))


def allowed(all_limits):
    """Each spend and each withdrawal, up to above any limit, that the limits let through."""
    found = set()
    for currency in CURRENCIES:
        own = all_limits.get(currency, UNLIMITED)
        spend, withdrawal = own.daily_spend_limit, own.daily_withdrawal_limit
        for amount in range(8):
            if spend is None or amount + FEE * own.count_fees <= spend:
                found.add(("spend", currency, amount))
            if withdrawal is None or amount <= withdrawal:
                found.add(("withdraw", currency, amount))
    return found


@pytest.mark.parametrize("seed", range(20))
def test_a_change_waits_exactly_if_it_would_allow_more(seed):
    rng, current = random.Random(seed), {}
    for _ in range(200):
        change = random_change(rng)
        changed = limits.applied(current, [change])
        assert limits.loosens(current, change) == bool(allowed(changed) - allowed(current))
        assert limits.from_json(limits.to_json(changed)) == changed
        current = changed


@pytest.mark.parametrize("seed", range(20))
def test_changes_that_need_not_wait_allow_no_more_together_either(seed):
    rng = random.Random(seed)
    for _ in range(100):
        current = limits.applied({}, [random_change(rng) for _ in range(6)])
        request = {change[:2]: change for change in (random_change(rng) for _ in range(4))}
        at_once = [change for change in request.values() if not limits.loosens(current, change)]
        assert allowed(limits.applied(current, at_once)) <= allowed(current)
