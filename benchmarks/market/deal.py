"""One job, from the creation of its escrow to the end."""

from typing import NamedTuple

from benchmarks.market import bargaining
from benchmarks.market.agent import Agent
from benchmarks.market.assumptions import TIME_TO_DELIVER, Assumptions
from benchmarks.market.contract import Contract
from benchmarks.market.exchange import CURRENCY, Exchange, Timeline
from benchmarks.market.jobs import Job
from benchmarks.market.mediation import Mediation
from benchmarks.market.strategies import HONEST, Strategy
from clearhouse_contracts.protection import ANSWER_S, REVIEW_S, Side
from clearhouse_escrow.model import Caller, Deliverable, Draft, Protection, Ruling, Safeguards

_IMPOSSIBLE = (Deliverable("The work", artifact_hash="0" * 64),)


class Dispute(NamedTuple):
    ended_by: str
    is_in_time: bool


class Deal:
    """At most one of its parties cheats."""

    def __init__(
        self,
        exchange: Exchange,
        assumptions: Assumptions,
        job: Job,
        requester: Agent,
        provider: Agent,
    ) -> None:
        self._assumptions, self._job = assumptions, job
        self._requester, self._provider = requester, provider
        self._plans: dict[Side, Strategy] = {
            "requester": HONEST["requester"],
            "provider": HONEST["provider"],
        }
        self._cheat: Agent | None = None
        for agent in requester, provider:
            if agent.strategy.cheats_on(job):
                self._plans[agent.strategy.role], self._cheat = agent.strategy, agent
        self._terms = self._cheat.strategy.terms if self._cheat else "fair"
        self._timeline = Timeline(exchange)

    def play(self) -> Dispute | None:
        if self._terms != "fair" and not self._job.terms_go_unread:
            return None  # The honest side walks away.
        contract = self._create()
        contract.accept()
        is_requesters_turn = self._work(contract)
        if contract.escrow.depends_on:
            contract.refund_upstreams()
        elif is_requesters_turn:
            self._react(contract)
        if contract.is_disputed:
            return self._argue(contract)
        contract.wait()
        return None

    def _create(self) -> Contract:
        a, job, requester_id = self._assumptions, self._job, self._requester.account_id
        draft = Draft(self._provider.account_id, "active", CURRENCY, job.amount, TIME_TO_DELIVER)
        if self._terms == "own upstream":
            upstream = Draft(self._requester.open_account(), "active", CURRENCY, 1)
            draft = draft._replace(depends_on=(self._timeline.create(requester_id, upstream),))
        elif self._terms == "impossible hash":
            draft = draft._replace(deliverables=_IMPOSSIBLE)
        if a.kind != "plain":
            draft = draft._replace(safeguards=Safeguards(binding=True))
        if a.kind == "protected":
            review_s = 1 if self._terms == "no review" else REVIEW_S
            arbiter = (
                self._cheat.open_account() if self._cheat and self._terms == "own arbiter" else None
            )
            bond = -(-job.amount * a.bond // 100)
            draft = draft._replace(protection=Protection(bond, review_s, ANSWER_S, arbiter))
        escrow_id = self._timeline.create(requester_id, draft)
        return Contract(self._timeline, escrow_id, Mediation(a, job))

    def _work(self, contract: Contract) -> bool:
        """The provider's turn. Returns whether the escrow now waits for the requester."""
        job, plan = self._job, self._plans["provider"]
        if plan.work in ("honest", "failures too"):
            self._provider.outside_gain -= job.cost
        if plan.work == "honest" and job.fails and job.failure_is_noticed:
            contract.try_refund("provider")  # A plain escrow expires instead.
            return False
        if plan.work != "none":
            contract.deliver(is_good=not (job.fails or plan.shirks(job)))
            self._requester.outside_gain += job.value * contract.is_good
        if plan.disputes:
            contract.dispute("provider")
        return plan.work != "none" and not plan.disputes

    def _react(self, contract: Contract) -> None:
        """The requester's turn, once it has the work."""
        job, plan = self._job, self._plans["requester"]
        if job.requester_is_absent or (self._terms == "no review" and contract.escrow.protection):
            return
        thinks_good = contract.is_good != job.review_errs
        if (plan.takes_back or not thinks_good) and contract.try_refund("requester"):
            return
        if plan.disputes or not thinks_good:
            contract.dispute("requester")
        elif not plan.takes_back:
            contract.release()

    def _argue(self, contract: Contract) -> Dispute:
        deadline, terms = contract.decide_by, contract.escrow.protection
        if self._cheat and terms and terms.arbiter_id:
            percent = 100 * (self._cheat is self._provider)
            contract.rule(Caller(terms.arbiter_id), Ruling(percent, "arbiter"))
        else:
            bargaining.argue(contract, self._parties(contract), self._assumptions)
        ruling, ended_at = contract.escrow.progress.ruling, contract.escrow.resolved_at
        assert ruling is not None
        assert ended_at is not None
        return Dispute(ruling.strategy or ruling.decided_by, ended_at <= deadline)

    def _parties(self, contract: Contract) -> list[bargaining.HonestParty | bargaining.Cheat]:
        """Those that are present. An honest one looks at the work again, and believes that."""
        job = self._job
        luck: dict[Side, tuple[bool, bool]] = {
            "provider": (job.provider_is_absent, job.provider_errs_in_dispute),
            "requester": (job.requester_is_absent, job.requester_errs_in_dispute),
        }
        cheat = self._cheat.strategy if self._cheat and self._knows_it_cheats(contract) else None
        was_delivered = contract.escrow.progress.delivered_at is not None
        honest = [
            bargaining.HonestParty(side, was_delivered and contract.is_good != errs)
            for side, (is_absent, errs) in luck.items()
            if not (is_absent or (cheat and cheat.role == side))
        ]
        return [*honest, bargaining.Cheat(cheat.role, cheat)] if cheat else [*honest]

    def _knows_it_cheats(self, contract: Contract) -> bool:
        """A cheat that has a real case argues it as an honest party would."""
        if self._terms != "fair":
            return True
        if self._cheat is self._requester:
            return contract.is_good != self._job.review_errs
        return self._plans["provider"].shirks(self._job)
