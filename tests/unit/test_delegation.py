"""Random trees of delegation, spending, expiry and revocation. A failure replays from its seed."""

import contextlib
import random
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest

from clearhouse_contracts.errors import Refusal
from clearhouse_gateway.tokens import budgets, delegation, scopes
from clearhouse_gateway.tokens.budgets import LENGTHS, Window
from clearhouse_gateway.tokens.grants import GrantRequest, TokenIdentity
from clearhouse_gateway.tokens.terms import Limits


class Forest:
    def __init__(self, seed):
        self.rng = random.Random(seed)
        self.now = datetime(2030, 1, 1, tzinfo=UTC)
        self.grants, self.spends = {}, []
        request = self.request(1000, Window, hours=10_000)
        terms = {"account_id": "a", "principals": [], "default_currency": "ATE"}
        self.add(delegation.root(self.identity(), request, available=scopes.ORDINARY, **terms))

    def identity(self):
        name = str(len(self.grants))
        return TokenIdentity(id=name, issuer="", jti=name, created_at=self.now)

    def request(self, most, windows, hours):
        limits = Limits(**{window: self.rng.randint(most // 4, most) for window in windows})
        expires_at = self.now + timedelta(hours=hours)
        return GrantRequest(agent_id="x", limits=limits, transferable=True, expires_at=expires_at)

    def add(self, grant):
        self.grants[grant.id] = grant

    def active(self):
        return [grant for grant in self.grants.values() if grant.status(self.now) == "active"]

    def allocations(self):
        return [
            allocation
            for grant in self.active()
            for allocation in delegation.allocations_for(grant)
        ]

    def spent(self):
        totals = {(name, window): 0 for name in self.grants for window in Window}
        for at, chain, amount in self.spends:
            for window in Window:
                if window not in LENGTHS or at > self.now - LENGTHS[window]:
                    for name in chain:
                        totals[name, window] += amount
        return totals

    def step(self):
        rng, grant = self.rng, self.rng.choice(self.active())
        match rng.choice(["spend", "spend", "delegate", "delegate", "wait", "revoke"]):
            case "spend":
                left = min(
                    budgets.remaining(grant.budgets, self.allocations(), self.spent()).values()
                )
                self.spends.append((self.now, grant.chain, min(left, rng.choice([5, 20, 60]))))
            case "delegate":
                windows = rng.sample(list(Window), rng.randint(0, 3))
                request = self.request(rng.choice([20, 80, 400]), windows, rng.choice([1, 5, 100]))
                child = delegation.child(self.identity(), request, grant)
                delegation.require_unallocated_budget(
                    child, grant, self.allocations(), self.spent()
                )
                self.add(child)
            case "wait":
                self.now += timedelta(minutes=rng.choice([1, 40, 300]))
            case "revoke" if grant.parent_jti:
                for each in self.active():
                    if grant.id in each.chain:
                        self.add(replace(each, revoked_at=self.now))


@pytest.mark.parametrize("seed", range(60))
def test_no_subtree_spends_more_than_its_root_was_granted(seed):
    forest = Forest(seed)
    for _ in range(150):
        try:
            forest.step()
        except Refusal:
            continue
        spent, allocations = forest.spent(), forest.allocations()
        for grant in forest.grants.values():
            assert grant.expires_at <= forest.grants[grant.parent_jti or grant.id].expires_at
            for holder, window, limit, _ in grant.budgets:
                assert spent[holder.id, window] <= limit
        for grant in forest.active():  # What was carved out is still there to be spent.
            left = budgets.remaining(grant.budgets, allocations, spent)
            for allocation in delegation.allocations_for(grant):
                given = [
                    c
                    for c in allocations
                    if (c.source_id, c.window) == (grant.id, allocation.window)
                ]
                kept = sum(c.amount - spent[c.holder.id, c.window] for c in given)
                assert (
                    left[allocation.window]
                    == allocation.amount - spent[grant.id, allocation.window] - kept
                )
    assert len(forest.grants) > 5
    assert forest.spent()["0", Window.SESSION] > 0


@pytest.mark.parametrize("seed", range(20))
def test_the_parts_of_a_budget_add_up_and_leave_what_can_be_spent(seed):
    forest = Forest(seed)
    for _ in range(100):
        with contextlib.suppress(Refusal):
            forest.step()
        spent, allocations = forest.spent(), forest.allocations()
        for grant in forest.active():
            left = budgets.remaining(grant.budgets, allocations, spent)
            for check in budgets.checks(list(budgets.nearest(grant.budgets).values()), allocations):
                parts = budgets.breakdown(check, spent)
                assert min(parts) >= 0
                assert sum(parts) == check.budget.limit
                assert parts.remaining == left[check.budget.window]
