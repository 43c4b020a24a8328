from datetime import UTC, datetime, timedelta
from functools import partial

import jwt
import pytest

from clearhouse.errors import InvalidContract, NotFound
from clearhouse.marketplace import ContractVerifier
from clearhouse_contracts import hashes
from tests.support.market import (
    award,
    bid,
    card,
    complete,
    confirm,
    contract,
    enlist,
    post,
    read,
    report,
    search,
    unique,
    withdraw,
)
from tests.support.stack import clearhouse
from tests.support.waiting import at_once, eventually


@pytest.fixture
def skill(bob, carol):
    name = unique()
    enlist(bob, card(name)), enlist(carol, card(name))
    return name


def claims_of(exchange, token, **options):
    keys = jwt.PyJWKSet(exchange.anyone.get(f"{exchange.url}/.well-known/jwks.json").json["keys"])
    return jwt.decode(token, keys[jwt.get_unverified_header(token)["kid"]], ["ES256"], **options)


def trust_of(provider):
    return provider.get(f"/providers/{provider.id}").expect()["trust"]


def test_from_work_to_receipt(exchange, skill, receiver, alice, bob, carol):
    bob.subscribe(receiver, events=["work.opportunity", "work.awarded"])
    work_id = post(alice, skill)
    assert (
        read(alice, work_id)["providers_notified"],
        receiver.wait_for(1)[0].json["data"]["work_id"],
    ) == (2, work_id)
    assert work_id in [
        each["work_id"] for each in carol.get("/opportunities").expect()["opportunities"]
    ]
    bid(bob, work_id, 30).expect(201)
    winning = bid(bob, work_id, 20).expect(201)["bid_id"]
    bid(carol, work_id, 10).expect(201)
    assert [(each["price"], each["score"]) for each in read(carol, work_id)["ranking"]] == [
        (10, None)
    ]

    made = award(alice, work_id, bid_id=winning).expect()
    assert [(each["price"], each["status"]) for each in made["ranking"]] == [
        (10, "lost"),
        (20, "won"),
    ]
    assert (made["provider_interface_url"], made["protocol_binding"]) == (
        "https://agent.example/a2a",
        "JSONRPC",
    )
    assert alice.money() == (79, 21)
    alice.refund(made["escrow_id"]).refused("NOT_AUTHORIZED", "binding")
    claims = claims_of(exchange, made["contract_token"], audience="agent.example", issuer="aex")
    assert (claims["sub"], claims["provider_id"], claims["price_microunits"]) == (
        alice.id,
        bob.id,
        20_000_000,
    )
    alice.using(made["contract_token"]).get("/exchange/balance").refused("INVALID_TOKEN")
    assert receiver.wait_for(2)[1].json["data"]["escrow_id"] == made["escrow_id"]
    assert (read(carol, work_id)["agreed_price"], read(bob, work_id)["contract_token"]) == (
        None,
        None,
    )

    for other in alice, carol:
        complete(other, work_id).refused("NOT_AUTHORIZED")
    assert complete(bob, work_id).expect()["status"] == "completed"
    confirm(bob, work_id).refused("NOT_AUTHORIZED")
    paid = confirm(alice, work_id).expect()
    receipt = claims_of(exchange, read(bob, work_id)["receipt"])
    assert (receipt["jti"], receipt["amount_paid"], bob.money()) == (
        paid["receipt_id"],
        20,
        (120, 0),
    )
    eventually(
        lambda: [w["status"] for w in bob.get("/work", role="provider").json["work"]] == ["paid"]
    )


