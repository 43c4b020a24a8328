"""The routes for the reference's dashboard and MCP server: their figures, rights and rules."""

import uuid
from datetime import UTC, datetime, timedelta
from functools import partial

import pytest

from clearhouse_gateway.operators.rules import Role
from tests.support.description import OPERATIONS, assert_described
from tests.support.standing import suspend
from tests.support.waiting import at_once, eventually

ESCROW = {"id", "requester_id", "provider_id", "amount", "status", "created_at", "updated_at"}
AGENT = {"id", "org_id", "balance", "reputation", "total_transactions", "status", "last_active"}


def ids_of(caller, things, **query):
    return [each["id"] for each in caller.get(f"/{things}", **query).expect()[things]]


def force(caller, escrow_id, **more):
    return caller.post(f"/dashboard/escrows/{escrow_id}/force-refund", **more)


def logged(exchange, operator):
    actions = exchange.operator.actions(operator=operator.name)[::-1]
    return [(each["action"].rpartition("/")[2], each["target"], each["code"]) for each in actions]


def holdback(requester, provider):
    """An escrow of 10, of which 4 are paid."""
    later = (datetime.now(UTC) + timedelta(hours=1)).isoformat()
    escrow_id = requester.hold(provider)
    requester.release_part(escrow_id, 40, efficacy_check_at=later).expect()
    return escrow_id


def bonded(requester, provider, **terms):
    """An escrow of 10, for which each side has put up a bond of 5."""
    escrow_id = requester.hold(provider, protection={"bond": 5}, **terms)
    provider.act(escrow_id, "accept").expect()
    return escrow_id


def disputed_by_the_exchange(requester, provider):
    escrow_id = bonded(requester, provider, depends_on=[upstream := requester.hold(provider)])
    requester.refund(upstream).expect()
    eventually(lambda: requester.status_of(escrow_id) == "disputed")
    return escrow_id


def freeze(operator, escrow_id):
    operator.post(f"/exchange/escrow/{escrow_id}/freeze", reason="Fraud").expect()


def test_an_account_gets_its_own_totals_events_and_volume(exchange, alice, bob, carol):
    alice.release(paid := alice.hold(bob, 20)).expect()
    bob.dispute(disputed := alice.hold(bob)).expect()
    held, _ = alice.hold(bob), carol.hold(bob)
    alice.refund(refunded := alice.hold(bob)).expect()

    overview = alice.get("/dashboard/overview").expect()
    events = overview.pop("recent_activity")
    assert overview == {
        **{"total_agents": 1, "active_escrows": 2, "volume_24h": 20},
        **{"currency": "ATE", "dispute_rate": 0.25, "complete": True},
    }
    assert [(each["type"], each["escrow_id"], each["agent_id"]) for each in events[::-1]] == [
        ("escrow_created", paid, alice.id),
        ("escrow_released", paid, alice.id),
        ("escrow_created", disputed, alice.id),
        ("escrow_disputed", disputed, bob.id),
        ("escrow_created", held, alice.id),
        ("escrow_created", refunded, alice.id),
        ("escrow_refunded", refunded, alice.id),
    ]
    for span, length in {"24h": 24, "7d": 7, "30d": 30}.items():
        points = bob.get("/dashboard/spending", range=span).expect()
        assert (len(points), sum(each["volume"] for each in points)) == (length, 20)
        assert sum(each["count"] for each in points) == 2  # The starter credit and the release.
        assert datetime.fromisoformat(points[0]["date"]) < datetime.fromisoformat(points[1]["date"])

    viewer = exchange.appoint("viewer")
    named = viewer.get("/dashboard/spending", agent_id=bob.id).expect()
    assert sum(each["volume"] for each in named) == 20
    whole = viewer.get("/dashboard/overview", activity_limit=100).expect()
    assert whole["total_agents"] == viewer.get("/stats").expect()["network"]["total_bots"]
    assert whole["active_escrows"] >= 3
    assert events[0] in whole["recent_activity"]
    assert sum(each["count"] for each in viewer.get("/dashboard/spending").expect()) >= 8


