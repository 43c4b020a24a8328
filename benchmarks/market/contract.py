"""One escrow as its parties use it: the calls of the API, and waiting."""

from datetime import datetime

from benchmarks.market.exchange import Timeline
from benchmarks.market.mediation import Mediation
from clearhouse_contracts import hashes
from clearhouse_contracts.errors import Refusal
from clearhouse_contracts.protection import Side
from clearhouse_escrow import deliveries, disputes, rules, timeouts
from clearhouse_escrow.model import (
    Caller,
    Deadlines,
    Delivery,
    Escrow,
    Offers,
    Ruling,
    Settlement,
    Status,
    Submission,
)

_DELIVERY = Delivery(hashes.of("work"))
_MOST_STEPS = 20


class Contract:
    def __init__(self, timeline: Timeline, escrow_id: str, mediation: Mediation) -> None:
        self.timeline, self.mediation = timeline, mediation
        self.is_good = False
        """Whether good work was delivered, which only the market knows for sure."""
        self._id, self._state = escrow_id, timeline.state
        timeline.on_dispute_event = mediation.take

    @property
    def escrow(self) -> Escrow:
        return self._state.escrows[self._id]

    @property
    def now(self) -> datetime:
        return self._state.now

    @property
    def is_disputed(self) -> bool:
        return self.escrow.status is Status.DISPUTED

    @property
    def decide_by(self) -> datetime:
        deadline = self.escrow.deadlines.decide_by if self.escrow.deadlines else None
        assert deadline is not None
        return deadline

    def default_ruling(self) -> Settlement:
        """How the deadline would end the dispute, if both sides have objected by then."""
        at = self.decide_by
        contested = self.escrow._replace(
            deadlines=Deadlines(at, decide_by=at), offers=Offers(0, 100)
        )
        change = timeouts.apply(contested, (), timeouts.Uptime(at), self._state.fee_schedule, at)
        ending = change and change.escrow.settling
        assert ending
        return ending

    def accept(self) -> None:
        self.timeline.apply(deliveries.accept(self.escrow, self._as("provider"), None, self.now))

    def deliver(self, is_good: bool) -> None:
        self.is_good, escrow = is_good, self.escrow
        submission = Submission(escrow.id, "", "delivery", escrow.provider_id, "", self.now)
        self.timeline.apply(deliveries.deliver(escrow, self._as("provider"), submission, _DELIVERY))

    def release(self) -> None:
        self.timeline.apply(rules.release(self.escrow, self._as("requester"), (), self.now))

    def try_refund(self, by: Side) -> bool:
        try:
            self.timeline.apply(rules.refund(self.escrow, self._as(by), None, self.now))
        except Refusal:
            return False
        return True

    def refund_upstreams(self) -> None:
        for upstream in self._state.upstream(self.escrow):
            self.timeline.apply(rules.refund(upstream, self._as("requester"), None, self.now))

    def dispute(self, by: Side) -> None:
        fees = self._state.fee_schedule
        self.timeline.apply(disputes.dispute(self.escrow, self._as(by), "", fees, self.now))
        self._mediate()

    def offer(self, by: Side, percent: int) -> None:
        fees = self._state.fee_schedule
        self.timeline.apply(disputes.offer(self.escrow, self._as(by), percent, fees, self.now))

    def give_evidence(self, by: Side) -> None:
        caller = self._as(by)
        evidence = Submission(self._id, "", "evidence", caller.account_id or "", "", self.now)
        self.timeline.apply(deliveries.submit_evidence(self.escrow, caller, evidence))
        self._mediate()

    def rule(self, judge: Caller, ruling: Ruling, without_compensation: bool = False) -> None:
        arguments = self.escrow, judge, ruling, None, self._state.fee_schedule, self.now
        self.timeline.apply(disputes.resolve(*arguments, without_compensation=without_compensation))

    def wait(self, until: datetime | None = None) -> None:
        """Lets the clocks and the mediator run until then, or with None until the escrow ends."""
        for _ in range(_MOST_STEPS):
            if self.escrow.resolved_at or self.now == until:
                return
            times = self.timeline.next_timeout(self.escrow), self.mediation.next_review(self.now)
            self.timeline.advance(self._id, min(each for each in (*times, until) if each))
            self._mediate()
        raise AssertionError(f"time does not end this escrow: {self.escrow}")

    def _mediate(self) -> None:
        if self.is_disputed and (
            decision := self.mediation.review(self.escrow, self._state, self.is_good)
        ):
            self.rule(Caller(None, mediates=True), *decision)

    def _as(self, side: Side) -> Caller:
        escrow = self.escrow
        return Caller(escrow.requester_id if side == "requester" else escrow.provider_id)