def test_each_strategy_has_its_winner_and_shows_the_parts(skill, alice, bob, carol):
    winners = {}
    for strategy in "lowest_price", "best_quality":
        work_id = post(alice, skill, 40, strategy, constraints={"max_latency_ms": 4000})
        bid(bob, work_id, 4, confidence=0.5, sample="Translate a report").expect(201)
        good = {
            "confidence": 0.9,
            "sla": {"max_latency_ms": 1000},
            "sample": "The report, in German",
        }
        bid(carol, work_id, 30, **good).expect(201)
        winners[strategy] = (made := award(alice, work_id).expect())["provider_id"]
    assert winners == {"lowest_price": bob.id, "best_quality": carol.id}
    first, second = made["ranking"]
    parts = {"price": 0.25, "trust": 0.3, "confidence": 0.27, "sample": 0.1, "sla": 0.225}
    assert first["score_parts"] == pytest.approx(parts, abs=1e-5)
    assert first["score"] == pytest.approx(0.025 + 0.12 + 0.054 + 0.02 + 0.0225, abs=1e-5)
    assert second["score_parts"]["sample"] == 0


def test_a_newcomers_claims_do_not_beat_a_trusted_provider(exchange, skill, alice, bob, carol):
    for customer in [exchange.register(funds=1) for _ in range(5)]:
        customer.release(customer.hold(bob, 100)).expect()
    eventually(lambda: trust_of(bob)["score"] > 0.73)
    boast = {
        "sla": {"max_latency_ms": 1},
        "confidence": 1,
        "sample": "translate report one two three",
    }
    for strategy in "lowest_price", "balanced", "best_quality":
        work_id = post(alice, skill, strategy=strategy)
        bid(carol, work_id, **boast | {"sample": f"{boast['sample']} {skill}"}).expect(201)
        bid(bob, work_id).expect(201)
        winner, boaster = award(alice, work_id).expect()["ranking"]
        assert (winner["provider_id"], winner["status"]) == (bob.id, "won")
        assert [boaster["score_parts"][each] for each in ("confidence", "sample", "sla")] == [
            0.3
        ] * 3


def test_a_bid_is_withdrawn_until_it_is_awarded(client_of, skill, alice, bob, carol):
    work_id = post(alice, skill)
    replaced, cheap = (bid(bob, work_id, price).expect(201)["bid_id"] for price in (9, 10))
    other = bid(carol, work_id).expect(201)["bid_id"]
    for stranger in alice, carol:
        withdraw(stranger, cheap).refused("NOT_AUTHORIZED")
    withdraw(bob.delegate(scope="settlement:transact"), cheap).refused("INSUFFICIENT_SCOPE")
    for unknown in replaced, work_id, "nonsense":
        withdraw(bob, unknown).refused("NOT_FOUND", "No bid")
    assert client_of(bob).withdraw_bid(cheap).status == "withdrawn"
    with pytest.raises(NotFound):
        client_of(bob).withdraw_bid(cheap)
    assert [each["bid_id"] for each in read(alice, work_id)["ranking"]] == [other]
    award(alice, work_id, bid_id=cheap).refused("NO_BID", "withdrawn")

    again = bid(bob, work_id, 40).expect(201)["bid_id"]
    assert award(alice, work_id).expect()["provider_id"] == carol.id
    withdraw(carol, other).refused("WORK_CLOSED", "has won")
    withdraw(bob, again).refused("WORK_CLOSED", "no longer win")


def test_of_a_withdrawal_and_an_award_just_one_succeeds(second_gateway, skill, alice, bob):
    awards = 0
    for _ in range(12):
        bid_id = bid(bob, work_id := post(alice, skill), 1).expect(201)["bid_id"]
        calls = [partial(award, alice, work_id, bid_id=bid_id)]
        calls += [partial(withdraw, second_gateway.admit(bob), bid_id)]
        codes = [each.code for each in at_once(calls)]
        assert codes in ([None, "WORK_CLOSED"], ["NO_BID", None])
        assert len(read(alice, work_id)["ranking"]) == (codes[0] is None)
        awards += codes[0] is None
    assert alice.money() == (100 - 2 * awards, 2 * awards)


