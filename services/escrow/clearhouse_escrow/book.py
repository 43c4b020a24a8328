"""The escrows that a batch works on, and what the rules do to them together."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import NamedTuple

from clearhouse_contracts.errors import Code, Refusal, escrow_not_found, invalid_field
from clearhouse_contracts.ids import IdSource
from clearhouse_contracts.topics import EventType
from clearhouse_escrow import rules
from clearhouse_escrow.model import (
    Caller,
    Change,
    Draft,
    Escrow,
    Note,
    Settlement,
    Status,
    Submission,
)
from clearhouse_escrow.tariff import Tariff

MAX_DEPENDENTS = 5000
"""Per requester. It bounds a cascade, which has to fit one transaction."""


class Busy(Exception):
    """The ledger is still at work on an escrow. The command waits, and is judged by the outcome."""


class Order(NamedTuple):
    """The ledger is to fund these escrows, or to carry out the settlement of this one."""

    escrows: Sequence[Escrow]
    ticket: str


class Fact(NamedTuple):
    type: EventType
    escrow: Escrow
    settlement: Settlement | None
    note: Note


class Book:
    """Holds the escrows concerned, their upstreams, and the dependents of any that may fail."""

    def __init__(self, escrows: Iterable[Escrow], now: datetime) -> None:
        self.now = now
        self.escrows = {escrow.id: escrow for escrow in escrows}
        self.epochs: dict[str, int] = {}
        """Of the requesters' spending counts."""
        self.open_dependents: Counter[str] = Counter()
        """By requester."""
        self.created: list[Escrow] = []
        self.changed: dict[str, Escrow] = {}
        self.funded: list[Escrow] = []
        """As they were once held, if only their status had to change for that."""
        self.dropped: list[str] = []
        self.submissions: list[Submission] = []
        self.orders: list[Order] = []
        self.facts: list[Fact] = []
        self._dependents: defaultdict[str, list[str]] = defaultdict(list)
        for escrow in self.escrows.values():
            for upstream_id in escrow.depends_on:
                self._dependents[upstream_id].append(escrow.id)

    def find(self, escrow_id: str) -> Escrow:
        escrow = self.escrows.get(escrow_id)
        if escrow is None or escrow.status is Status.FUNDING:
            raise escrow_not_found()
        return escrow

    def get(self, escrow_id: str) -> Escrow:
        if (escrow := self.find(escrow_id)).settling:
            raise Busy
        return escrow

    def upstream(self, escrow: Escrow) -> list[Escrow]:
        return [self.get(other) for other in escrow.depends_on]

    def create(
        self, caller: Caller, drafts: Sequence[Draft], tariff: Tariff, ids: IdSource, ticket: str
    ) -> None:
        """All of the drafts, or none."""
        made: list[Escrow] = []
        for draft in drafts:
            try:
                upstream = [self._look_up(name, made) for name in draft.depends_on]
                escrow_id = ids.new(caller.account_id)
                made.append(
                    rules.create(escrow_id, draft, caller, upstream, tariff, self.now).escrow
                )
            except Refusal as refusal:
                raise _about_item(refusal, len(made)) if len(drafts) > 1 else refusal from None
        self._count_dependents(made)
        self.created += made
        self.orders.append(Order(made, ticket))

    def apply(self, change: Change, ticket: str = "") -> None:
        self._record(change)
        if change.escrow.has_failed:
            # The dependents' orders go first, so the answer comes when all the money is back.
            self._cascade(change.escrow)
        if change.escrow.settling:
            self.orders.append(Order([change.escrow], ticket))

    def tell(self, change: Change, settlement: Settlement | None = None) -> None:
        self.facts += [
            Fact(event, change.escrow, settlement, change.note) for event in change.events
        ]

    def lapse(self, escrow_id: str, ticket: str = "") -> None:
        """Only for an escrow whose dependents are loaded, or that cannot fail just now."""
        if change := self._lapse(escrow_id):
            self.apply(change, ticket)

    def confirm(self, escrow_ids: Sequence[str]) -> list[Escrow]:
        """Returns the escrows as their command is to report them."""
        confirmed = []
        for escrow_id in escrow_ids:
            before = self.escrows[escrow_id]
            change = rules.confirm(before)
            self._record(change, before.settling)
            confirmed.append(change.escrow)
            if before.status is Status.FUNDING and not before.safeguards.auto_release:
                self.funded.append(change.escrow)
        for escrow in confirmed:
            if escrow.status is Status.HELD:  # An upstream may have failed while it was funded.
                self.lapse(escrow.id)
        return confirmed

    def drop(self, escrow_ids: Sequence[str]) -> None:
        """The ledger could not fund them, so they never were."""
        for escrow_id in escrow_ids:
            assert self.escrows.pop(escrow_id).status is Status.FUNDING
        self.dropped += escrow_ids

    def _count_dependents(self, made: Sequence[Escrow]) -> None:
        requester_id, new = made[0].requester_id, sum(bool(each.depends_on) for each in made)
        if new and self.open_dependents[requester_id] + new > MAX_DEPENDENTS:
            problem = f"an account has at most {MAX_DEPENDENTS} open escrows that depend on others"
            raise invalid_field("depends_on", problem)
        self.open_dependents[requester_id] += new

    def _record(self, change: Change, settlement: Settlement | None = None) -> None:
        escrow = change.escrow
        self.escrows[escrow.id] = self.changed[escrow.id] = escrow
        self.tell(change, settlement)
        if change.submission:
            self.submissions.append(change.submission)

    def _cascade(self, source: Escrow) -> None:
        # Without recursion: a chain may be longer than Python's stack.
        ended = [source]
        for escrow in ended:
            for dependent_id in self._dependents.get(escrow.id, ()):
                if change := self._lapse(dependent_id):
                    self._record(change)
                    if change.escrow.settling:  # Else it was binding, and is now disputed.
                        self.orders.append(Order([change.escrow], ""))
                    if change.escrow.has_failed:
                        ended.append(change.escrow)

    def _lapse(self, escrow_id: str) -> Change | None:
        if (escrow := self.escrows.get(escrow_id)) is None:
            return None
        upstream = [self.escrows[other] for other in escrow.depends_on if other in self.escrows]
        return rules.lapse(escrow, upstream, self.now)

    def _look_up(self, name: str, earlier: Sequence[Escrow]) -> Escrow:
        if not name.startswith("$"):
            try:
                return self.get(name)
            except Refusal:
                raise Refusal(
                    Code.ESCROW_NOT_FOUND, f"depends_on names an unknown escrow: {name}"
                ) from None
        if not name[1:].isdecimal() or int(name[1:]) >= len(earlier):
            raise invalid_field("depends_on", f"{name} is not an earlier escrow of the same batch")
        return earlier[int(name[1:])]


def _about_item(refusal: Refusal, index: int) -> Refusal:
    message = f"escrows[{index}]: {refusal.message}"
    return Refusal(refusal.code, message, refusal.details | {"index": index})
