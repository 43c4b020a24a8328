"""An argument that could only fail later, at the other side or with money held, fails at once."""

import functools
from unittest import mock

import httpx
import pytest
from a2a.types import AgentCard, AgentSkill

from clearhouse import AsyncClient, Client
from clearhouse.a2a import PaidExecutor, Requester, create_app
from clearhouse.negotiation import PriceRange
from clearhouse.stores import MemoryStore
from clearhouse.x402 import Allowance, Buyer, Facilitator, Merchant, PayingExecutor, Wallet
from tests.support.a2a import Worker

pytestmark = pytest.mark.anyio

URL, KEY = "http://127.0.0.1:1", "0x" + "ab" * 32
EXCHANGE, FACILITATOR = AsyncClient(URL, "key"), Facilitator(URL)
WALLET = Wallet(KEY, Allowance("base", per_payment="1", total="1"))


def paid(executor=None, exchanges=EXCHANGE, prices=None, **options):
    return PaidExecutor(executor or Worker(), exchanges, prices or {"shout": 10}, **options)


def card(*skills):
    return AgentCard(name="B", skills=[AgentSkill(id=each) for each in skills])


async def later(value):
    return value


class Yielding:
    async def execute(self, context, event_queue):
        yield "event"


class WithoutQueue:
    async def execute(self, context): ...


@pytest.mark.parametrize(
    "wrap",
    [
        paid,
        lambda executor: Merchant(executor, FACILITATOR),
        lambda executor: PayingExecutor(executor, WALLET),
        lambda executor: create_app(executor, card()),
    ],
)
def test_only_an_executor_is_wrapped_or_served(wrap):
    for wrong, named in [
        (lambda text: text, "the function <lambda>"),
        (Worker, "the class Worker. Give an instance"),
        (card(), "AgentCard"),
        (Yielding(), "Yielding"),
        (WithoutQueue(), "WithoutQueue"),
    ]:
        with pytest.raises(TypeError, match=f"must be an AgentExecutor.*{named}"):
            wrap(wrong)
    assert wrap(mock.AsyncMock(spec=["execute"]))


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: paid(exchanges=Client(URL, "key")), "would block"),
        (lambda: paid(prices=10), "prices must be a dict"),
        (lambda: paid(prices={"shout": PriceRange}), "the class PriceRange"),
        (lambda: paid(prices={"shout": lambda: 10}), "takes a Turn"),
        (lambda: paid(prices={"shout": later}), "not an async one"),
        (lambda: paid(skill_of="shout"), "skill_of must be a function"),
        (lambda: paid(skill_of=later), "not an async one"),
        (lambda: paid(min_time_left_s="60"), "min_time_left_s must be a number"),
        (lambda: paid(negotiation_s=None), "negotiation_s must be a number"),
        (lambda: create_app(Worker(), {"name": "B"}), "card must be"),
        (lambda: create_app(Worker(), card(), task_store=MemoryStore()), "must be a TaskStore"),
        (lambda: Requester(Client(URL, "key")), "would block"),
        (lambda: Requester(EXCHANGE, http=httpx.Client()), "httpx.AsyncClient"),
        (lambda: Merchant(Worker(), FACILITATOR, listed=["$0.01"]), "list of .*Option"),
        (lambda: Merchant(Worker(), FACILITATOR, store=MemoryStore), "the class MemoryStore"),
        (lambda: Buyer(WALLET, http=httpx.Client()), "httpx.AsyncClient"),
        (lambda: Buyer(WALLET, store="sqlite://"), "must be a Store"),
        (lambda: Buyer(KEY), "must be a Wallet"),
        (lambda: PayingExecutor(Worker(), KEY), "must be a Wallet"),
    ],
)
def test_an_argument_of_the_wrong_kind_is_named(make, cause):
    with pytest.raises(TypeError, match=cause) as refusal:
        make()
    assert KEY not in str(refusal.value)


def test_provenance_must_fit_in_json():
    with pytest.raises(ValueError, match="provenance must be"):
        paid(provenance={"model": object()})


def test_any_callable_serves_as_a_strategy():
    assert paid(prices={"a": PriceRange(1, 2), "b": functools.partial(lambda n, turn: n, 5)})


@pytest.mark.parametrize(
    "wrong", [{"review": True}, {"review": lambda: True}, {"on_event": [print]}, {"strategy": 5}]
)
async def test_hire_refuses_before_it_calls_anyone(wrong):
    async with Requester(EXCHANGE) as requester:
        with pytest.raises(TypeError, match=f"{next(iter(wrong))} must be a function"):
            await requester.hire(URL, "hello", max_price=10, **wrong)


async def test_a_price_for_a_skill_that_the_card_lacks_is_refused():
    executor = paid(prices={"summarise": 10, "shout": 1})
    with pytest.raises(ValueError, match=r"no skill with the id 'summarise'.*'summarize'"):
        create_app(executor, card("shout", "summarize"))
    with pytest.raises(ValueError, match="'summarise'"):
        await Merchant(executor, FACILITATOR).declare(card("shout", "summarize"))


@pytest.mark.parametrize(
    ("listed", "served"),
    [
        ([], ["shout", "sing"]),
        ([""], ["", "shout", "sing"]),
        (["Shout"], ["Shout", "sing"]),
        (["sing", "shout", "hum"], ["sing", "shout", "hum"]),
    ],
)
async def test_prices_may_add_skills_if_none_is_left_without_one(
    async_client_of, bob, listed, served
):
    executor = paid(exchanges=async_client_of(bob), prices={"shout": 10, "sing": 5})
    assert [each.id for each in (await executor.declare(card(*listed))).skills] == served
