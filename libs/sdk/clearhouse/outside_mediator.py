"""Runs a mediation strategy as a program of your own, outside the exchange.

The program learns of disputes from Kafka, and rules through the REST API.

This needs the `mediator` extra, and a token with the scope `settlement:dispute:resolve`.
"""

import asyncio
import contextlib
import inspect
import logging
from collections.abc import Awaitable, Callable, Mapping
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple

from aiokafka import AIOKafkaConsumer
from aiokafka.errors import KafkaError

from clearhouse._case_loader import CaseSnapshot, load_case
from clearhouse._client.clients import AsyncClient
from clearhouse._shared import hearing
from clearhouse.errors import ClearhouseError, NotAuthenticated, NotAuthorized
from clearhouse.mediation import Case, Question, Verdict

__all__ = ["mediate"]

_log = logging.getLogger(__name__)

_TOPIC = "clearhouse.disputes.v1"
_CATCH_UP_S = 30
_RETRY_S = 2

_Outcome = Verdict | Question | None
_Strategy = Callable[[Case], _Outcome | Awaitable[_Outcome]]


async def mediate(
    strategy: _Strategy,
    *,
    url: str,
    token: str,
    kafka: str,
    threshold: float = 0.8,
    kafka_options: Mapping[str, Any] | None = None,
) -> None:
    """Runs a strategy on each open dispute, and again whenever the dispute changes.

    It runs until its asyncio task is cancelled, and logs what it does with each case at `INFO`.

    A verdict at or above `threshold` is carried out within the limits of the built-in mediator: it
    waits while the losing side has time to answer, and never pays for blank work or before the
    escrow's terms allow. A question is sent to its party. Any other result, or an exception, leaves
    the dispute to other mediators. An escrow with an arbiter is skipped. Outages of the exchange or
    of Kafka are waited out.

    Args:
        strategy: A function, plain or async, from a `Case` to a `Verdict`, a `Question` or None.
        url: The exchange's URL.
        token: A token with the scope `settlement:dispute:resolve`.
        kafka: The bootstrap servers of the exchange's Kafka.
        threshold: The lowest confidence at which a verdict is carried out.
        kafka_options: More arguments for aiokafka's consumer, such as those for TLS.

    Raises:
        PermissionError: The exchange refuses the token.
    """
    async with AsyncClient(url, token, retries=0, timeout_s=30) as api:
        mediator = _Mediator(api, strategy, threshold)
        while True:
            try:
                options = {"bootstrap_servers": kafka, **(kafka_options or {})}
                await mediator.consume(AIOKafkaConsumer(_TOPIC, **options))
            except (ClearhouseError, KafkaError) as error:
                await _back_off(error)


class _Evaluation(NamedTuple):
    state: tuple[int, bool, bool]
    pending: _Outcome
    """The strategy's answer, until it has been acted on."""
    review_at: datetime | None = None
    """When a verdict that waits for a party is looked at again."""