def test_alerts_name_disputes_refused_spends_and_low_reputations(exchange, alice, bob, carol):
    for _ in range(5):
        alice.refund(alice.hold(bob)).expect()
    alice.dispute(escrow_id := alice.hold(bob), "Too late").expect()
    alice.delegate(per_day=5).create(bob).refused("SPENDING_LIMIT_EXCEEDED")
    expected = {
        ("dispute", f"/disputes/{escrow_id}"),
        ("spending_limit", f"/agents/{alice.id}"),
        ("reputation_drop", f"/agents/{bob.id}"),
    }

    def alerts(caller):
        return {(each["type"], each["link"]) for each in caller.get("/dashboard/alerts").expect()}

    eventually(lambda: alerts(alice) == expected)
    assert alerts(exchange.appoint("viewer")) >= expected
    assert alerts(carol) == alerts(alice.delegate(confined=True)) == set()


def test_a_dispute_is_shown_with_the_time_of_its_case_and_who_opened_it(exchange, alice, bob):
    def alerts(caller):
        found = caller.get("/dashboard/alerts").expect()
        return [
            (each["id"].removeprefix("dispute:"), each["agent_id"], each["timestamp"])
            for each in found
            if each["type"] == "dispute"
        ]

    clerk, token, arbiter = exchange.appoint("support"), alice.delegate(), exchange.register()
    oldest = token.hold(bob, 1, protection={"arbiter_id": arbiter.id})
    for _ in range(8):
        alice.dispute(alice.hold(bob, 1)).expect()
    failed = disputed_by_the_exchange(alice, bob)
    freeze(clerk, frozen := alice.hold(bob, 1))
    bob.dispute(oldest).expect()

    openers = [(oldest, bob.id), (frozen, f"operator:{clerk.name}"), (failed, "exchange")]
    newest = [(each, by, alice.case(each)["opened_at"]) for each, by in openers]
    assert alerts(alice)[:3] == alerts(bob)[:3] == newest
    assert set(alerts(clerk)) >= set(newest)
    assert len(alerts(alice)) == 10
    assert alerts(token) == alerts(arbiter) == newest[:1]
    events = alice.get("/dashboard/overview").expect()["recent_activity"]
    disputes = [each for each in events if each["type"] == "escrow_disputed"][:3]
    assert [(each["escrow_id"], each["agent_id"]) for each in disputes] == openers
    assert disputes[1]["description"] == "Escrow frozen"


def test_agents_are_listed_and_filtered(exchange):
    org, viewer = f"org-{uuid.uuid4().hex}", exchange.appoint("viewer")
    alice, bob, idle = (exchange.register(developer_id=org) for _ in range(3))
    alice.release(escrow_id := alice.hold(bob, 20)).expect()
    exchange.operator.post(f"/dashboard/agents/{idle.id}/suspend").expect()
    eventually(lambda: ids_of(viewer, "agents", org=org, min_reputation=0.51) == [bob.id])

    unset = dict.fromkeys(("search", "org", "status"), "undefined")
    page = viewer.get("/agents", **unset).expect()
    assert page["total"] == viewer.get("/stats").expect()["network"]["total_bots"]
    rows = {each["id"]: each for each in page["agents"]}
    assert rows[bob.id].keys() >= AGENT
    assert [
        (row["balance"], row["total_transactions"], row["reputation"], row["last_active"])
        for row in (rows[bob.id], rows[idle.id])
    ] == [
        (120, 1, 0.55, alice.escrow(escrow_id)["created_at"]),
        (100, 0, 0.5, rows[idle.id]["created_at"]),
    ]
    for query, found in [
        ({"org": org.upper()}, [idle, bob, alice]),
        ({"org": org, "limit": 1, "offset": 1}, [bob]),
        ({"org": org, "cursor": bob.id}, [alice]),
        ({"org": org, "status": "suspended"}, [idle]),
        ({"org": org, "max_reputation": 0.5}, [idle, alice]),
        ({"status": "suspended", "limit": 1}, [idle]),
        ({"search": org[-12:]}, [idle, bob, alice]),
        ({"search": bob.id[-12:]}, [bob]),
        ({"search": bob.id.replace("-", "").upper()}, [bob]),
        ({"search": alice.name}, [alice]),
    ]:
        assert ids_of(viewer, "agents", **query) == [each.id for each in found], query
    assert ids_of(alice, "agents") == ids_of(alice, "agents", org=org) == [alice.id]


