"""A requester that cancels at an awkward moment: the escrow still matches what it has had."""

import asyncio

import httpx
import pytest
from a2a.helpers import new_text_part
from a2a.utils.errors import UnsupportedOperationError

from tests.support.a2a import Worker, ask, cancel, paying, saying

pytestmark = pytest.mark.anyio


async def test_a_cancel_does_not_stop_the_delivery(sell, hooked, http, alice, bob):
    delivering, canceling = asyncio.Event(), asyncio.Event()

    class Watched(Worker):
        async def cancel(self, context, event_queue):
            await super().cancel(context, event_queue)
            canceling.set()

    async def deliver_during_the_cancel(request):
        if request.url.path.endswith("/deliver"):
            delivering.set()
            await canceling.wait()

    hooked[1].append(deliver_during_the_cancel)
    url, escrow_id = await sell(worker=Watched(), at=hooked[0]), alice.hold(bob, binding=True)
    running = asyncio.create_task(ask(url, metadata=paying(escrow_id)))
    await delivering.wait()
    assert await cancel(http, url, alice.escrow(escrow_id)["accepted_task_id"]) == "completed"
    assert (await running).result == alice.escrow(escrow_id)["delivered_content"] == "HELLO"


async def test_what_was_streamed_is_delivered_though_the_executor_cannot_cancel(
    sell, http, alice, bob
):
    began = asyncio.Event()

    class Stubborn(Worker):
        async def cancel(self, context, event_queue):
            raise UnsupportedOperationError

    async def work(context, task):
        await task.add_artifact([new_text_part("most of it")])
        began.set()
        await asyncio.Event().wait()  # Until it is canceled.

    url, escrow_id = await sell(worker=Stubborn(work)), alice.hold(bob, binding=True)
    running = asyncio.create_task(ask(url, metadata=paying(escrow_id)))
    await began.wait()
    assert await cancel(http, url, alice.escrow(escrow_id)["accepted_task_id"]) == "canceled"
    await running
    assert alice.escrow(escrow_id)["delivered_content"] == "most of it"


async def test_a_cancel_refunds_no_escrow_but_the_tasks_own(sell, hooked, http, alice, bob):
    async def question(context, task):
        await task.requires_input(saying(task, "How loud?"))

    async def down(request):
        raise httpx.ConnectError("down")

    url = await sell(worker=Worker(question), at=hooked[0], unpaid_when_down=True)
    escrow_id = alice.hold(bob, binding=True)
    own = await ask(url, metadata=paying(escrow_id))
    hooked[1].append(down)
    first, second = [await ask(url, metadata=paying(escrow_id)) for _ in range(2)]
    assert await cancel(http, url, first.task.id) == "canceled"
    hooked[1].clear()
    await cancel(http, url, second.task.id)
    assert alice.status_of(escrow_id) == "held"
    await cancel(http, url, own.task.id)
    assert alice.status_of(escrow_id) == "refunded"
