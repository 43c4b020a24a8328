"""An agent that is written by hand, as those outside a2a-sdk are, and redirects for any agent."""

import asyncio
import json

from starlette.requests import Request
from starlette.responses import JSONResponse, RedirectResponse, Response, StreamingResponse

CARD_PATH = "/.well-known/agent-card.json"


def message(text, role="agent"):
    parts = [{"kind": "text", "text": text}]
    return {"kind": "message", "messageId": f"m-{text}", "role": role, "parts": parts}


def task(state="completed", **more):
    return {"kind": "task", "id": "t", "contextId": "c", "status": {"state": state}} | more


def result(text="HELLO"):
    return {"artifactId": "a", "parts": [{"kind": "text", "text": text}]}


def done(text="HELLO"):
    return task(artifacts=[result(text)])


def status(state, text=None):
    said = {"message": message(text)} if text else {}
    ids = {"kind": "status-update", "taskId": "t", "contextId": "c"}
    return ids | {"status": {"state": state} | said, "final": state != "working"}


def chunk(text):
    ids = {"kind": "artifact-update", "taskId": "t", "contextId": "c"}
    return ids | {"artifact": result(text), "append": True}


class ScriptedAgent:
    """Speaks JSON-RPC in A2A 0.3.

    `answers` has, by method, a result, an error's code, a `Response`, or a list of events. A list
    that ends in `...` is a stream that stays open.
    """

    def __init__(self, answers=None, *, card_at=CARD_PATH, endpoint="/", **card):
        self.answers = {"message/send": done()} if answers is None else answers
        self.card_at, self.endpoint = card_at, endpoint
        self.card = {"name": "Scripted", "url": endpoint, "capabilities": {}} | card
        self.methods = []

    async def __call__(self, scope, receive, send):
        if scope["type"] == "http":
            await (await self._respond(Request(scope, receive)))(scope, receive, send)

    async def _respond(self, request):
        target = request.url.path + (f"?{request.url.query}" if request.url.query else "")
        if (request.method, target) == ("GET", self.card_at):
            return self.card if isinstance(self.card, Response) else JSONResponse(self.card)
        if (request.method, target) != ("POST", self.endpoint):
            return Response(status_code=404)
        call = await request.json()
        self.methods.append(call["method"])
        answer = self.answers.get(call["method"], -32601)
        envelope = {"jsonrpc": "2.0", "id": call["id"]}
        if isinstance(answer, Response):
            return answer
        if isinstance(answer, int):
            return JSONResponse(envelope | {"error": {"code": answer, "message": "Refused"}})
        if isinstance(answer, list):
            return StreamingResponse(_events(envelope, answer), media_type="text/event-stream")
        return JSONResponse(envelope | {"result": answer})


async def _events(envelope, events):
    for event in events:
        if event is ...:
            await asyncio.Event().wait()
        yield f"data: {json.dumps(envelope | {'result': event})}\n\n"


def redirecting(app, location, code=307):
    """Puts an app behind `location(request)`, which gives where to redirect to, or None."""

    async def front(scope, receive, send):
        target = scope["type"] == "http" and location(Request(scope))
        await (RedirectResponse(target, code) if target else app)(scope, receive, send)

    return front
