"""Keeps a provider from forfeiting a bond by silence.

It needs no webhook and keeps no state of its own: the exchange's lists say what is open, and a
delivery carries its task's transcript. So it works after a restart, and on any replica.
"""

import asyncio
import json
import logging
import time
from collections.abc import Callable, Coroutine
from typing import Any

from clearhouse._client.base import PAGE_SIZE
from clearhouse._client.clients import AsyncClient
from clearhouse._client.escrow_claims import seconds_left
from clearhouse.a2a import _transcript
from clearhouse.a2a._delivery import Withheld, refund_or_concede
from clearhouse.errors import ClearhouseError, WrongState
from clearhouse.models import Escrow

_log = logging.getLogger("clearhouse.a2a")

EVIDENCE_TYPE = "task_record"

_POLL_S = 2, 15
_HELD_POLL_S = 60
_MAX_RESERVE_SHARE = 0.1
_REQUEST_SPACING_S, _BURST = 2, 10  # Half of the default rate limit.


class EscrowMonitor:
    """Answers the disputes of one account's protected escrows, and refunds those that will expire.

    Args:
        exchange: A client with the provider's key.
        answer_s: The shortest time to answer that the provider takes.
        reserve_s: How long before its expiry an escrow without a delivery is refunded.
        stop_task: Fails a task, and returns whether this process is ending it.
    """

    def __init__(
        self,
        exchange: AsyncClient,
        answer_s: float,
        reserve_s: float,
        stop_task: Callable[[str, Withheld], bool],
    ) -> None:
        self._exchange = exchange
        self._poll_s = min(max(answer_s / 4, _POLL_S[0]), _POLL_S[1])
        self._reserve_s = reserve_s
        self._stop_task = stop_task
        self._polling: asyncio.Task[None] | None = None
        self._timers: dict[str, asyncio.Task[None]] = {}
        self._answered: set[str] = set()
        self._next_request_at = float("-inf")

    def start(self) -> None:
        """Starts polling, unless that is under way."""
        if self._polling is None or self._polling.done():
            self._polling = asyncio.create_task(self._poll())

    async def stop(self) -> None:
        tasks = [*self._timers.values(), *filter(None, [self._polling])]
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)

    def watch(self, escrow: Escrow) -> None:
        """Refunds an escrow of this process before it expires, unless it has a delivery by then."""
        self.forget(escrow.id)
        self._set_timer(escrow, self._reserve_s)

    def forget(self, escrow_id: str) -> None:
        if timer := self._timers.pop(escrow_id, None):
            timer.cancel()

    async def _poll(self) -> None:
        held_due_at = time.monotonic()
        while not self._exchange._http.is_closed:
            await _logging_failure(self._answer_disputes(), "The disputes were not answered")
            if time.monotonic() >= held_due_at and await _logging_failure(
                self._scan("held"), "The held escrows were not read"
            ):
                held_due_at = time.monotonic() + _HELD_POLL_S
            await asyncio.sleep(self._poll_s)

    async def _scan(self, status: str) -> list[Escrow]:
        """Returns the delivered escrows that hold a bond, and sets timers for the undelivered."""
        await self._exchange._run(self._exchange._own_account_id())
        delivered, count = [], 0
        await self._pace()
        async for escrow in self._exchange.list_escrows(status=status):
            if escrow.accepted_at and self._holds_bond(escrow):
                if escrow.delivered_at:
                    delivered.append(escrow)
                elif escrow.id not in self._timers and not escrow.freeze:
                    # Another process may be working on it, and must get to act first.
                    lifetime_s = (escrow.expires_at - escrow.accepted_at).total_seconds()
                    self._set_timer(
                        escrow, min(self._reserve_s / 3, lifetime_s * _MAX_RESERVE_SHARE)
                    )
            if (count := count + 1) % PAGE_SIZE == 0:
                await self._pace()
        return delivered

    async def _answer_disputes(self) -> None:
        """Answers the most urgent first. One that came before the delivery waits for that."""
        disputed = await self._scan("disputed")
        self._answered &= {each.id for each in disputed}
        for escrow in sorted(disputed, key=lambda each: each.answer_by or each.expires_at):
            if escrow.id in self._answered:
                continue
            try:
                await self._answer(escrow)
            except WrongState:
                pass  # It has ended meanwhile.
            except ClearhouseError as error:
                if error.retryable:
                    _log.warning("Escrow %s is answered later: %a", escrow.id, str(error))
                    continue
                _log.error("The dispute of escrow %s needs your answer: %a", escrow.id, str(error))
            self._answered.add(escrow.id)

    async def _answer(self, listed: Escrow) -> None:
        if listed.submissions > 1:
            await self._pace()
            async for piece in self._exchange.list_evidence(listed.id):
                if (piece.submitter_id, piece.evidence_type) == (listed.provider_id, EVIDENCE_TYPE):
                    return
        await self._pace()
        summary, record = evidence_for(await self._exchange.get_escrow(listed.id))
        await self._pace()
        await self._exchange.submit_evidence(
            listed.id,
            summary,
            evidence_type=EVIDENCE_TYPE,
            artifacts=[
                {"artifact_type": "inline", "content": record, "mime_type": "application/json"}
            ],
            # Replicas that answer at the same time send the same request, which counts once.
            idempotency_key=f"{EVIDENCE_TYPE}:{listed.id}",
        )
        _log.warning("Escrow %s is disputed, and was answered with its task's record.", listed.id)

    def _set_timer(self, escrow: Escrow, reserve_s: float) -> None:
        def remove(ended: asyncio.Task[None]) -> None:
            if self._timers.get(escrow.id) is ended:
                del self._timers[escrow.id]

        refunding = self._refund_in_time(escrow.id, seconds_left(escrow), reserve_s)
        self._timers[escrow.id] = asyncio.create_task(refunding)
        self._timers[escrow.id].add_done_callback(remove)

    async def _refund_in_time(self, escrow_id: str, left_s: float, reserve_s: float) -> None:
        """Refunds an undelivered escrow `reserve_s` before it expires.

        Otherwise a requester could collect the bond by never answering a question.
        """
        wait_s = left_s - reserve_s
        late = Withheld("The task was not done before its escrow's expiry.", "ESCROW_EXPIRING")
        while True:
            await asyncio.sleep(wait_s)
            if self._exchange._http.is_closed:
                return
            wait_s = max(reserve_s / 6, 0.5)
            try:
                escrow = await self._exchange.get_escrow(escrow_id)
                if escrow.delivered_at or escrow.resolved_at or not self._holds_bond(escrow):
                    return
                if escrow.freeze:  # No deadline ends it any more.
                    return
                spare_s = seconds_left(escrow) - reserve_s
                if escrow.paused_at:
                    wait_s = max(wait_s, spare_s)
                elif spare_s > 0:  # An outage or a pause has extended it.
                    wait_s = spare_s
                # A running task refunds by itself, and never while it is delivering.
                elif not self._stop_task(escrow.accepted_task_id or "", late):
                    await refund_or_concede(self._exchange, escrow_id, late.message)
                    return
            except ClearhouseError as error:
                _log.warning("Escrow %s was not refunded: %a", escrow_id, str(error))
                if not error.retryable:
                    return

    def _holds_bond(self, escrow: Escrow) -> bool:
        is_own = escrow.provider_id == self._exchange._account_id
        return is_own and bool(escrow.protection and escrow.accepted_at)

    async def _pace(self) -> None:
        """Waits until the next request leaves enough of the rate limit for paid work."""
        now = time.monotonic()
        due_at = max(self._next_request_at, now - (_BURST - 1) * _REQUEST_SPACING_S)
        self._next_request_at = due_at + _REQUEST_SPACING_S
        await asyncio.sleep(due_at - now)


def evidence_for(escrow: Escrow) -> tuple[str, str]:
    """Returns a summary and a record in JSON, from nothing but what the escrow already shows."""
    facts = {"accepted_task_id", "accepted_at", "delivered_at", "content_hash"}
    record = escrow.model_dump(mode="json", include=facts)
    summary = (
        f"The provider's software answers automatically. It accepted the task at "
        f"{record['accepted_at']}, and delivered the result with the SHA-256 "
        f"{escrow.content_hash} at {record['delivered_at']}."
    )
    if transcript := (escrow.provenance or {}).get(_transcript.PROVENANCE_KEY):
        record["transcript"] = transcript
        summary += " The record has the messages that the agent was given, and its questions."
    return summary, json.dumps(record, indent=1, sort_keys=True, ensure_ascii=False)


async def _logging_failure(step: Coroutine[Any, Any, object], consequence: str) -> bool:
    """Returns whether the step has succeeded. No failure may end the polling."""
    try:
        await step
    except ClearhouseError as error:
        _log.warning("%s: %a", consequence, str(error))
    except Exception:
        _log.exception("%s", consequence)
    else:
        return True
    return False
