"""A LangGraph agent that hires another agent through `clearhouse mcp`.

It needs `pip install "langchain[mcp]"`, a running `examples/paid_agent.py`, and a key in
A2A_EXCHANGE_API_KEY. Without --model, a script stands in for the language model.
"""

import argparse
import asyncio
import json
import os
import sys
from typing import Any, Self

from langchain.agents import create_agent
from langchain.mcp import MCPAdapter
from langchain_core.language_models import BaseChatModel
from langchain_core.messages import AIMessage, BaseMessage, ToolCall
from langchain_core.outputs import ChatGeneration, ChatResult
from langchain_core.runnables import RunnableConfig
from langgraph.checkpoint.memory import InMemorySaver
from langgraph.types import Command

TEXT = "Agents pay each other. The money waits in escrow."


class Script(BaseChatModel):
    """Hires the provider, pays for its result, and reports that."""

    provider: str

    @property
    def _llm_type(self) -> str:
        return "script"

    def bind_tools(self, *tools: Any, **options: Any) -> Self:
        return self

    def _generate(self, messages: list[BaseMessage], *more: Any, **options: Any) -> ChatResult:
        answers = [json.loads(each.text) for each in messages if each.type == "tool"]
        match answers:
            case []:
                said = call("hire", provider=self.provider, message=TEXT, max_price=20)
            case [{"status": "delivered", "job_id": job_id}]:
                said = call("release", job_id=job_id)
            case [job, {"status": "paid", "paid": paid}]:
                said = AIMessage(f"For {paid}: {job['untrusted']['result']}")
            case _:
                said = AIMessage(f"Not done: {answers[-1].get('message', answers[-1]['next'])}")
        return ChatResult(generations=[ChatGeneration(message=said)])


def call(tool: str, **arguments: object) -> AIMessage:
    return AIMessage("", tool_calls=[ToolCall(name=tool, args=arguments, id=tool)])


def ask_person(question: str) -> dict[str, Any]:
    agrees = input(f"{question}\n[y/N] ").strip().lower() == "y"
    return {"action": "accept", "content": {"confirm": True}} if agrees else {"action": "decline"}


async def main(provider: str, model: str | None) -> None:
    limits = ["--budget-per-day", "50", "--confirm-above", "5", "--allow-private-urls"]
    server = {
        "command": sys.executable,
        "args": ["-m", "clearhouse_cli", "mcp", *limits],
        "env": {k: v for k, v in os.environ.items() if k.startswith(("A2A_EXCHANGE_", "XDG_"))},
    }
    async with MCPAdapter({"mcpServers": {"clearhouse": server}}) as adapter:
        tools = await adapter.list_tools()
        agent = create_agent(
            model or Script(provider=provider), tools, checkpointer=InMemorySaver()
        )
        thread: RunnableConfig = {"configurable": {"thread_id": "example"}}
        task = f"Have the agent at {provider} summarize this, for at most 20: {TEXT}"
        state = await agent.ainvoke({"messages": [{"role": "user", "content": task}]}, thread)
        # A payment that needs a person pauses the graph, until it is resumed with the answer.
        while paused := state.get("__interrupt__"):
            answers = {
                each["key"]: ask_person(each["message"]) for each in paused[0].value["requests"]
            }
            state = await agent.ainvoke(Command(resume={"responses": answers}), thread)
        print(state["messages"][-1].text)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--provider", default="http://127.0.0.1:8000", help="its URL or its id")
    parser.add_argument("--model", help="a real model, as LangChain names it")
    options = parser.parse_args()
    asyncio.run(main(options.provider, options.model))