def test_an_agent_shows_its_tokens_its_limit_and_its_counterparties(exchange, bob, carol):
    alice = exchange.register(daily_spend_limit=90)
    token = alice.delegate(per_day=30, per_transaction=10)
    alice.revoke(alice.delegate()).expect()
    for provider in bob, bob, carol:
        alice.release(alice.hold(provider)).expect()
    bob.release(bob.hold(alice, 7)).expect()
    alice.hold(exchange.register(), 5)

    shown = exchange.appoint("viewer").get(f"/agents/{alice.id}").expect()
    assert [(t["jti"], t["daily_limit"], t["spending_limit"]) for t in shown["tokens"]] == [
        (token.jti, 30, 10)
    ]
    spent = alice.balance()["total_spent"]
    assert shown["spending_limits"] == {"daily_limit": 90, "daily_used": 35, "session_used": spent}
    assert [
        (each["agent_id"], each["transaction_count"], each["total_volume"])
        for each in shown["counterparties"]
    ] == [(bob.id, 3, 27), (carol.id, 1, 10)]
    assert [each["name"] for each in shown["delegation_chain"]] == ["Acme", alice.name]

    def diversity(caller, account):
        found = caller.get(f"/accounts/{account.id}/counterparty-diversity").expect()
        names = "unique_counterparties_90d", "counterparty_hhi", "diversity_score", "only_sales"
        return tuple(found[name] for name in names)

    assert (
        diversity(alice, alice) == diversity(exchange.operator, alice) == (2, 0.625, 0.375, False)
    )
    assert diversity(carol, alice) == diversity(token, alice) == (1, 1, 0, True)
    assert diversity(alice, exchange.register()) == (0, None, None, True)


def test_escrows_are_listed_by_the_dashboards_statuses_and_filters(exchange, alice, bob):
    held, partly, last = alice.hold(bob, 5), holdback(alice, bob), alice.hold(bob, 15)
    alice.release(paid := alice.hold(bob, 20)).expect()
    began = alice.escrow(last)["created_at"]
    for query, found in [
        ({"status": "undefined"}, [paid, last, partly, held]),
        ({"status": "held"}, [last, partly, held]),
        ({"status": "pending", "offset": 1, "limit": 1}, [partly]),
        ({"status": "held", "cursor": partly}, [held]),
        ({"status": "released"}, [paid]),
        ({"min_amount": 10, "max_amount": 15}, [last, partly]),
        ({"from_date": began}, [paid, last]),
        ({"to_date": began}, [partly, held]),
    ]:
        assert ids_of(alice, "escrows", **query) == found, query
        assert ids_of(exchange.operator, "escrows", agent_id=bob.id, **query) == found, query
    page = alice.get("/escrows", status="held", limit=2).expect()
    assert (page["total"], page["escrows"][1]["status"]) == (3, "held")
    shown = bob.get(f"/escrows/{paid}").expect()
    assert shown.keys() >= ESCROW
    assert shown["updated_at"] == shown["resolved_at"] == alice.escrow(paid)["resolved_at"]


def test_an_accounts_filter_by_amount_looks_at_200_escrows_at_a_time(exchange, bob):
    alice = exchange.register(funds=1000)
    large = alice.hold(bob, 50)
    alice.batch(bob, *[{"amount": 1}] * 200).expect(201)
    first = alice.get("/escrows", min_amount=2).expect()
    assert (first["escrows"], first["complete"]) == ([], False)
    assert ids_of(alice, "escrows", min_amount=2, cursor=first["next_cursor"]) == [large]
    assert ids_of(exchange.operator, "escrows", min_amount=2, agent_id=alice.id) == [large]
    assert ids_of(alice, "escrows", status="held", min_amount=0, offset=200) == [large]


