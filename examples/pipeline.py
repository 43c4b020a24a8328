"""Three paid agents in a row. Each step pays from its own share of one delegated budget."""

from collections.abc import Callable
from typing import NamedTuple

from stage import Stage, TextAgent, perform

from clearhouse.a2a import PaidExecutor, Requester
from clearhouse.errors import LimitExceeded


class Step(NamedTuple):
    skill: str
    work: Callable[[str], str]
    price: int
    budget: int
    """It must cover the price and the bond, which is 75% of the price."""


STEPS = [
    Step("tidy", lambda text: " ".join(text.split()), price=5, budget=10),
    Step("shorten", lambda text: text.partition(",")[0], price=10, budget=20),
    Step("headline", str.title, price=20, budget=40),
]


async def pipeline(stage: Stage) -> None:
    owner = await stage.account("owner")
    granted = await owner.issue_token(
        "planner", spending_limits={"per_session": 80}, transferable=True
    )
    planner = await stage.client(granted.access_token)

    text = "  agents   pay each other, and nobody   holds the owner's key"
    for skill, work, price, budget in STEPS:
        provider = await stage.account(skill)
        executor = PaidExecutor(TextAgent(work), provider, {skill: price}, protection=True)
        url = await stage.serve(skill, executor)
        share = await planner.issue_token(skill, spending_limits={"per_session": budget})
        requester = Requester(await stage.client(share.access_token), protection=True)
        stage.push_async_callback(requester.aclose)
        text = (await requester.hire(url, text, max_price=budget)).text
        left = (await owner.get_token(share.jti)).remaining["per_session"]
        print(f"{skill}: paid {price}, {left} of {budget} left: {text!r}")

    try:
        await requester.hire(url, text, max_price=100)
    except LimitExceeded as error:
        print(f"The last step again is refused: {error}")
    stopped = await owner.revoke_token(granted.jti)
    print(f"The owner stops the planner, and {len(stopped)} tokens under it")


if __name__ == "__main__":
    perform(pipeline)
