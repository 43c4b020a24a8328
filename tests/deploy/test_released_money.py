"""The last release's money under this one, and that release's ledger on the new schema."""

from functools import partial

from tests.support import release
from tests.support.funding import act, audit, requested, reverse, withdraw, withdrawable
from tests.support.stack import clearhouse, running
from tests.support.waiting import at_once


def as_released(agent):
    """What the agent has, and what the last release lets it withdraw."""
    refusal = withdraw(agent, 10**9).refused("INSUFFICIENT_BALANCE")
    return *agent.money(), refusal["details"]["available"]


def test_released_data_opens_with_the_same_balances_and_withdrawable_amounts(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", release.packages_in(tmp_path))
    with running(tmp_path / "data", own_engines=True) as exchange:
        monkeypatch.delenv("PYTHONPATH")
        idle, earner, spender, saver = (exchange.register(funds) for funds in (0, 0, 500, 0))
        holder, mixed = exchange.register(funds=100), exchange.register(funds=50)
        spender.release(spender.hold(earner, 300)).expect()
        mixed.release(mixed.hold(earner, 19)).expect()
        small = mixed.hold(earner, 29)
        first, second = holder.hold(earner, 69), holder.hold(earner, 69)
        wrong = exchange.operator.post("/exchange/deposit", account_id=saver.id, amount=80).json
        waiting = requested(saver, 30)
        agents = idle, earner, spender, saver, holder, mixed
        before = [as_released(each) for each in agents]
        assert [most for *_, most in before] == [0, 319, 299, 50, 60, 50]

        migrated = clearhouse("migrate", "ledger", **exchange.settings_of("ledger"))
        assert migrated.returncode == 0, migrated.stderr
        # The old ledger knows nothing of promotional credit, and still cannot pay any out.
        shop, mules = exchange.register(), [exchange.register(funds=10) for _ in range(4)]
        held = [
            (mule, each["escrow_id"])
            for mule in mules
            for each in mule.batch(shop, *[{"amount": 35}] * 3).expect(201)["escrows"]
        ]
        at_once([partial(mule.release, escrow_id) for mule, escrow_id in held])
        withdraw(shop, 29).refused("UNAVAILABLE", "could not run")
        requested(shop, 8)

        exchange.stop()
        exchange.start()
        agents = idle, earner, spender, saver, holder, mixed = [*map(exchange.admit, agents)]
        assert [(*each.money(), withdrawable(each)) for each in agents] == before
        # Of each mule's 105, 98 were promotional: 35 + 35 + 28. Two of its fees took the rest.
        shop = exchange.admit(shop)
        assert (shop.money(), withdrawable(shop)) == ((512, 0), 4 * 7 - 8)
        fees = exchange.operator.get("/exchange/treasury").expect()
        assert (fees["balance"], fees["withdrawable"]) == (2 + 12, 4)

        # What was held of starter credit comes back as such, or is paid on as such.
        mixed.refund(small).expect()
        holder.refund(first).expect()
        holder.release(second).expect()
        assert (mixed.money(), withdrawable(mixed)) == ((130, 0), 50)
        assert (holder.money(), withdrawable(holder)) == ((130, 0), 60)
        assert withdrawable(earner) == 319 + 39
        act(exchange.operator, waiting, "claim").expect()
        act(exchange.operator, waiting, "pay").expect()
        undone = reverse(exchange.operator, wrong["deposit_id"], partial=True).expect()
        assert undone["amount"] == 50
        report = audit(exchange)
        assert report.returncode == 0, report.stdout
