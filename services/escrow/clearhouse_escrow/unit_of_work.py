"""The escrows that one batch has loaded, and the changes that it has yet to save and publish."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import NamedTuple

from clearhouse_contracts.errors import Code, Refusal, escrow_not_found, invalid_field
from clearhouse_contracts.ids import IdSource
from clearhouse_contracts.topics import EventType
from clearhouse_escrow import billing, deliveries, pauses, rules, timeouts
from clearhouse_escrow.fee_schedule import FeeSchedule
from clearhouse_escrow.model import (
    Caller,
    Change,
    Draft,
    Escrow,
    EventDetails,
    Settlement,
    Status,
    Submission,
)

MAX_DEPENDENTS = 5000
"""Per requester. It bounds a cascade, which has to fit one transaction."""


class SettlementPending(Exception):
    """The ledger has yet to answer about the escrow. The command runs again in a later batch."""


class LedgerOrder(NamedTuple):
    """Tells the ledger to fund these escrows, or to hold the bond of one, or to settle one."""

    escrows: Sequence[Escrow]
    ticket: str
    """The id of the command that the ledger's outcome answers, or empty if none waits for it."""


class PendingEvent(NamedTuple):
    """An event to publish, with the escrow as it was when the event happened."""

    type: EventType
    escrow: Escrow
    settlement: Settlement | None
    details: EventDetails


