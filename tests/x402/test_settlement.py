"""Atomic settlement over the exchange and the chain."""

from datetime import UTC, datetime, timedelta

import pytest

from clearhouse.errors import Conflict, PaymentFailed, Unavailable
from clearhouse.negotiation import Negotiation, Terms
from clearhouse.settlement import AtomicSettlement, EscrowRail, Leg
from clearhouse.stores import MemoryStore
from clearhouse.x402 import EvmRail

pytestmark = pytest.mark.anyio


class Crash(BaseException):
    pass


@pytest.fixture
def holder(node):
    return node.new_account()


@pytest.fixture
def settler(async_client_of, alice, wallet, holder, node, facilitator):
    store = MemoryStore()

    def make(crash_after=None):
        evm = EvmRail(wallet, holder, node.asset, facilitator, store=store)
        rails = EscrowRail(async_client_of(alice)), evm
        if crash_after:
            rail, name, error = rails[crash_after[0]], *crash_after[1:]
            step = getattr(rail, name)

            async def crashing(leg):
                await step(leg)
                raise error

            setattr(rail, name, crashing)
        return AtomicSettlement(*rails, store=store)

    return make


@pytest.fixture
def on_chain(node):
    return lambda price: Terms(
        node.asset.units(price), node.asset.address, network=node.asset.network
    )


async def test_what_was_agreed_is_paid_once_on_each_rail(
    settler, on_chain, node, seller, alice, bob
):
    talks = Negotiation(deadline=datetime.now(UTC) + timedelta(1)).offer("provider", Terms(30))
    with pytest.raises(ValueError, match="not ended in agreement"):
        await settler().settle("deal", {bob.id: talks})
    payments = {bob.id: talks.accept("requester"), seller: on_chain(2)}
    escrow_id, transaction = await settler().settle("deal", payments)
    assert await settler().settle("deal", payments) == [escrow_id, transaction]
    assert (alice.status_of(escrow_id), bob.money(), node.balance_of(seller)) == (
        "released",
        (130, 0),
        "2",
    )
    with pytest.raises(Conflict):
        await settler().settle("deal", {bob.id: Terms(31)})


@pytest.mark.parametrize("last", ["escrow", "chain", "address"])
async def test_if_one_payment_fails_those_made_are_refunded(
    settler, on_chain, node, payer, holder, seller, alice, bob, last
):
    failing = {
        "escrow": (bob.id, Terms(500)),
        "chain": (seller, on_chain(6)),
        "address": ("0x1", on_chain(1)),
    }
    with pytest.raises(PaymentFailed, match="Nobody was paid"):
        await settler().settle("deal", [(seller, on_chain(2)), (bob.id, Terms(30)), failing[last]])
    assert (alice.money(), bob.money()) == ((100, 0), (100, 0))
    assert [node.balance_of(each) for each in (payer.address, holder.address, seller)] == [
        "10",
        "0",
        "0",
    ]


@pytest.mark.parametrize("rail", [0, 1])
@pytest.mark.parametrize(
    ("step", "error"), [("submit", Crash), ("complete", Crash), ("complete", OSError)]
)
async def test_a_settlement_that_was_cut_short_goes_on(
    settler, on_chain, node, payer, seller, alice, bob, rail, step, error
):
    payments = {bob.id: Terms(30), seller: on_chain(2)}
    with pytest.raises((Crash, Unavailable)):
        await settler((rail, step, error)).settle("deal", payments)
    await settler().settle("deal", payments)
    assert (alice.money(), bob.money()) == ((69, 0), (130, 0))
    assert (node.balance_of(payer.address), node.balance_of(seller)) == ("8", "2")


async def test_a_wallet_that_forgets_in_a_crash_pays_once(
    settler, wallet, on_chain, node, payer, seller
):
    with pytest.raises(Crash):
        await settler((1, "submit", Crash)).settle("deal", {seller: on_chain(2)})
    wallet._store = MemoryStore()
    await settler().settle("deal", {seller: on_chain(2)})
    assert (node.balance_of(payer.address), node.balance_of(seller)) == ("8", "2")


async def test_another_payers_escrow_is_not_taken_for_the_payment(
    async_client_of, alice, bob, carol
):
    """Alice sees Carol's escrow, because she is its approver."""
    rail, leg = EscrowRail(async_client_of(alice)), Leg("deal", bob.id, Terms(30))
    carol.hold(bob, 1, task_id=leg.id, conditions={"approvers": [alice.id]})
    await rail.submit(leg)
    await rail.complete(leg)
    assert (alice.money(), bob.money()) == ((69, 0), (130, 0))
