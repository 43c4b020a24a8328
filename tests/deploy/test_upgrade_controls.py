"""An owner's controls, beside a gateway of the last release that knows none of them."""

from tests.deploy.test_upgrade import released
from tests.support import release


def test_the_last_release_gets_around_no_token_and_keeps_the_spend_limit(
    exchange, tmp_path, alice, bob
):
    confined = alice.delegate(confined=True, transferable=True, environment="production")
    counting = alice.delegate(spending_limits={"per_day": 10, "count_fees": True})
    alice.put("/accounts/limits", daily_spend_limit=20).expect()
    # It refuses the `decimals` of this exchange's further currencies.
    with released(exchange, release.packages_in(tmp_path), "gateway", CURRENCIES="{}") as old:
        for token in map(old.admit, (confined, counting)):
            for answer in token.get("/exchange/balance"), token.create(bob), token.issue():
                answer.refused("COUNTERPARTY_DENIED", "upgraded exchange")
        assert confined.jti in old.admit(alice).get("/auth/tokens").response.text
        old.admit(alice).revoke(counting).expect()

        confined.hold(bob, 8)
        old.admit(alice).hold(bob, 8)
        for owner in alice, old.admit(alice):
            owner.create(bob, 5).refused("SPENDING_LIMIT_EXCEEDED", "4 left")

        alice.put("/accounts/limits", daily_spend_limit="unlimited").expect()
        rotated = old.admit(alice).post("/accounts/rotate-key", key="k").expect()
    assert alice.post("/accounts/rotate-key", key="k").expect()["api_key"] == rotated["api_key"]
    assert alice.get("/accounts/limits").expect()["pending"] == []
    counting.get("/auth/me").refused("TOKEN_REVOKED")
