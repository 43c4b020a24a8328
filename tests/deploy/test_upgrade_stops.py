"""A replica of the last release knows no freeze and no suspension, and must end neither."""

from tests.deploy.test_upgrade import outwait_failed_commands, released
from tests.support import release
from tests.support.stack import clearhouse, running
from tests.support.waiting import eventually

SELLS = "settlement:escrow:deliver settlement:escrow:refund"


def test_the_last_release_ends_no_frozen_or_paused_escrow(tmp_path):
    packages = release.packages_in(tmp_path)
    with running(tmp_path / "data", own_engines=True) as exchange:
        alice, bob, carol, dave = (exchange.register() for _ in range(4))
        frozen, earned = alice.hold(bob), alice.hold(bob, binding=True)
        bob.act(earned, "accept").expect()
        exchange.operator.post(f"/exchange/escrow/{frozen}/freeze", reason="Fraud").expect()
        paused = alice.hold(carol, conditions={"approvers": [dave.id], "auto_release": True})
        refunded = alice.hold(carol)
        exchange.operator.post("/accounts/admin/suspend", account_id=carol.id).expect()
        seller = bob.delegate(scope=SELLS, per_transaction=1)

        with (
            released(exchange, packages, "escrow") as escrow,
            exchange.replica(ESCROW_URL=escrow.url) as gateway,
            exchange.frozen("escrow"),
        ):
            # So the old replica has taken the stream over, and the trigger lets a request pass.
            gateway.admit(alice).insist("/exchange/refund", escrow_id=refunded).expect()
            for answer in (
                gateway.operator.resolve(frozen, "release"),
                gateway.admit(dave).act(paused, "approve"),
            ):
                answer.refused("UNAVAILABLE", "could not run")
            assert gateway.admit(seller).refund(earned, key="over the limit").status == 403
            gateway.operator.get("/exchange/escrows", to="2000-01-01").refused("UNAVAILABLE")
            outwait_failed_commands(exchange)
        assert list(map(alice.status_of, (frozen, earned, paused))) == ["disputed", "held", "held"]

        dave.insist(f"/exchange/escrow/{paused}/approve").expect()
        exchange.operator.post("/accounts/admin/reinstate", account_id=carol.id).expect()
        eventually(lambda: alice.status_of(paused) == "released")
        exchange.operator.resolve(frozen, "refund").expect()
        audit = clearhouse("audit", "--data-dir", exchange.data_dir)
        assert audit.returncode == 0, audit.stdout
