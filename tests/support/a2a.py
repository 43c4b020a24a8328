"""A2A agents for the tests. Nothing here uses the SDK under test."""

import asyncio
import contextlib
import uuid

import httpx
from a2a.client import ClientCallContext, ClientConfig, create_client
from a2a.helpers import new_task_from_user_message, new_text_message, new_text_part
from a2a.server.agent_execution import AgentExecutor
from a2a.server.request_handlers import DefaultRequestHandler
from a2a.server.routes import create_agent_card_routes, create_jsonrpc_routes
from a2a.server.tasks import InMemoryTaskStore, TaskUpdater
from a2a.types import AgentCard, Role, SendMessageRequest, TaskState
from google.protobuf.json_format import MessageToDict, ParseDict
from starlette.applications import Starlette

from examples.stage import serving


async def shout(context, task):
    await task.add_artifact([new_text_part(context.get_user_input().upper())])
    await task.complete()


class Worker(AgentExecutor):
    """Runs `work(context, task_updater)`, and notes each input that it was given."""

    def __init__(self, work=shout):
        self.work = work
        self.inputs = []

    async def execute(self, context, event_queue):
        self.inputs.append(context.get_user_input())
        if context.current_task is None:
            await event_queue.enqueue_event(new_task_from_user_message(context.message))
        await self.work(context, TaskUpdater(event_queue, context.task_id, context.context_id))

    async def cancel(self, context, event_queue):
        await TaskUpdater(event_queue, context.task_id, context.context_id).cancel()


def saying(task, text, **metadata):
    return task.new_agent_message([new_text_part(text)], metadata or None)


@contextlib.asynccontextmanager
async def plain_provider(executor, *extensions, streaming=True):
    """Served by a2a-sdk alone."""
    card = AgentCard(name="Plain", description="Plain", version="1")
    ParseDict({"streaming": streaming, "extensions": list(extensions)}, card.capabilities)
    handler = DefaultRequestHandler(executor, InMemoryTaskStore(), card)
    routes = [*create_agent_card_routes(card), *create_jsonrpc_routes(handler, "/")]
    async with serving(Starlette(routes=routes)) as url:
        card.supported_interfaces.add(url=url, protocol_binding="JSONRPC", protocol_version="1.0")
        yield url
        await handler.aclose()


class Outcome:
    def __init__(self, task):
        self.task = task
        self.state = TaskState.Name(task.status.state).removeprefix("TASK_STATE_").lower()
        self.said = "".join(part.text for part in task.status.message.parts)
        self.result = "".join(part.text for each in task.artifacts for part in each.parts)
        self.metadata = MessageToDict(task.metadata) | MessageToDict(task.status.message.metadata)
        self.block = self.metadata.get("a2a-se", {})
        self.code = self.block.get("error", {}).get("code")

    def __repr__(self):
        return f"<{self.state}: {self.said} {self.metadata}>"


async def ask(url, text="hello", metadata=None, after=None, headers=None, parts=()):
    """One message from a plain a2a-sdk client."""
    message = new_text_message(text, role=Role.ROLE_USER)
    message.parts.extend(parts)
    message.metadata.update(metadata or {})
    if after:
        message.task_id, message.context_id = after.task.id, after.task.context_id
    async with httpx.AsyncClient(timeout=30, verify=False) as http:
        client = await create_client(url, ClientConfig(httpx_client=http, streaming=False))
        context = ClientCallContext(service_parameters=headers)
        sent = client.send_message(SendMessageRequest(message=message), context=context)
        (response,) = [each async for each in sent]
    return Outcome(response.task)


async def cancel(http, url, task_id):
    call = {"jsonrpc": "2.0", "id": 1, "method": "tasks/cancel", "params": {"id": task_id}}
    return (await http.post(url, json=call)).json()["result"]["status"]["state"]


class Paused:
    """Work that runs `before`, waits until `go_on` is set, and then runs `after`."""

    def __init__(self, before=None, after=shout):
        self.before, self.after = before, after
        self.began, self.go_on = asyncio.Event(), asyncio.Event()

    async def __call__(self, context, task):
        if self.before:
            await self.before(context, task)
        self.began.set()
        await self.go_on.wait()
        await self.after(context, task)


def answering(text):
    async def work(context, task):
        await task.add_artifact([new_text_part(text)])
        await task.complete()

    return Worker(work)


async def question(context, task):
    await task.requires_input(saying(task, "How loud?"))


def paying(escrow_id, **more):
    return {"a2a-se": {"escrowId": escrow_id, **more}}


def message_v03(text, metadata):
    parts = [{"kind": "text", "text": text}]
    message = {"kind": "message", "messageId": str(uuid.uuid4()), "role": "user", "parts": parts}
    params = {"message": message | {"metadata": metadata}}
    return {"jsonrpc": "2.0", "id": 1, "method": "message/send", "params": params}
