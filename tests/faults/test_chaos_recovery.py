"""The chaos run's measurement of recovery, against payments that stall on demand."""

import asyncio
import contextlib
import time

from tests.chaos import recovery
from tests.support.waiting import eventually_async

STALL_S = 1


class Payments:
    def __init__(self):
        self.accounts = ["payer"]
        self.is_stalled = self._is_waiting = False

    async def payment(self, _):
        self._is_waiting = self.is_stalled
        await eventually_async(lambda: not self.is_stalled)

    async def stall(self):
        """Holds a payment for `STALL_S`."""
        self.is_stalled = True
        await eventually_async(lambda: self._is_waiting)
        end = time.monotonic() + STALL_S
        await eventually_async(lambda: time.monotonic() > end)
        self.is_stalled = False


def test_a_second_stall_before_the_engines_are_healthy_counts_as_recovery():
    payments = Payments()
    measuring = recovery.Probe(payments).measure("kill", contextlib.nullcontext, payments.stall)
    assert asyncio.run(measuring).after_end_s >= STALL_S


def test_a_stall_while_the_fault_lasts_counts_only_as_a_wait():
    @contextlib.asynccontextmanager
    async def fault():
        await payments.stall()
        yield

    payments = Payments()
    took = asyncio.run(recovery.Probe(payments).measure("freeze", fault))
    assert took.longest_wait_s >= STALL_S
    assert took.after_end_s < took.longest_wait_s


def test_payments_that_do_not_resume_after_a_failover_are_late(monkeypatch):
    @contextlib.asynccontextmanager
    async def fault():
        payments.is_stalled = True
        await probe.after_failover()
        payments.is_stalled = False
        yield

    monkeypatch.setattr(recovery, "TARGET_S", 0.1)
    payments = Payments()
    probe = recovery.Probe(payments)
    took = asyncio.run(probe.measure("freeze", fault))
    assert took.after_failover_s > recovery.TARGET_S
    assert took.is_late