def test_only_the_dashboards_filters_may_be_undefined_and_a_period_runs_forward(exchange):
    operator, unset = exchange.operator, dict.fromkeys(("agent_id", "to_date"), "undefined")
    for path in "/disputes", "/escrows":
        operator.get(path, from_date="2030-01-02", **unset).expect()
        backwards = operator.get(path, from_date="2030-01-02", to_date="2030-01-01")
        backwards.refused("INVALID_REQUEST", "before `from_date`")
    operator.get("/disputes", stage="undefined").refused("INVALID_REQUEST", "stage")


@pytest.mark.parametrize(
    ("findings", "flags"), [({"verified": True, "confidence": 1}, []), ({"flags": 3}, None)]
)
def test_an_escrow_has_a_judges_findings_only_in_the_shape_that_the_page_reads(
    exchange, alice, bob, findings, flags
):
    alice.dispute(escrow_id := alice.hold(bob)).expect()
    exchange.operator.resolve(escrow_id, "release", provenance_result=findings).expect()
    shown = alice.get(f"/escrows/{escrow_id}").expect()["provenance_result"]
    assert (shown and shown["flags"]) == flags


def test_a_case_is_found_by_party_time_and_its_own_id(exchange, alice, bob, carol):
    clerk = exchange.appoint("support")
    bob.dispute(first := alice.hold(bob)).expect()
    freeze(clerk, alice.hold(carol))
    page = clerk.get("/disputes", agent_id=alice.id, status="undefined").expect()
    frozen, case = page["disputes"]
    assert (case["filed_by"], case["against"], page["total"]) == (bob.id, alice.id, 2)
    assert (frozen["filed_by"], frozen["against"]) == (f"operator:{clerk.name}", carol.id)
    assert case["filed_at"] == case["opened_at"]
    for query, found in [
        ({"agent_id": bob.id}, [case]),
        ({"agent_id": alice.id, "from_date": frozen["filed_at"]}, [frozen]),
        ({"agent_id": alice.id, "to_date": frozen["filed_at"]}, [case]),
        ({"agent_id": alice.id, "status": "resolved"}, []),
        ({"agent_id": "nobody"}, []),
        ({"arbiter_id": "undefined"}, []),
    ]:
        assert ids_of(clerk, "disputes", **query) == [each["id"] for each in found], query
    eventually(lambda: ids_of(clerk, "disputes", agent_id=carol.id, status="mediating"))
    assert alice.case(case["id"])["escrow_id"] == first
    carol.get(f"/disputes/{case['id']}").refused("NOT_AUTHORIZED")
    alice.get(f"/disputes/{uuid.uuid4()}").refused("ESCROW_NOT_FOUND")
    alice.get("/disputes", agent_id=alice.id).refused("NOT_AUTHORIZED")


def test_each_caller_reads_through_an_alias_just_what_it_reads_natively(
    exchange, alice, bob, carol
):
    token, confined = alice.delegate(), alice.delegate(confined=True)
    escrow_id, _, _ = alice.hold(bob), token.hold(bob), confined.hold(bob)
    callers = [
        *(alice, bob, carol, token, confined, alice.delegate(scope="settlement:escrow:create")),
        *(exchange.anyone, exchange.operator, exchange.appoint("viewer")),
        exchange.operator.delegate(scope="settlement:dispute:resolve"),
        exchange.operator.delegate(scope="settlement:admin"),
    ]
    pairs = {
        f"/escrows/{escrow_id}": f"/exchange/escrows/{escrow_id}",
        f"/escrows?agent_id={alice.id}": f"/exchange/escrows?account_id={alice.id}",
        f"/agents/{alice.id}": f"/exchange/open-items?account_id={alice.id}",
        f"/dashboard/spending?agent_id={alice.id}": f"/stats/history?account_id={alice.id}",
        "/dashboard/overview": "/stats/history",
    }
    for number, caller in enumerate(callers):
        for alias, native in pairs.items():
            ours, theirs = caller.request("GET", alias), caller.request("GET", native)
            assert (ours.status, ours.code) == (theirs.status, theirs.code), (number, alias)
            if ours.status == 200 and "escrows" in ours.json:
                assert [each["id"] for each in ours.json["escrows"]] == [
                    each["id"] for each in theirs.json["escrows"]
                ]
    assert len(token.get("/dashboard/overview").expect()["recent_activity"]) == 1
    token.get("/agents").refused("INSUFFICIENT_SCOPE")


