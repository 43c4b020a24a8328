"""Sends the deliveries that are due."""

import asyncio
import contextlib
import logging
import time
from collections import Counter
from collections.abc import AsyncIterator
from datetime import UTC, datetime, timedelta
from functools import partial

from cryptography.fernet import InvalidToken
from opentelemetry.trace import SpanKind

from clearhouse_contracts import ids
from clearhouse_contracts.errors import Refusal
from clearhouse_runtime.coalescer import Coalescer
from clearhouse_runtime.database import Database
from clearhouse_runtime.outbound import Outbound
from clearhouse_runtime.tasks import Wakeup, repeat, running
from clearhouse_runtime.telemetry import traces
from clearhouse_webhook_dispatcher import health_store, outcomes, posting, rotation, rules, store
from clearhouse_webhook_dispatcher.health import Failure
from clearhouse_webhook_dispatcher.mediators import MediatorCredentials
from clearhouse_webhook_dispatcher.metrics import ATTEMPTS
from clearhouse_webhook_dispatcher.settings import DispatcherSettings

log = logging.getLogger(__name__)

_MAX_CONCURRENT = 512
_MAX_CONCURRENT_PER_ACCOUNT = 8
_CHECK_INTERVAL_S = 0.5
_LEASE_MARGIN_S = 5
"""It also covers the check of a mediator's credential."""
_DRAIN_TIMEOUT_S = 3
_GIVE_UP_INTERVAL_S = 2


class Sender:
    def __init__(
        self,
        database: Database,
        outbound: Outbound,
        trusted: Outbound,
        mediators: MediatorCredentials,
        settings: DispatcherSettings,
    ) -> None:
        self.wakeup = Wakeup()
        self._database = database
        self._outbound = outbound
        self._trusted = trusted
        self._mediators = mediators
        self._timeout_s = settings.webhook_timeout
        self._schedule = rules.RetrySchedule(
            settings.webhook_retry_seconds, settings.webhook_max_retries
        )
        self._cipher = settings.cipher()
        disable_after = timedelta(days=settings.webhook_disable_after_days) or None
        self._disabled = Wakeup()
        self._records = Coalescer(partial(outcomes.record, database, disable_after, self._disabled))
        self._sending: dict[asyncio.Task[None], str] = {}

    @contextlib.asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        """At shutdown, waits briefly for the running attempts. The rest are tried again later."""
        give_up = partial(health_store.give_up_pending, self._database)
        async with running(
            repeat(self._start_due, _CHECK_INTERVAL_S, self.wakeup),
            repeat(give_up, _GIVE_UP_INTERVAL_S, self._disabled),
        ):
            yield
        if self._sending:
            _, unfinished = await asyncio.wait(self._sending, timeout=_DRAIN_TIMEOUT_S)
            for task in unfinished:
                task.cancel()

    async def _start_due(self) -> None:
        lease = timedelta(seconds=self._timeout_s + _LEASE_MARGIN_S)
        busy, free = Counter(self._sending.values()), _MAX_CONCURRENT - len(self._sending)
        for claim in await store.claim(
            self._database, busy, _MAX_CONCURRENT_PER_ACCOUNT, free, lease
        ):
            task = asyncio.create_task(self._attempt(claim))
            self._sending[task] = claim.account_id
            task.add_done_callback(self._finish)

    def _finish(self, task: asyncio.Task[None]) -> None:
        del self._sending[task]
        self.wakeup.wake()

    async def _attempt(self, claim: store.Claim) -> None:
        started = time.monotonic()
        about: traces.Attributes = {
            "clearhouse.delivery_id": claim.id,
            "http.request.resend_count": claim.failures,
        }
        name = f"webhook {claim.event}"
        with traces.continuing(claim.trace, name, SpanKind.CLIENT, about) as span:
            status_code, failure = await self._send(claim)
            if status_code:
                span.set_attribute("http.response.status_code", status_code)
            if failure:
                traces.fail(span, failure.error)
        ATTEMPTS.labels("failed" if failure else "delivered").inc()
        duration_ms = round((time.monotonic() - started) * 1000)
        retry_in = None
        if failure and claim.encrypted_url:
            elapsed = claim.claimed_at - claim.round_started_at
            retry_in = self._schedule.delay_after(claim.failures + 1, elapsed)
        with contextlib.suppress(Refusal):  # The lease runs out, and it is sent again.
            await self._records.submit(
                store.Attempt(claim, status_code, failure, duration_ms, retry_in)
            )

    async def _send(self, claim: store.Claim) -> tuple[int | None, Failure | None]:
        """The endpoint's status, and what went wrong if anything did."""
        if claim.encrypted_url is None or claim.encrypted_secret is None:
            return None, Failure("The webhook was removed", is_ours=True)
        if problem := await self._problem_with_credential(claim):
            return None, Failure(problem, is_ours=True)
        try:
            url = self._cipher.decrypt(claim.encrypted_url).decode()
            secrets = [*self._earlier(claim), self._cipher.decrypt(claim.encrypted_secret).decode()]
        except InvalidToken:
            log.error("A2A_EXCHANGE_ENCRYPTION_KEYS lacks the key of a stored endpoint")
            return None, Failure("The exchange could not read the endpoint", is_ours=True)
        headers = rules.headers(claim.id, claim.event, claim.body, secrets, datetime.now(UTC))
        if trace := traces.current():
            headers[traces.HEADER] = trace
        # The operator's own URL may well be on the private network.
        client = self._trusted if claim.account_id == ids.OPERATOR else self._outbound
        return await posting.post(client, url, claim.body, headers, self._timeout_s)

    def _earlier(self, claim: store.Claim) -> list[str]:
        if claim.encrypted_earlier_secrets is None:
            return []
        stored = rotation.from_bytes(self._cipher.decrypt(claim.encrypted_earlier_secrets))
        return [each.secret for each in rotation.unexpired(stored, claim.claimed_at)]

    async def _problem_with_credential(self, claim: store.Claim) -> str | None:
        if claim.encrypted_credential is None:
            return None
        try:
            is_valid = await self._mediators.confirm(claim.account_id, claim.encrypted_credential)
        except Refusal:
            return "The exchange could not check the mediator's credential"
        return None if is_valid else "The mediator's credential is no longer valid"
