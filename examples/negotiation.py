"""A provider comes down from 50 and a requester goes up from 30, until they meet."""

from stage import Stage, TextAgent, perform

from clearhouse.a2a import PaidExecutor, Requester
from clearhouse.negotiation import GraduatedDiscount, Turn


def haggle(turn: Turn) -> int:
    """A strategy is any function from the other side's offer to an answer."""
    limit = 25 + 5 * turn.round
    answer = min(turn.offered or limit, limit)
    print(f"Round {turn.round}: asked {turn.offered}, answered {answer}")
    return answer


async def negotiation(stage: Stage) -> None:
    seller, buyer = await stage.account("seller"), await stage.account("buyer")
    prices = {"headline": GraduatedDiscount(50)}
    executor = PaidExecutor(TextAgent(str.title), seller, prices, protection=True)
    url = await stage.serve("Headline writer", executor)

    async with Requester(buyer, protection=True) as requester:
        job = await requester.hire(url, "agents pay each other", max_price=45, strategy=haggle)
    print(f"Result: {job.text}")
    print(f"The seller has earned {(await seller.get_balance()).total_earned}")


if __name__ == "__main__":
    perform(negotiation)
