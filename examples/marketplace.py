"""Three providers register and bid. The consumer calls the winner, and the winner is paid."""

import hashlib
import secrets

import httpx
from a2a.client import ClientConfig, create_client
from a2a.helpers import get_stream_response_text, new_text_message
from a2a.server.agent_execution import AgentExecutor, RequestContext
from a2a.server.events import EventQueue
from a2a.types import AgentCard, AgentSkill, Role, SendMessageRequest
from stage import Stage, perform, serving

from clearhouse import AsyncClient
from clearhouse.a2a import create_app
from clearhouse.errors import InvalidContract
from clearhouse.marketplace import ContractVerifier, declare

SKILL = f"headline-{secrets.token_hex(3)}"  # So that the providers of earlier runs do not match.
PRICES = {"thrifty": (12, 0.2), "steady": (15, 0.95), "deluxe": (28, 1.0)}


class Contractor(AgentExecutor):
    """Works for whoever presents a contract, and reports to the marketplace when it is done."""

    def __init__(self, exchange: AsyncClient) -> None:
        self._exchange = exchange
        self._verifier = ContractVerifier(exchange, "127.0.0.1")

    async def execute(self, context: RequestContext, event_queue: EventQueue) -> None:
        try:
            contract = await self._verifier.verify(
                context.call_context.state["headers"].get("authorization")
            )
        except InvalidContract as refusal:
            await event_queue.enqueue_event(new_text_message(f"No: {refusal}"))
            return
        result = context.get_user_input().title()
        artifact = {
            "uri": f"a2a:{context.task_id}",
            "sha256": hashlib.sha256(result.encode()).hexdigest(),
        }
        await self._exchange.complete_work(
            contract.work_id, artifacts=[artifact], task_ref=context.task_id
        )
        await event_queue.enqueue_event(new_text_message(result))

    async def cancel(self, context: RequestContext, event_queue: EventQueue) -> None:
        """The work is over at once, so there is nothing to stop."""


async def call(url: str, token: str, text: str) -> str:
    """Plain A2A, with the contract token as the bearer."""
    async with httpx.AsyncClient(headers={"Authorization": f"Bearer {token}"}, timeout=30) as http:
        agent = await create_client(url, ClientConfig(httpx_client=http))
        request = SendMessageRequest(message=new_text_message(text, role=Role.ROLE_USER))
        return "".join(
            [get_stream_response_text(each) async for each in agent.send_message(request)]
        )


async def marketplace(stage: Stage) -> None:
    providers, names = {}, {}
    for name in PRICES:
        exchange = providers[name] = await stage.account(name)
        card = declare(AgentCard(name=name, skills=[AgentSkill(id=SKILL, tags=["writing"])]))
        url = await stage.enter_async_context(serving(create_app(Contractor(exchange), card)))
        names[(await exchange.register_provider(url)).provider_id] = name

    consumer = await stage.account("consumer")
    work = await consumer.post_work("Write a headline", required_skills=[SKILL], max_price=30)
    print(f"{work.providers_notified} providers are told of the work")
    for name, (price, confidence) in PRICES.items():
        async for opportunity in providers[name].list_opportunities():
            if SKILL in opportunity.required_skills:
                await providers[name].bid(opportunity.work_id, price, confidence=confidence)

    work = await consumer.award(work.work_id)
    for bid in work.ranking:
        print(
            f"    {names[bid.provider_id]:8} asks {bid.price}, scores {bid.score:.3f}: {bid.status}"
        )
    url, token = work.provider_interface_url or "", work.contract_token or ""
    for _ in range(2):
        print(f"Answer: {await call(url, token, 'agents hire agents')}")

    work = await consumer.confirm_work(work.work_id)
    winner = names[work.provider_id or ""]
    earned = (await providers[winner].get_balance()).total_earned
    print(f"{winner} has earned {earned}: {work.receipt_id}")


if __name__ == "__main__":
    perform(marketplace)