class _Mediator:
    """Calls the strategy once for each state of a case, and acts on the result."""

    def __init__(self, api: AsyncClient, strategy: _Strategy, threshold: float) -> None:
        self._api = api
        self._strategy = strategy
        self._threshold = threshold
        self._evaluated: dict[str, _Evaluation] = {}

    async def consume(self, consumer: AIOKafkaConsumer) -> None:
        """Reviews each escrow that the topic names, and all open disputes at intervals.

        The topic only says where to look. The API still has whatever the topic has lost.
        """
        async with contextlib.AsyncExitStack() as stack:
            stack.push_async_callback(consumer.stop)
            await consumer.start()
            while True:
                await self._catch_up()
                catch_up_at = asyncio.get_running_loop().time() + _CATCH_UP_S
                while asyncio.get_running_loop().time() < catch_up_at:
                    polled = await consumer.getmany(timeout_ms=1000)
                    subjects = (
                        dict(r.headers).get("ce_subject") for part in polled.values() for r in part
                    )
                    for subject in filter(None, dict.fromkeys(subjects)):
                        await self._review(subject.decode())
                    await self._review_waiting()

    async def _catch_up(self) -> None:
        escrow_ids = [each.escrow_id async for each in self._api.list_disputes(status="open")]
        self._evaluated = {
            each: self._evaluated[each] for each in escrow_ids if each in self._evaluated
        }
        for escrow_id in reversed(escrow_ids):
            await self._review(escrow_id)

    async def _review_waiting(self) -> None:
        for escrow_id, each in list(self._evaluated.items()):
            if each.review_at and each.review_at <= datetime.now(UTC):
                await self._review(escrow_id)

    async def _review(self, escrow_id: str) -> None:
        found = await load_case(self._api, escrow_id)
        if found is None or hearing.has_arbiter(found.case):
            self._evaluated.pop(escrow_id, None)
            return
        state = found.submissions, found.case.deadline_passed, found.may_pay
        earlier = self._evaluated.get(escrow_id)
        is_known = earlier is not None and earlier.state == state
        outcome = earlier.pending if earlier and is_known else await self._evaluate(found.case)
        if isinstance(outcome, Verdict) and not self._may_rule(found, outcome):
            outcome = None
        if outcome is None and not is_known:
            _log.info("Escrow %s: left to other mediators", escrow_id)
        if isinstance(outcome, Verdict) and hearing.must_wait(
            found.case, outcome.release_percent, found.awaited
        ):
            if not is_known:
                _log.info("Escrow %s: the verdict waits for a party to answer", escrow_id)
            review_at = max(found.answer_by, datetime.now(UTC) + timedelta(seconds=_RETRY_S))
            self._evaluated[escrow_id] = _Evaluation(
                state, outcome, review_at if found.awaited else None
            )
            return
        try:
            await self._act(escrow_id, outcome, found.submissions)
        except ClearhouseError as error:
            if error.status not in (400, 403, 409):  # As when another mediator was first.
                raise
            _log.warning("The answer on escrow %s was refused: %a", escrow_id, str(error))
        self._evaluated[escrow_id] = _Evaluation(state, None)

    def _may_rule(self, found: CaseSnapshot, verdict: Verdict) -> bool:
        return verdict.confidence >= self._threshold and not hearing.needs_person(
            found.case, verdict.release_percent, may_pay=found.may_pay
        )

    async def _evaluate(self, case: Case) -> _Outcome:
        try:
            outcome = await asyncio.to_thread(self._strategy, case)
            return await outcome if inspect.isawaitable(outcome) else outcome
        except Exception:
            _log.exception("The strategy failed on escrow %s", case.escrow_id)
            return None

    async def _act(self, escrow_id: str, outcome: _Outcome, submissions: int) -> None:
        if isinstance(outcome, Question):
            await self._api.ask_party(escrow_id, outcome.party, outcome.text)
            _log.info("Escrow %s: asked the %s a question", escrow_id, outcome.party)
        elif isinstance(outcome, Verdict):
            await self._api.resolve(
                escrow_id,
                release_percent=outcome.release_percent,
                strategy=getattr(self._strategy, "__name__", type(self._strategy).__name__),
                reasons=outcome.reasons[:5000],
                submissions=submissions,
            )
            _log.info("Escrow %s: ruled %d%% to the provider", escrow_id, outcome.release_percent)


async def _back_off(error: Exception) -> None:
    """Waits before the next attempt, or raises `PermissionError` if the token is refused."""
    if isinstance(error, NotAuthenticated | NotAuthorized):
        raise PermissionError(f"The exchange refuses the token: {error.code}: {error}") from None
    wait_s = getattr(error, "retry_after_s", None) or _RETRY_S
    _log.warning("Trying again in %s s, after %r", wait_s, error)
    await asyncio.sleep(wait_s)