def test_support_suspends_reinstates_and_revokes_under_the_action_log(exchange, alice, bob):
    support, token = exchange.appoint("support"), alice.delegate()
    path = f"/dashboard/agents/{alice.id}"
    bob.post(f"{path}/suspend").refused("NOT_AUTHORIZED")
    answer = support.request("POST", f"{path}/suspend").expect()
    assert answer == {"agent_id": alice.id, "status": "suspended"}
    alice.get("/exchange/balance").refused("ACCOUNT_SUSPENDED")
    assert support.post(f"{path}/unsuspend").expect()["status"] == "active"

    revoke = f"/dashboard/tokens/{token.jti}/revoke"
    bob.post(revoke).refused("NOT_AUTHORIZED")
    assert support.request("POST", revoke).expect()["status"] == "revoked"
    token.get("/exchange/balance").refused("TOKEN_REVOKED")
    alice.post(f"/dashboard/tokens/{alice.delegate().jti}/revoke").expect()
    assert logged(exchange, support) == [
        ("suspend", alice.id, None),
        ("unsuspend", alice.id, None),
        ("revoke", token.jti, None),
    ]


def test_a_ruling_names_the_case_and_obeys_the_native_rules(exchange, alice, bob, carol):
    escrow_id = alice.hold(bob, protection={"arbiter_id": carol.id})
    bob.act(escrow_id, "accept").expect()
    alice.dispute(escrow_id).expect()
    mediator, case_id = exchange.appoint("mediator"), alice.case(escrow_id)["id"]
    path = f"/disputes/{case_id}/resolve"
    for caller in alice, bob, exchange.register(), exchange.appoint("support"):
        caller.post(path, resolution="refund").refused("NOT_AUTHORIZED")
    mediator.post(path, resolution="release", amount=3).refused("INVALID_REQUEST", "amount")
    mediator.post(path, resolution="release", releasePercent=3).refused("INVALID_REQUEST")
    first = mediator.post(path, key="once", resolution="release", amount=10).expect()
    assert (first["escrow_id"], first["status"]) == (escrow_id, "released")
    assert mediator.post(path, key="once", resolution="release").expect() == first
    assert alice.case(escrow_id)["decided_by"] == f"operator:{mediator.name}"
    assert exchange.operator.actions(target=escrow_id)[0]["operator"] == mediator.name
    by_case = exchange.operator.actions(target=case_id, operator=mediator.name)
    assert [each["code"] for each in by_case] == [None, None, *["INVALID_REQUEST"] * 2]

    escrow_id = alice.hold(bob, protection={"arbiter_id": carol.id})
    bob.act(escrow_id, "accept").expect()
    alice.dispute(escrow_id).expect()
    carol.post(f"/disputes/{escrow_id}/resolve", resolution="refund").expect()


def test_a_forced_refund_needs_the_roles_of_a_freeze_and_of_a_ruling(exchange, alice, bob):
    escrow_id, judge = (
        alice.hold(bob),
        exchange.operator.delegate(scope="settlement:dispute:resolve"),
    )
    for caller in alice, *map(exchange.appoint, Role):
        force(caller, escrow_id).refused("NOT_AUTHORIZED")
    for caller in alice.delegate(), judge:
        force(caller, escrow_id).refused("INSUFFICIENT_SCOPE")
    both = exchange.appoint("support", "mediator")
    force(both, escrow_id, amount=4).refused("INVALID_REQUEST", "amount")
    assert alice.status_of(escrow_id) == "held"

    first = force(both, escrow_id, key="once").expect()
    assert (first["status"], first["amount_returned"], alice.money()) == ("refunded", 11, (100, 0))
    assert force(both, escrow_id, key="once").expect() == first
    force(both, escrow_id).refused("ESCROW_ALREADY_RESOLVED")
    force(both, uuid.uuid4()).refused("ESCROW_NOT_FOUND")
    assert [code for _, target, code in logged(exchange, both) if target == escrow_id] == [
        *("INVALID_REQUEST", None, None, "ESCROW_ALREADY_RESOLVED")
    ]

    mediator = exchange.appoint("mediator")
    alice.dispute(escrow_id := alice.hold(bob)).expect()
    force(mediator, escrow_id).refused("NOT_AUTHORIZED", "support")
    freeze(exchange.operator, escrow_id)
    force(judge, escrow_id).refused("NOT_AUTHORIZED", "frozen")
    assert force(mediator, escrow_id).expect()["status"] == "refunded"