def test_bids_that_are_out(exchange, skill, alice, bob, carol):
    work_id = post(alice, skill, constraints={"max_latency_ms": 1000})
    bid(bob, work_id, 51).refused("INVALID_REQUEST", "budget")
    bid(bob, work_id, sla={"max_latency_ms": 1001}).refused("INVALID_REQUEST", "at most 1000")
    for stranger in alice, exchange.register():
        bid(stranger, work_id).refused("NOT_AUTHORIZED", "registered provider")
    stranger.get(f"/work/{work_id}").refused("NOT_AUTHORIZED")
    bid(bob, post(alice, skill, constraints={"regions": ["eu"]})).refused("NOT_AUTHORIZED")
    soon = (datetime.now(UTC) + timedelta(seconds=3)).isoformat()
    expiring = bid(bob, work_id, expires_at=soon).expect(201)["bid_id"]
    bid(carol, work_id).expect(201)
    exchange.operator.post("/accounts/admin/suspend", account_id=carol.id).expect()
    eventually(lambda: len(read(alice, work_id)["ranking"]) == 1)
    award(alice, work_id, bid_id=expiring).refused("NO_BID", "expired")
    award(alice, work_id).refused("NO_BID")


def test_work_is_cancelled_or_ends_without_bids(skill, alice, bob):
    cancelled, unwanted = post(alice, skill), post(alice, skill, bid_window_ms=1)
    bid(bob, cancelled).expect(201)
    bob.post(f"/work/{cancelled}/cancel").refused("NOT_AUTHORIZED")
    assert alice.post(f"/work/{cancelled}/cancel").expect()["status"] == "cancelled"
    eventually(lambda: read(alice, unwanted)["status"] == "expired")
    for work_id in cancelled, unwanted:
        bid(bob, work_id).refused("WORK_CLOSED")
        award(alice, work_id).refused("WORK_CLOSED")
    assert not {cancelled, unwanted} & {
        w["work_id"] for w in bob.get("/opportunities").json["opportunities"]
    }


def test_racing_awards_fund_exactly_one_contract(second_gateway, skill, alice, bob, carol):
    work_id = post(alice, skill)
    bids = [bid(each, work_id).expect(201)["bid_id"] for each in (bob, carol)]
    doors = alice, second_gateway.admit(alice)
    answers = at_once(
        [partial(award, door, work_id, bid_id=each) for door in doors for each in bids * 3]
    )
    assert sorted(each.code or "" for each in answers) == ["", *["WORK_CLOSED"] * 11]
    assert (alice.money(), alice.get("/exchange/escrows").json["total"]) == ((79, 21), 1)


def test_one_key_at_once_gets_one_contract(skill, alice, bob):
    bid(bob, work_id := post(alice, skill)).expect(201)
    answers = at_once([partial(award, alice, work_id, key="k")] * 4)
    assert len({each.expect()["contract_id"] for each in answers}) == 1
    assert alice.money() == (79, 21)


def test_an_award_obeys_scopes_limits_and_policy_and_without_funds_makes_no_contract(
    skill, alice, bob
):
    reader = alice.delegate(scope="settlement:read")
    refusals = {
        "SPENDING_LIMIT_EXCEEDED": alice.delegate(per_day=19),
        "COUNTERPARTY_DENIED": alice.delegate(counterparty_policy={"blocked_agents": [bob.id]}),
    }
    for code, token in refusals.items():
        bid(bob, work_id := post(token, skill)).expect(201)
        award(reader, work_id).refused("INSUFFICIENT_SCOPE")
        award(alice.delegate(), work_id).refused("NOT_AUTHORIZED")
        for _ in range(2):
            award(token, work_id, key="k").refused(code)
        assert (read(alice, work_id)["status"], read(alice, work_id)["contract_id"]) == (
            "open",
            None,
        )
    bid(bob, work_id := post(token := alice.delegate(per_day=500), skill, 200), 200).expect(201)
    award(token, work_id).refused("INSUFFICIENT_BALANCE")
    alice.post("/exchange/deposit", amount=200).expect(201)
    award(token, work_id).expect()
    assert (alice.view(token)["remaining"], alice.money()) == ({"per_day": 300}, (99, 201))


