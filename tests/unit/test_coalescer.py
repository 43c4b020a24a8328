import asyncio
import contextvars

import pytest

from clearhouse_runtime.coalescer import MAX_ITEMS, Coalescer

pytestmark = pytest.mark.anyio


class Doubler:
    """Each call lasts until `may_answer` is set. The item None makes its call fail."""

    def __init__(self):
        self.calls, self.started, self.may_answer = [], asyncio.Event(), asyncio.Event()
        self.submit = Coalescer(self._run).submit

    async def _run(self, items):
        self.calls.append(items)
        self.started.set()
        await self.may_answer.wait()
        return [2 * item for item in items]


@pytest.fixture
def doubler():
    return Doubler()


async def test_items_share_the_next_call_and_never_join_one_that_has_begun(doubler):
    futures = [doubler.submit(1), doubler.submit(2)]
    await doubler.started.wait()
    futures += [doubler.submit(3), doubler.submit(1)]
    doubler.may_answer.set()
    assert await asyncio.gather(*futures) == [2, 4, 6, 2]
    assert doubler.calls == [[1, 2], [3, 1]]


async def test_a_call_has_a_limit_of_items(doubler):
    doubler.may_answer.set()
    items = range(MAX_ITEMS + 1)
    assert await asyncio.gather(*map(doubler.submit, items)) == [2 * item for item in items]
    assert list(map(len, doubler.calls)) == [MAX_ITEMS, 1]


async def test_a_failure_reaches_every_item_of_its_call_and_no_later_one(doubler):
    failing = [doubler.submit(1), doubler.submit(None)]
    await doubler.started.wait()
    later = doubler.submit(3)
    doubler.may_answer.set()
    outcomes = await asyncio.gather(*failing, return_exceptions=True)
    assert list(map(type, outcomes)) == [TypeError, TypeError]
    assert (await later, await doubler.submit(4)) == (6, 8)


async def test_a_caller_that_gives_up_does_not_disturb_the_others(doubler):
    before, during, patient = map(doubler.submit, [1, 2, 3])
    before.cancel()
    await doubler.started.wait()
    during.cancel()
    doubler.may_answer.set()
    assert (await patient, doubler.calls) == (6, [[2, 3]])


async def test_an_item_without_an_answer_fails_instead_of_waiting_for_ever():
    async def answer_none(items):
        return []

    with pytest.raises(ValueError, match="shorter"):
        await Coalescer(answer_none).submit(1)


async def test_a_call_does_not_run_in_the_context_of_its_first_caller():
    request_id = contextvars.ContextVar("request_id", default="none")

    async def read_request_id(items):
        return [request_id.get()]

    request_id.set("first")
    assert await Coalescer(read_request_id).submit(1) == "none"