@pytest.mark.parametrize(
    "state", ["held", "paused", "disputed by the exchange", "disputed by a party", "frozen since"]
)
def test_a_forced_refund_blames_neither_side(exchange, alice, bob, state):
    operator = exchange.operator
    escrow_id = (disputed_by_the_exchange if "exchange" in state else bonded)(alice, bob)
    if state == "paused":
        suspend(exchange, alice)
        eventually(lambda: bob.escrow(escrow_id)["paused_at"])
    if state in ("disputed by a party", "frozen since"):
        alice.dispute(escrow_id).expect()
    if state == "frozen since":  # As after a forced refund whose ruling was lost.
        freeze(operator, escrow_id)

    force(operator, escrow_id, reason="Stolen key").expect()
    ruling = bob.escrow(escrow_id)["ruling"]
    assert (ruling["no_fault"], ruling["reasons"]) == (True, "Stolen key")
    assert operator.get(f"/agents/{alice.id}").expect()["balance"] == 100
    assert bob.money() == (100, 0)


def test_of_two_forced_refunds_at_once_one_refunds(exchange, alice, bob):
    answers = at_once([partial(force, exchange.operator, bonded(alice, bob))] * 2)
    assert {each.code for each in answers} == {None, "ESCROW_ALREADY_RESOLVED"}
    assert alice.money() == bob.money() == (100, 0)


def test_a_forced_refund_refuses_a_body_that_asks_for_another_ruling(exchange, alice, bob):
    send = partial(force, exchange.operator, escrow_id := alice.hold(bob))
    for name, value in {"release_percent": 50, "resolution": "release", "penalize": True}.items():
        send(**{name: value}).refused("INVALID_REQUEST", f"{name}: a forced refund returns all")
    send(releasePercent=50).refused("INVALID_REQUEST", "release_percent")
    assert alice.status_of(escrow_id) == "held"
    assert send(resolution="Refund", release_percent=0, penalize=False).expect()["amount_returned"]


def test_a_forced_refund_returns_what_is_held_and_cascades(exchange, alice, bob):
    bob.act(binding := alice.hold(bob, binding=True), "accept").expect()
    dependent = alice.hold(bob, depends_on=[binding])
    force(exchange.operator, binding).expect()
    eventually(lambda: alice.status_of(dependent) == "refunded")
    assert alice.money() == (100, 0)

    escrow_id = holdback(alice, bob)
    available, held = alice.money()
    assert force(exchange.operator, escrow_id).expect()["amount_returned"] == held
    assert (alice.money(), bob.money()) == ((available + held, 0), (104, 0))


def test_health_and_reputation_have_the_fields_of_the_references_types(exchange, alice):
    assert exchange.anyone.get(f"{exchange.url}/health").expect()["service"] == "clearhouse"
    shown = exchange.anyone.get(f"/reputation/{alice.id}", currency="ATE").expect()
    answer = OPERATIONS["get_reputation"]["responses"]["200"]["content"]["application/json"]
    assert_described(shown, answer["schema"])
    assert (shown["window_days"], shown["exchange_url"]) == (1, exchange.url)
    assert shown["window_start"] == alice.get(f"/accounts/{alice.id}").expect()["created_at"]
    assert shown["exchange_id"] == alice.get("/x402/supported").expect()["kinds"][0]["network"]
    assert exchange.anyone.get(shown["attestation_url"]).expect()["history"] == []


def test_the_default_address_of_the_references_mcp_server_registers(exchange):
    agent = exchange.register(contact_email="noreply@localhost")
    assert agent.get(f"/agents/{agent.id}").expect()["contact_email"] == "noreply@localhost"
