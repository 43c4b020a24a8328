import httpx
import pytest
from a2a.types import AgentCard

from clearhouse.a2a import create_app
from clearhouse.x402 import Allowance, Buyer, Facilitator, Merchant, Option, Wallet, require_payment
from examples.local_chain.serving import local_chain
from examples.stage import serving
from tests.support.a2a import Worker, shout


@pytest.fixture(scope="module")
def chain():
    """One for each module, since each block puts a chain's clock at least a second ahead."""
    with local_chain() as running:
        yield running


@pytest.fixture
def node(chain):
    return chain.node


@pytest.fixture
def payer(node):
    return node.new_account("10")


@pytest.fixture
def seller(node):
    return node.new_account().address


@pytest.fixture
def option(node, seller):
    return Option("$1", seller, node.asset)


@pytest.fixture
def wallet(node, payer):
    return Wallet(payer, Allowance(node.asset, per_payment="$5", total="$8"))


@pytest.fixture
def buyer(wallet, http):
    return Buyer(wallet, http=http)


@pytest.fixture
def forward(chain):
    """Hands a `receiver`'s request on to the real facilitator."""
    with httpx.Client(base_url=chain.facilitator_url, verify=False, timeout=30) as client:
        yield lambda call: client.post(call.path, content=call.received.body).json()


@pytest.fixture
async def facilitator(chain):
    async with Facilitator(chain.facilitator_url, rpc_url=chain.rpc_url) as real:
        yield real


@pytest.fixture
def worker(option):
    """Shouts for the option's price. `done` has what it was paid to work on."""

    async def work(context, task):
        require_payment(option)
        made.done.append(context.get_user_input())
        await shout(context, task)

    made = Worker(work)
    made.done = []
    return made


@pytest.fixture
def sell(opened, facilitator, worker):
    async def start(
        executor=worker, through=facilitator, task_store=None, kind=Merchant, **options
    ):
        merchant = kind(executor, through, **options)
        app = create_app(merchant, AgentCard(name="Shop"), task_store=task_store)
        return await opened.enter_async_context(serving(app))

    return start
