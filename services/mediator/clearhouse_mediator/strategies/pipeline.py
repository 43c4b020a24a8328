"""Runs the configured strategies in order, each with a timeout, and validates their answers."""

import asyncio
import functools
import itertools
import logging
import re

from clearhouse.mediation import Case, Question, Verdict
from clearhouse_mediator.strategies import facts, plugins, schema
from clearhouse_mediator.strategies.model import Model
from clearhouse_mediator.strategies.opinion import RULES, Opinion
from clearhouse_mediator.strategies.settings import MODEL, StrategySettings
from clearhouse_mediator.strategies.strategy import Answer, Strategy, StrategyError

log = logging.getLogger(__name__)

_TEXT_CHARS = 2000
_UNSTORABLE = re.compile("[\x00\ud800-\udfff]")
_CLOSE_TIMEOUT_S = 5


class StrategyPipeline:
    def __init__(self, settings: StrategySettings) -> None:
        self._timeout_s = settings.mediation_timeout
        self._model = Model(settings)
        built_in: dict[str, Strategy] = {
            "hash": facts.by_hash,
            "schema": functools.partial(schema.by_schema, timeout_s=self._timeout_s),
            "deadline": facts.by_deadline,
            MODEL: self._model.assess,
        }
        self._strategies = {
            name: built_in.get(name) or plugins.load(name) for name in settings.mediation_strategies
        }
        self._running: set[asyncio.Task[Opinion]] = set()
        self.max_duration_s: float = self._timeout_s * len(self._strategies)

    async def assess(self, case: Case, *, hearing_over: bool) -> list[Opinion]:
        """One opinion for each strategy that ran. All but the last are passes.

        Until the hearing is over, only the rules at the start of the list run, since nothing that
        a party says can change their result.
        """
        names = list(self._strategies)
        opinions = []
        for name in names if hearing_over else itertools.takewhile(RULES.__contains__, names):
            opinion = await self._ask_with_timeout(name, case)
            opinions.append(opinion)
            if opinion.answer is not None or opinion.failure is not None:
                break
        return opinions

    async def aclose(self) -> None:
        for task in self._running:
            if not task.cancelling():
                task.cancel()
        if self._running:
            await asyncio.wait(self._running, timeout=_CLOSE_TIMEOUT_S)
        await self._model.aclose()

    async def _ask_with_timeout(self, name: str, case: Case) -> Opinion:
        # In a task of its own, so that a strategy which ignores cancellation is left behind.
        task = asyncio.create_task(self._ask(name, case))
        self._running.add(task)
        task.add_done_callback(self._running.discard)
        try:
            done, _ = await asyncio.wait([task], timeout=self._timeout_s)
        finally:
            task.cancel()
        if not done:
            return Opinion(name, failure=f"No answer within {self._timeout_s:g} seconds.")
        if task.cancelled():
            return Opinion(name, failure="The strategy was cancelled.")
        return task.result()

    async def _ask(self, name: str, case: Case) -> Opinion:
        try:
            return Opinion(name, _checked(await self._strategies[name](case)))
        except StrategyError as error:
            return Opinion(name, failure=_storable(str(error)))
        except (Exception, SystemExit) as error:
            log.exception("The strategy %s failed", name)
            # Its message may hold a key or a URL, so the case gets only its kind.
            return Opinion(name, failure=_storable(f"The strategy raised {type(error).__name__}."))


def _checked(answer: object) -> Answer:
    match answer:
        case None:
            return None
        case Verdict(release_percent=percent, confidence=confidence, reasons=str(reasons)):
            return Verdict(
                release_percent=percent, confidence=float(confidence), reasons=_storable(reasons)
            )
        case Question(party="requester" | "provider" as party, text=str(text)) if text.strip():
            return Question(party=party, text=_storable(text))
    raise StrategyError(
        f"The strategy returned a {type(answer).__name__} that is not "
        "a Verdict with reasons, a Question with text for a party, or None."
    )


def _storable(text: str) -> str:
    """PostgreSQL refuses NUL, and UTF-8 has no lone surrogates."""
    return _UNSTORABLE.sub("\ufffd", text[:_TEXT_CHARS])
