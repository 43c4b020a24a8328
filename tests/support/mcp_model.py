"""A model and a person at the official MCP client."""

import contextlib
import json
import sys

import mcp
from mcp.types import ElicitResult

from tests.support.stack import environment

PROTOCOLS = "2025-11-25", "2026-07-28"


class Person:
    """Answers each question with `answer`, after running `meanwhile`."""

    def __init__(self):
        self.questions, self.meanwhile = [], None
        self.answer = ElicitResult(action="accept", content={"confirm": True})

    async def __call__(self, context, question):
        self.questions.append(question.message)
        if self.meanwhile:
            await self.meanwhile()
        return self.answer


class Model:
    def __init__(self, client):
        self.client = client

    @classmethod
    @contextlib.asynccontextmanager
    async def of(cls, server, protocol="2026-07-28", person=None):
        mode = "legacy" if protocol < "2026" else protocol
        async with mcp.Client(server, mode=mode, elicitation_callback=person) as client:
            assert client.protocol_version == protocol
            yield cls(client)

    async def call(self, tool, /, **arguments):
        result = await self.client.call_tool(tool, arguments)
        assert not result.is_error, result.content
        assert json.loads(result.content[0].text) == result.structured_content
        return result.structured_content

    async def refused(self, code, tool, /, **arguments):
        result = await self.client.call_tool(tool, arguments)
        assert result.is_error, result.content
        problem = json.loads(result.content[0].text)
        assert (problem["code"], bool(problem["next"])) == (code, True), problem
        return problem

    async def hire(self, provider, message="hello", max_price=10, **more):
        more = {"wait_seconds": 120} | more
        return await self.call(
            "hire", provider=provider, message=message, max_price=max_price, **more
        )

    async def cannot_hire(self, code, provider, message="hello", max_price=10, **more):
        more = {"provider": provider, "message": message, "max_price": max_price} | more
        return await self.refused(code, "hire", wait_seconds=120, **more)

    async def on(self, job, tool, **more):
        return await self.call(tool, job_id=job["job_id"], **more)


def command(*arguments, state, **settings):
    """`clearhouse mcp`, as an MCP client starts it."""
    return mcp.StdioServerParameters(
        command=sys.executable,
        args=["-m", "clearhouse_cli", "mcp", *arguments],
        env=environment(**settings) | {"XDG_STATE_HOME": str(state)},
    )


def own_words(answer):
    """All of an answer that is not marked as untrusted, as text."""
    if isinstance(answer, dict):
        return " ".join(own_words(v) for k, v in answer.items() if k != "untrusted")
    return " ".join(map(own_words, answer)) if isinstance(answer, list) else str(answer)
