"""The examples for agent frameworks, each as its own process, with its scripted model."""

import asyncio
import subprocess
import sys

import pytest

from clearhouse.a2a import PaidExecutor, create_app
from examples.paid_agent import CARD, Summarizer
from examples.stage import serving
from tests.support.programs import ROOT
from tests.support.stack import environment

pytestmark = pytest.mark.anyio


@pytest.mark.parametrize(("example", "questions"), [("langgraph", 1), ("openai_agents", 0)])
async def test_the_agent_hires_and_pays(exchange, async_client_of, alice, bob, example, questions):
    executor = PaidExecutor(Summarizer(), async_client_of(bob), {"summarize": 10}, protection=True)
    settings = environment(URL=exchange.url, API_KEY=alice.credential)
    settings |= {"LANGSMITH_TRACING": "false"}
    async with serving(create_app(executor, CARD)) as url:
        command = [sys.executable, ROOT / f"examples/mcp_{example}.py", "--provider", url]
        done = await asyncio.to_thread(
            subprocess.run, command, input="y\n", env=settings, capture_output=True, text=True
        )
    assert done.stdout.endswith("For 10 ATE: Agents pay each other.\n"), done.stdout + done.stderr
    assert done.stdout.count("Pay up to 10 ATE") == questions
    assert (alice.money(), bob.money()) == ((89, 0), (110, 0))
