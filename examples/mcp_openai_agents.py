"""An agent of the OpenAI Agents SDK that hires another agent through `clearhouse mcp`.

It needs `pip install openai-agents`, a running `examples/paid_agent.py`, and a key in
A2A_EXCHANGE_API_KEY. Without --model, a script stands in for the language model.
"""

import argparse
import asyncio
import json
import os
import sys

from agents import Agent, RunConfig, Runner
from agents.items import TResponseOutputItem
from agents.mcp import MCPServerStdio, MCPServerStdioParams
from agents.testing import ModelCall, ModelStep, ScriptedModel, assistant_message, function_call

TEXT = "Agents pay each other. The money waits in escrow."


def script(provider: str) -> ScriptedModel:
    """Hires the provider, pays for its result, and reports that."""

    def respond(call: ModelCall) -> ModelStep:
        outputs = [each["output"] for each in call.input if "output" in each]
        said: TResponseOutputItem
        match answers := [json.loads(each[0]["text"]) for each in outputs]:
            case []:
                asked = {"provider": provider, "message": TEXT, "max_price": 20}
                said = function_call("hire", asked, call_id="hire")
            case [{"status": "delivered", "job_id": job_id}]:
                said = function_call("release", {"job_id": job_id}, call_id="release")
            case [job, {"status": "paid", "paid": paid}]:
                said = assistant_message(f"For {paid}: {job['untrusted']['result']}")
            case _:
                cause = answers[-1].get("message", answers[-1]["next"])
                said = assistant_message(f"Not done: {cause}")
        return ModelStep(output=[said])

    return ScriptedModel([ModelStep.respond(respond)] * 3)


async def main(provider: str, model: str | None) -> None:
    # This SDK cannot ask a person for the server, so a price above 20 is refused.
    limits = ["--budget-per-day", "50", "--confirm-above", "20", "--allow-private-urls"]
    command = MCPServerStdioParams(
        command=sys.executable,
        args=["-m", "clearhouse_cli", "mcp", *limits],
        env={k: v for k, v in os.environ.items() if k.startswith(("A2A_EXCHANGE_", "XDG_"))},
    )
    # The SDK waits only 5 s for a tool unless it is told otherwise, and a hire waits up to 30.
    async with MCPServerStdio(command, client_session_timeout_seconds=120) as server:
        agent = Agent("Buyer", model=model or script(provider), mcp_servers=[server])
        task = f"Have the agent at {provider} summarize this, for at most 20: {TEXT}"
        result = await Runner.run(agent, task, run_config=RunConfig(tracing_disabled=True))
        print(result.final_output)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--provider", default="http://127.0.0.1:8000", help="its URL or its id")
    parser.add_argument("--model", help="the name of a real model")
    options = parser.parse_args()
    asyncio.run(main(options.provider, options.model))