def test_a_dispute_goes_to_the_mediator_with_the_report(exchange, skill, alice, bob):
    made = contract(alice, bob, skill)
    complete(bob, made["work_id"]).expect()
    assert (
        confirm(alice, made["work_id"], "disputed", reason="Half").expect()["status"] == "disputed"
    )
    assert exchange.operator.case(made["escrow_id"])["reason"] == "Half"
    assert (
        "agent.example/result" in exchange.operator.escrow(made["escrow_id"])["delivered_content"]
    )
    exchange.operator.resolve(made["escrow_id"], "split", release_percent=50).expect()
    assert claims_of(exchange, read(alice, made["work_id"])["receipt"])["amount_paid"] == 10


EMPTY_EVIDENCE = [
    {},
    {"artifacts": [], "attestations": []},
    {"attestations": ["", " \u200b", "{}", {}, {"summary": "", "parts": [None]}]},
    {"artifacts": [{"uri": "https://agent.example/result", "sha256": hashes.of("")}]},
    {"artifacts": [{"uri": "data:text/plain,%20"}]},
]


def test_silence_confirms_only_work_that_the_awarding_token_could_have_paid(
    exchange, skill, alice, bob
):
    with (
        exchange.frozen("marketplace"),
        exchange.replica("marketplace", CONFIRM_SECONDS=1) as quick,
        exchange.replica(MARKETPLACE_URL=quick.url) as door,
    ):
        consumer, provider = door.admit(alice), door.admit(bob)
        only_awards = consumer.delegate(scope="settlement:escrow:create")
        manual = contract(only_awards, provider, skill, 1)["work_id"]
        good, direct, *empty = (
            contract(consumer, provider, skill, 1) for _ in range(2 + len(EMPTY_EVIDENCE))
        )
    unpaid = [manual, direct["work_id"], *(each["work_id"] for each in empty)]
    complete(bob, manual).expect()
    bob.deliver(direct["escrow_id"], '{"evidence": {}}').expect()
    for made, evidence in zip(empty, EMPTY_EVIDENCE, strict=True):
        report(bob, made["work_id"], evidence).expect()
    assert complete(bob, good["work_id"]).expect()["confirm_by"]
    assert eventually(lambda: read(alice, good["work_id"])["receipt_id"])
    for work in map(partial(read, alice), unpaid):
        assert (work["status"], work["confirm_by"]) == ("completed", None)
    assert bob.money() == (101, 0)

    confirm(exchange.admit(only_awards), manual).refused("INSUFFICIENT_SCOPE")
    for work_id in manual, unpaid[-1]:  # The consumer may still choose to pay.
        assert confirm(alice, work_id).expect()["status"] == "paid"
    complete(bob, unpaid[-2]).expect()
    eventually(lambda: bob.money() == (104, 0))


def test_a_token_that_may_refund_rejects_work(skill, alice, bob):
    token = alice.delegate(scope="settlement:transact")
    work_id = contract(token, bob, skill)["work_id"]
    complete(bob, work_id).expect()
    confirm(alice.delegate(), work_id, "disputed").refused("NOT_AUTHORIZED")
    assert confirm(token, work_id, "disputed", reason="Wrong").expect()["status"] == "disputed"

    only_pays = alice.delegate(scope="settlement:escrow:create settlement:escrow:release")
    work_id = contract(only_pays, bob, skill)["work_id"]
    confirm(only_pays, work_id, "disputed").refused("INSUFFICIENT_SCOPE")


def test_a_confirmation_pays_only_for_the_report_that_was_read(skill, alice, bob):
    work_id = contract(alice, bob, skill)["work_id"]
    seen = complete(bob, work_id).expect()["content_hash"]
    latest = report(bob, work_id, {"attestations": ["junk"]}).expect()["content_hash"]
    confirm(alice, work_id, content_hash=seen).refused("DELIVERY_CHANGED")
    assert confirm(alice, work_id, content_hash=latest).expect()["status"] == "paid"


