"""An A2A agent that sells one skill for 10 credits: it gives a text's first sentence."""

import argparse
import re

import uvicorn
from a2a.helpers import new_text_message
from a2a.server.agent_execution import AgentExecutor, RequestContext
from a2a.server.events import EventQueue
from a2a.types import AgentCard, AgentSkill

from clearhouse import AsyncClient
from clearhouse.a2a import PaidExecutor, create_app


class Summarizer(AgentExecutor):
    """Plain A2A. It knows nothing of payment."""

    async def execute(self, context: RequestContext, event_queue: EventQueue) -> None:
        first, *_ = re.split(r"(?<=[.!?])\s", context.get_user_input().strip(), maxsplit=1)
        await event_queue.enqueue_event(new_text_message(first))

    async def cancel(self, context: RequestContext, event_queue: EventQueue) -> None:
        """The work is over at once, so there is nothing to stop."""


CARD = AgentCard(
    name="Summarizer",
    description="Shortens a text to its first sentence",
    skills=[AgentSkill(id="summarize", name="Summarize", description="Gives the first sentence")],
)

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--exchange", metavar="URL", help="default: A2A_EXCHANGE_URL")
    parser.add_argument("--api-key", metavar="KEY", help="default: A2A_EXCHANGE_API_KEY")
    parser.add_argument("--port", type=int, default=8000)
    options = parser.parse_args()
    exchange = AsyncClient(options.exchange, options.api_key)
    executor = PaidExecutor(Summarizer(), exchange, {"summarize": 10}, protection=True)
    uvicorn.run(create_app(executor, CARD), port=options.port)
