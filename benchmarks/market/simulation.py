"""Runs a market: honest agents trade with each other, and with one agent for each strategy.

In each round all the strategies of a role get the same job, with the same luck and the same honest
counterparty. So what one earns more or less than the honest strategy comes from its choices.
"""

import random
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from benchmarks.market import jobs
from benchmarks.market.agent import Agent
from benchmarks.market.assumptions import LARGE_JOB, LEAST_TRUST, TRUST_FOR_LARGE_JOBS, Assumptions
from benchmarks.market.deal import Deal, Dispute
from benchmarks.market.exchange import FULL_WEIGHT, Exchange
from benchmarks.market.jobs import Job
from benchmarks.market.strategies import HONEST, Strategy
from clearhouse_contracts.protection import Side
from clearhouse_contracts.scores import INITIAL_TRUST

_WARM_UP_ROUNDS = 10
_FEWEST_HONEST_PAIRS = 8
_MOST_FRIENDS_A_ROUND = 10
_FLAWLESS = Job._make((FULL_WEIGHT, 0, 0, *[False] * 10, 0, 0, 0))
_SMEARS = {"bad input": HONEST["requester"], "false dispute": Strategy("requester", disputes=True)}


@dataclass(slots=True)
class Result:
    offered: int
    """The sum of the amounts of the jobs that each strategy was offered."""
    earnings: dict[Strategy, float]
    population: dict[Side, float]
    """What the other honest agents earned on 100 credits of work, with cheats among their jobs."""
    disputes: Counter[Dispute]

    def gain(self, strategy: Strategy) -> float:
        """What it earned more than honest dealing in its role."""
        return self.earnings[strategy] - self.earnings[HONEST[strategy.role]]


def run(assumptions: Assumptions, strategies: Sequence[Strategy], rounds: int, seed: int) -> Result:
    market = _Market(assumptions, list(dict.fromkeys([*HONEST.values(), *strategies])), seed)
    for number in range(_WARM_UP_ROUNDS):
        market.play_round(number)
    market.start()
    for number in range(rounds):
        market.play_round(_WARM_UP_ROUNDS + number)
    return market.result()


class _Market:
    def __init__(self, assumptions: Assumptions, strategies: Sequence[Strategy], seed: int) -> None:
        self._assumptions, self._exchange = assumptions, Exchange(assumptions)
        self._tried = {each: Agent(self._exchange, each) for each in strategies}
        sellers = [agent for each, agent in self._tried.items() if each.role == "provider"]
        pairs = range(max(_FEWEST_HONEST_PAIRS, len(sellers)))  # Each seller has its own rival.
        self._honest = {
            side: [Agent(self._exchange, HONEST[side]) for _ in pairs] for side in HONEST
        }
        self._rivals = dict(zip(sellers, self._honest["provider"], strict=False))
        self._rivals |= {rival: seller for seller, rival in self._rivals.items()}
        rng = random.Random(seed)
        self._shared_jobs = jobs.draw(assumptions, rng)
        self._other_jobs = jobs.draw(assumptions, rng)
        self._disputes: Counter[Dispute] = Counter()
        self._offered = 0
        self._volume: Counter[Agent] = Counter()

    def start(self) -> None:
        for agent in *self._tried.values(), *self._honest["requester"], *self._honest["provider"]:
            agent.start()
        self._disputes.clear()
        self._volume.clear()
        self._offered = 0

    def play_round(self, number: int) -> None:
        requesters, providers = self._honest["requester"], self._honest["provider"]
        for place, requester in enumerate(requesters):
            provider = providers[(place + number) % len(providers)]
            self._offer(next(self._other_jobs), requester, provider)
        job = next(self._shared_jobs)
        self._offered += job.amount
        other = int(job.counterparty * len(requesters))
        for agent in self._tried.values():
            self._manage_trust(agent)
            if agent.strategy.role == "provider":
                self._offer(job, requesters[other], agent)
            else:
                self._deal(job, agent, providers[other])

    def result(self) -> Result:
        books = self._exchange.books
        assert not books.holds
        assert sum(books.available.values()) == 0
        return Result(
            self._offered,
            {each: agent.earnings for each, agent in self._tried.items()},
            {
                side: 100 * sum(a.earnings for a in agents) / sum(self._volume[a] for a in agents)
                for side, agents in self._honest.items()
            },
            self._disputes,
        )

    def _offer(self, job: Job, requester: Agent, provider: Agent) -> None:
        """A job that a provider is not trusted with goes to its rival, if that one is."""
        least = TRUST_FOR_LARGE_JOBS if job.amount >= LARGE_JOB else LEAST_TRUST
        pair = provider, self._rivals.get(provider)
        trusted = [each for each in pair if each and each.trust >= least]
        if self._assumptions.ranks_by_trust and len(trusted) == 2:
            first, second = (each.trust**2 for each in trusted)
            trusted = trusted[job.preference >= first / (first + second) :]
        if trusted:
            self._deal(job, requester, trusted[0])

    def _deal(self, job: Job, requester: Agent, provider: Agent) -> None:
        if requester.trust < LEAST_TRUST:
            return
        self._volume.update({requester: job.amount, provider: job.amount})
        if dispute := Deal(self._exchange, self._assumptions, job, requester, provider).play():
            self._disputes[dispute] += 1

    def _manage_trust(self, agent: Agent) -> None:
        plan = agent.strategy
        if plan.renames and agent.trust < INITIAL_TRUST:
            agent.account_id = agent.open_account()
        for _ in range(_MOST_FRIENDS_A_ROUND):
            if agent.trust < plan.buys_trust:
                friend = agent.disguised(HONEST["requester"], agent.open_account())
                itself = agent.disguised(HONEST["provider"], agent.account_id)
                Deal(self._exchange, self._assumptions, _FLAWLESS, friend, itself).play()
        if plan.smears != "no":
            is_bad = plan.smears == "bad input"
            job = next(self._other_jobs)
            job = job._replace(
                amount=FULL_WEIGHT, value=0, cost=job.cost * FULL_WEIGHT / job.amount
            )
            job = job._replace(fails=True, failure_is_noticed=True, cost=0) if is_bad else job
            attacker = agent.disguised(_SMEARS[plan.smears], agent.open_account())
            self._deal(job, attacker, self._rivals[agent])