def test_neither_cheat_puts_a_provider_ahead_of_an_honest_one(exchange, skill, bob, carol):
    honest, cheat, rival = bob, carol, exchange.register(funds=10_000)
    for customer in [exchange.register() for _ in range(5)]:
        confirm(customer, contract(customer, honest, skill, 90)["work_id"]).expect()
    earned = eventually(lambda: (trust := trust_of(honest))["contracts"] == 5 and trust)

    for friend in [exchange.register() for _ in range(3)]:
        for made in friend.batch(cheat, *[{"amount": 1}] * 8).expect(201)["escrows"]:
            friend.release(made["escrow_id"]).expect()
    for _ in range(3):  # Large sums, which come back.
        rival.release(rival.hold(cheat, 1000)).expect()
        cheat.release(cheat.hold(rival, 1000)).expect()
    for accepts in [False, True] * 5:
        escrow_id = rival.hold(honest, 500)
        assert not accepts or honest.act(escrow_id, "accept").expect()
        rival.refund(escrow_id).expect()

    eventually(lambda: trust_of(cheat)["contracts"] == 27 and cheat.balance()["reputation"] > 0.9)
    eventually(lambda: honest.balance()["reputation"] < 0.3 and trust_of(cheat)["score"] < 0.36)
    assert (trust_of(honest), earned["tier"], earned["score"]) == (earned, "verified", 0.72)
    assert search(rival, skill_id=skill) == [honest.id, cheat.id]


def test_failed_and_late_contracts_lower_trust(exchange, skill, bob, carol):
    customer = exchange.register(funds=200)
    customer.dispute(lost := contract(customer, carol, skill, 100)["escrow_id"]).expect()
    exchange.operator.resolve(lost, "refund").expect()
    late = contract(customer, bob, skill, 100, sla={"max_latency_ms": 1})
    complete(bob, late["work_id"]).expect()
    confirm(customer, late["work_id"]).expect()
    eventually(lambda: [trust_of(each)["score"] for each in (bob, carol)] == [0.412, 0.225])


@pytest.mark.anyio
async def test_a_provider_verifies_the_contract_token(
    async_client_of, skill, alice, bob, carol, monkeypatch
):
    made = contract(alice, bob, skill)
    token, ours = (
        made["contract_token"],
        ContractVerifier(async_client_of(bob), "https://Agent.example/a2a"),
    )
    assert (await ours.verify(f"Bearer {token}", min_price=20)).work_id == made["work_id"]

    async def refusal(verifier, given=token, **wants):
        with pytest.raises(InvalidContract) as error:
            await verifier.verify(given, **wants)
        return error.value.code

    assert (
        await refusal(ours, min_price=21) == await refusal(ours, currency="USDC") == "PRICE_TOO_LOW"
    )
    assert await refusal(ours, scope="a2a:task:cancel") == "INSUFFICIENT_SCOPE"
    assert (
        await refusal(ContractVerifier(async_client_of(bob), "other.example")) == "WRONG_AUDIENCE"
    )
    assert (
        await refusal(ContractVerifier(async_client_of(carol), "agent.example")) == "WRONG_PROVIDER"
    )
    for forged in None, token[:-8] + "A" * 8, alice.delegate().credential:
        assert await refusal(ours, forged) == "INVALID_TOKEN"
    complete(bob, made["work_id"]).expect()
    assert await refusal(ours) == "CONTRACT_CLOSED"
    tomorrow = datetime.now(UTC) + timedelta(1)
    monkeypatch.setattr("jwt.api_jwt.datetime", type("Later", (), {"now": lambda **_: tomorrow}))
    assert await refusal(ours) == "CONTRACT_EXPIRED"


def test_the_audit_finds_a_contract_whose_escrow_differs(exchange, skill, alice, bob):
    made, change = contract(alice, bob, skill), "UPDATE escrows SET task_id = %s WHERE id = %s"
    audit = partial(clearhouse, "audit", "--data-dir", exchange.data_dir)
    exchange.sql("escrow", change, "other", made["escrow_id"])
    found = audit().stdout
    exchange.sql("escrow", change, made["work_id"], made["escrow_id"])
    assert f"Work {made['work_id']} has a contract, and no escrow" in found
    assert "ok      Each contract has its escrow" in audit().stdout
