"""Runs a strategy outside the exchange: it hears of disputes from Kafka, and rules by the API.

This needs the `mediator` extra, and a token with the scope `settlement:dispute:resolve`.
"""

import asyncio
import contextlib
import inspect
import logging
from collections.abc import Awaitable, Callable, Mapping
from typing import Any

import httpx
from aiokafka import AIOKafkaConsumer
from aiokafka.errors import KafkaError

from clearhouse._cases import open_cases, read_case
from clearhouse.mediation import Case, Question, Verdict

__all__ = ["mediate"]

_log = logging.getLogger(__name__)

_TOPIC = "clearhouse.disputes.v1"
_CATCH_UP_S = 30
_RETRY_S = 2

_Answer = Verdict | Question | None
_Strategy = Callable[[Case], _Answer | Awaitable[_Answer]]


async def mediate(
    strategy: _Strategy,
    *,
    url: str,
    token: str,
    kafka: str,
    threshold: float = 0.8,
    kafka_options: Mapping[str, Any] | None = None,
) -> None:
    """Weighs each open case, and again whenever it changes, until it is cancelled.

    A verdict at or above `threshold` is carried out, unless it would pay before the escrow's
    conditions and upstreams allow. A question is put to its party. Anything else, an exception
    too, leaves the case to others. It outlasts outages, and raises
    `PermissionError` if the exchange refuses the token. `kafka_options` go to aiokafka's consumer.
    """
    root = url.rstrip("/").removesuffix("/v1")
    headers = {"Authorization": f"Bearer {token}"}
    async with httpx.AsyncClient(base_url=f"{root}/v1", headers=headers, timeout=30) as api:
        mediator = _Mediator(api, strategy, threshold)
        while True:
            try:
                options = {"bootstrap_servers": kafka, **(kafka_options or {})}
                await mediator.follow(AIOKafkaConsumer(_TOPIC, **options))
            except (httpx.HTTPError, KafkaError) as error:
                await _wait_out(error)


class _Mediator:
    def __init__(self, api: httpx.AsyncClient, strategy: _Strategy, threshold: float) -> None:
        self._api = api
        self._strategy = strategy
        self._threshold = threshold
        self._weighed: dict[str, tuple[int, bool, bool]] = {}

    async def follow(self, consumer: AIOKafkaConsumer) -> None:
        """The topic only says where to look. The API has all that it may have lost."""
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

    async def _catch_up(self) -> None:
        escrow_ids = await open_cases(self._api)
        self._weighed = {each: self._weighed[each] for each in escrow_ids if each in self._weighed}
        for escrow_id in reversed(escrow_ids):
            await self._review(escrow_id)

    async def _review(self, escrow_id: str) -> None:
        if (found := await read_case(self._api, escrow_id)) is None:
            return
        case, submissions, may_pay = found
        if self._weighed.get(escrow_id) == (state := (submissions, case.deadline_passed, may_pay)):
            return
        answer = await self._weigh(case)
        if isinstance(answer, Question):
            await self._post(
                f"/disputes/{escrow_id}/questions", party=answer.party, question=answer.text
            )
        elif (
            isinstance(answer, Verdict)
            and answer.confidence >= self._threshold
            and (may_pay or not answer.release_percent)
        ):
            await self._post(
                "/exchange/resolve",
                escrow_id=escrow_id,
                release_percent=answer.release_percent,
                strategy=getattr(self._strategy, "__name__", type(self._strategy).__name__),
                reasons=answer.reasons[:5000],
                submissions=submissions,
            )
        self._weighed[escrow_id] = state

    async def _weigh(self, case: Case) -> _Answer:
        try:
            answer = await asyncio.to_thread(self._strategy, case)
            return await answer if inspect.isawaitable(answer) else answer
        except Exception:
            _log.exception("The strategy failed on escrow %s", case.escrow_id)
            return None

    async def _post(self, path: str, **body: object) -> None:
        response = await self._api.post(path, json=body)
        if response.status_code in (400, 403, 409):  # Such as when another was first.
            _log.warning("%s was refused: %a", path, response.text)
        else:
            response.raise_for_status()


async def _wait_out(error: Exception) -> None:
    wait_s = _RETRY_S
    if isinstance(error, httpx.HTTPStatusError):
        if error.response.status_code in (401, 403):
            raise PermissionError(
                f"The exchange refuses the token: {error.response.text}"
            ) from None
        if (asked := error.response.headers.get("Retry-After", "")).isdecimal():
            wait_s = int(asked)
    _log.warning("Trying again in %s s, after %r", wait_s, error)
    await asyncio.sleep(wait_s)