class UnitOfWork:
    """Holds a batch's escrows, their upstreams, and the dependents of any that may fail."""

    def __init__(self, escrows: Iterable[Escrow], fee_schedule: FeeSchedule, now: datetime) -> None:
        self.fee_schedule = fee_schedule
        self.now = now
        self.escrows = {escrow.id: escrow for escrow in escrows}
        self.epochs: dict[str, int] = {}
        """Each spending account's epoch. See `spending.py`."""
        self.suspensions: pauses.Suspensions = {}
        """Those of the parties. Set by `follow`."""
        self.open_dependents: Counter[str] = Counter()
        """How many open escrows of each requester depend on others."""
        self.archived: dict[str, datetime] = {}
        """The archive's horizon, for each id that was not found and is older than that."""
        self.created: list[Escrow] = []
        self.changed: dict[str, Escrow] = {}
        self.funded: list[Escrow] = []
        """The newly funded escrows whose row needs only a new status, as they were just then."""
        self.paid: list[Escrow] = []
        """The same for instant payments, whose row follows from what it already has."""
        self.dropped: list[str] = []
        self.submissions: list[Submission] = []
        self.orders: list[LedgerOrder] = []
        self.events: list[PendingEvent] = []
        self._dependents: defaultdict[str, list[str]] = defaultdict(list)
        for escrow in self.escrows.values():
            for upstream_id in escrow.depends_on:
                self._dependents[upstream_id].append(escrow.id)

    def follow(self, suspensions: pauses.Suspensions) -> None:
        """Stops or restarts the escrows' clocks as their parties' suspensions require."""
        self.suspensions = suspensions
        for escrow_id in self.escrows if suspensions else ():
            self._follow(escrow_id)

    def find(self, escrow_id: str) -> Escrow:
        """Returns an escrow to read. One that is still being funded counts as not found."""
        escrow = self.escrows.get(escrow_id)
        if escrow is None or escrow.status is Status.FUNDING:
            raise escrow_not_found(self.archived.get(escrow_id))
        return escrow

    def get(self, escrow_id: str) -> Escrow:
        """Returns an escrow to decide on, or raises `SettlementPending`."""
        if (escrow := self.find(escrow_id)).awaits_ledger:
            raise SettlementPending
        return escrow

    def upstream(self, escrow: Escrow) -> list[Escrow]:
        """The escrows that it depends on. Empty once it has ended, since they may be archived."""
        return [] if escrow.resolved_at else [self.get(other) for other in escrow.depends_on]

    def create(
        self,
        caller: Caller,
        drafts: Sequence[Draft],
        ids: IdSource,
        ticket: str,
    ) -> None:
        """Creates an escrow for each draft, or none if any draft is refused."""
        assert len(drafts) == 1 or not any(draft.instant for draft in drafts)
        pauses.require_active_caller(caller.account_id, self.suspensions)
        created: list[Escrow] = []
        for draft in drafts:
            if pauses.is_suspended(draft.provider_id, self.suspensions):
                draft = draft._replace(provider_status="suspended")
            try:
                upstream = [self._resolve_upstream(name, created) for name in draft.depends_on]
                escrow_id = ids.new(caller.account_id)
                created.append(
                    rules.create(
                        escrow_id, draft, caller, upstream, self.fee_schedule, self.now
                    ).escrow
                )
            except Refusal as refusal:
                raise (
                    _with_item_index(refusal, len(created)) if len(drafts) > 1 else refusal
                ) from None
        self._count_dependents(created)
        self.created += created
        self.orders.append(LedgerOrder(created, ticket))

    def apply(self, change: Change, ticket: str = "") -> None:
        """Records a change, passes a failure on to the dependents, and queues any order."""
        self._record(change)
        if change.escrow.has_failed:
            # The dependents' orders go first, so the answer comes when all the money is back.
            self._cascade(change.escrow)
        if change.escrow.awaits_ledger:
            self.orders.append(LedgerOrder([change.escrow], ticket))

    def add_events(self, change: Change, settlement: Settlement | None = None) -> None:
        self.events += [
            PendingEvent(event, change.escrow, settlement, change.details)
            for event in change.events
        ]

    def auto_transition(self, escrow_id: str, ticket: str = "") -> None:
        """Applies `rules.auto_transition`. If the escrow can fail, load its dependents first."""
        if change := self._auto_transition(escrow_id):
            self.apply(change, ticket)

    def time_out(self, escrow_id: str, uptime: timeouts.Uptime) -> None:
        """Makes any change that is due, by a deadline or otherwise. Load the dependents first."""
        self.auto_transition(escrow_id)
        if (escrow := self.escrows.get(escrow_id)) and (
            change := timeouts.apply(
                escrow, self._loaded_upstream(escrow), uptime, self.fee_schedule, self.now
            )
        ):
            self.apply(change)
            self.auto_transition(escrow_id)

    def confirm_bond(self, escrow_id: str, is_held: bool) -> Escrow:
        """Records whether the ledger has held the provider's bond."""
        change = deliveries.confirm_bond(self.escrows[escrow_id], is_held, self.now)
        self._record(change)
        self._follow(escrow_id)  # A party may have been suspended while it counted as overdue.
        self.auto_transition(escrow_id)  # An upstream may have failed meanwhile.
        return change.escrow

    def confirm(self, escrow_ids: Sequence[str]) -> list[Escrow]:
        """Records the ledger's confirmation, and returns the escrows for the command's answer."""
        confirmed = []
        for escrow_id in escrow_ids:
            before = self.escrows[escrow_id]
            change = rules.confirm(before)
            self._record(change, before.settling)
            confirmed.append(change.escrow)
            if before.status is Status.FUNDING and not before.safeguards.auto_release:
                self.funded.append(change.escrow)
        for escrow in confirmed:
            if escrow.status is Status.HELD:
                # A party may have been suspended, or an upstream have failed, while it was funded.
                self._follow(escrow.id)
                self.auto_transition(escrow.id)
        return confirmed

    def confirm_payment(self, escrow_id: str) -> Escrow:
        """Records that the ledger has made an instant payment: both its hold and its release."""
        held = rules.confirm(self.escrows[escrow_id])
        self.add_events(held)
        releasing = billing.release_instantly(held.escrow)
        released = rules.confirm(releasing)
        self._record(released, releasing.settling)
        self.paid.append(released.escrow)
        return released.escrow

    def drop(self, escrow_ids: Sequence[str]) -> None:
        """Deletes escrows that the ledger could not fund. Nobody has seen them."""
        for escrow_id in escrow_ids:
            assert self.escrows.pop(escrow_id).status is Status.FUNDING
        self.dropped += escrow_ids

    def _count_dependents(self, created: Sequence[Escrow]) -> None:
        requester_id, new = created[0].requester_id, sum(bool(each.depends_on) for each in created)
        if new and self.open_dependents[requester_id] + new > MAX_DEPENDENTS:
            problem = f"an account has at most {MAX_DEPENDENTS} open escrows that depend on others"
            raise invalid_field("depends_on", problem)
        self.open_dependents[requester_id] += new

    def _record(self, change: Change, settlement: Settlement | None = None) -> None:
        escrow = change.escrow
        self.escrows[escrow.id] = self.changed[escrow.id] = escrow
        self.add_events(change, settlement)
        if change.submission:
            self.submissions.append(change.submission)

    def _follow(self, escrow_id: str) -> None:
        if self.suspensions and (
            change := pauses.follow(self.escrows[escrow_id], self.suspensions)
        ):
            self._record(change)

    def _cascade(self, source: Escrow) -> None:
        # Without recursion: a chain may be longer than Python's stack.
        ended = [source]
        for escrow in ended:
            for dependent_id in self._dependents.get(escrow.id, ()):
                if change := self._auto_transition(dependent_id):
                    self._record(change)
                    if change.escrow.settling:  # Else it is now disputed.
                        self.orders.append(LedgerOrder([change.escrow], ""))
                    if change.escrow.has_failed:
                        ended.append(change.escrow)

    def _auto_transition(self, escrow_id: str) -> Change | None:
        if (escrow := self.escrows.get(escrow_id)) is None:
            return None
        upstream = self._loaded_upstream(escrow)
        return rules.auto_transition(escrow, upstream, self.fee_schedule, self.now)

    def _loaded_upstream(self, escrow: Escrow) -> list[Escrow]:
        return [self.escrows[other] for other in escrow.depends_on if other in self.escrows]

    def _resolve_upstream(self, name: str, earlier: Sequence[Escrow]) -> Escrow:
        if not name.startswith("$"):
            try:
                return self.get(name)
            except Refusal as refusal:
                what = "an archived or unknown" if name in self.archived else "an unknown"
                message = f"depends_on names {what} escrow: {name}"
                raise Refusal(Code.ESCROW_NOT_FOUND, message, refusal.details) from None
        if not name[1:].isdecimal() or int(name[1:]) >= len(earlier):
            raise invalid_field("depends_on", f"{name} is not an earlier escrow of the same batch")
        return earlier[int(name[1:])]


def _with_item_index(refusal: Refusal, index: int) -> Refusal:
    message = f"escrows[{index}]: {refusal.message}"
    return Refusal(refusal.code, message, refusal.details | {"index": index})
