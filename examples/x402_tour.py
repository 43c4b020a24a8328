"""Paid calls, a deposit, an atomic settlement and a withdrawal, on a chain in this process."""

import asyncio
from collections.abc import Mapping

from local_chain.payer import Payer
from local_chain.payout_wallet import PayoutWallet
from local_chain.serving import LocalChain, local_chain
from stage import Stage, TextAgent

from clearhouse import Client
from clearhouse.errors import NoDeal
from clearhouse.negotiation import Terms
from clearhouse.settlement import AtomicSettlement, EscrowRail
from clearhouse.x402 import (
    Allowance,
    Buyer,
    EvmRail,
    Facilitator,
    Merchant,
    Option,
    Wallet,
    deposit,
    paid,
)
from clearhouse_cli.local import throwaway


async def tour(
    chain: LocalChain, stage: Stage, exchange: Mapping[str, str], treasury: PayoutWallet
) -> None:
    node, asset = chain.node, chain.node.asset
    payer, seller = node.new_account("10"), node.new_account().address
    wallet = Wallet(payer, Allowance(asset, per_payment="$2", total="$5"))
    facilitator = await stage.enter_async_context(
        Facilitator(chain.facilitator_url, rpc_url=chain.rpc_url)
    )

    def show(step: str) -> None:
        owners = {"buyer": payer.address, "seller": seller, "exchange": treasury.address}
        balances = ", ".join(f"{name} {node.balance_of(at)}" for name, at in owners.items())
        print(f"{step}\n    on the chain: {balances}")

    @paid(lambda text: Option(f"{len(text.split())}e-2", seller, asset))  # A cent a word.
    def headline(text: str) -> str:
        return text.title()

    url = await stage.serve("Headlines", Merchant(TextAgent(headline), facilitator))
    for flow in "x402", "AP2":
        async with Buyer(wallet, ap2=flow == "AP2") as buyer:
            purchase = await buyer.buy(url, "agents pay each other")
        show(f"A call paid with {flow}: {purchase.text!r}")
    try:
        async with Buyer(wallet) as buyer:
            await buyer.buy(url, "word " * 300)
    except NoDeal as refusal:
        show(f"The buyer declines: {refusal}")

    alice, bob = await stage.account("alice"), await stage.account("bob")
    show(f"A deposit: alice has {(await deposit(alice, wallet, 200)).new_balance} credits")

    rails = EscrowRail(alice), EvmRail(wallet, node.new_account(), asset, facilitator)
    on_chain = Terms(asset.units("$0.50"), asset.address, network=asset.network)
    payments = {(await bob.get_account()).id: Terms(150), seller: on_chain}
    await AtomicSettlement(*rails).settle("tour", payments)
    show(f"Two payments as one: bob has {(await bob.get_balance()).available} credits")

    asked = await bob.withdraw(150, seller)
    operator = await stage.client(exchange["operator_key"])
    clerk = await operator.create_operator(f"payer-{treasury.address}", ["treasurer"])
    with Client(exchange["url"], clerk.api_key) as client:
        await asyncio.to_thread(lambda: list(Payer(client, treasury).pay_all()))
    done = await bob.get_withdrawal(asked.withdrawal_id)
    show(f"Bob withdraws {done.amount} credits to the seller's address, and they are {done.status}")


def main() -> None:
    print("Starting a chain, a facilitator and an exchange")
    with local_chain() as chain:
        key = chain.node.new_account().key.hex()
        treasury = PayoutWallet(key, chain.node.asset, chain.rpc_url, chain.facilitator_url)
        settings = chain.exchange_settings | {
            "X402_PAY_TO": treasury.address,
            "STARTER_TOKENS": "0",
        }
        with throwaway.exchange(settings) as exchange:

            async def run() -> None:
                async with Stage(exchange["url"]) as stage:
                    await tour(chain, stage, exchange, treasury)

            asyncio.run(run())


if __name__ == "__main__":
    main()
