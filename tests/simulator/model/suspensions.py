"""Who is suspended, and what that does to the clocks of their escrows."""

from collections import defaultdict
from datetime import UTC, datetime

from tests.simulator.model.settlement import Effect

_STILL = datetime.max.replace(tzinfo=UTC)
"""The end of a suspension that lasts."""


class Suspensions:
    def __init__(self):
        self.accounts = set()
        """Those that are suspended now."""
        self._periods = defaultdict(list)

    def suspend(self, account, since):
        self.accounts.add(account)
        self._periods[account].append([since, _STILL])

    def reinstate(self, account, now):
        self.accounts.remove(account)
        self._periods[account][-1][1] = now

    def keep_time(self, escrow):
        """Its clocks stand while either party is suspended, and then get that time added."""
        stood_at, events, note = escrow.state.paused_at, (), ""
        while escrow.rest and (pause := self._next_pause(escrow)):
            start, end = pause
            if escrow.is_open and not escrow.state.paused_at and escrow.is_late(start):
                break  # A suspension revives nothing.
            if end == _STILL:
                escrow.update_at_once(paused_at=escrow.state.paused_at or start)
                break
            _resume(escrow, start, end)
            events, note = ("resumed", "deadline_changed"), "a suspension adds time"
        if escrow.state.paused_at not in (None, stood_at):
            events += ("paused",)
        return Effect(events, note=note) if events else None

    def _next_pause(self, escrow):
        periods = sorted(
            (max(start, escrow.running_since), end)
            for start, end in self._periods[escrow.requester] + self._periods[escrow.provider]
            if end > escrow.running_since
        )
        if not periods:
            return None
        start, end = periods[0]
        for other_start, other_end in periods:
            if other_start <= end:
                end = max(end, other_end)
        return start, end


def _resume(escrow, start, end):
    moved = {
        name: getattr(escrow.state, name) + (end - start)
        for name in ("expires_at", "review_by", "answer_by", "decide_by")
        if getattr(escrow.state, name) and name not in escrow.passed
    }
    escrow.update_at_once(paused_at=None, **moved)
    escrow.paused_for += end - start
    escrow.running_since = end
