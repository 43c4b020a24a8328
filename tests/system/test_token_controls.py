"""Tokens that count fees, their budgets in parts, and the ways to end many tokens at once."""

import json
import uuid
from functools import partial

import jwt
import pytest
import redis

from tests.support.issuer import AUDIENCE, payload
from tests.support.waiting import at_once, eventually

EXCEEDED, REVOKED = "SPENDING_LIMIT_EXCEEDED", "TOKEN_REVOKED"
SECRET = "a shared secret that is long enough for any HMAC, even for HS512."
ISSUER, OTHER_ISSUER = "https://idp.example", "https://other.example"


@pytest.fixture(scope="module")
def door(exchange):
    trusted = {"key": SECRET, "privileged_scopes": ["settlement:dispute:resolve"]}
    issuers = json.dumps([{"issuer": name} | trusted for name in (ISSUER, OTHER_ISSUER)])
    with exchange.replica(
        SETTLEMENT_AUTH_AUDIENCE=AUDIENCE, TOKEN_ISSUERS=issuers, LIMIT_RAISE_WAIT_SECONDS=0
    ) as gateway:
        yield gateway


@pytest.fixture
def owner(door):
    return door.register(funds=1000)


def outside(owner, agent_id=None, issuer=ISSUER, scope="settlement:transact", **settlement):
    """A fresh token from an identity provider."""
    claims = payload(issuer, agent_id or owner.id, settlement, scope=scope)
    token = owner.using(jwt.encode(claims, SECRET))
    token.jti = claims["jti"]
    return token


def works(token):
    token.get("/auth/me").expect()
    return token


def bans(owner, **query):
    return owner.get("/auth/agent-bans", **query).expect()["bans"]


def lift(caller, ban, **more):
    return caller.post(f"/auth/agent-bans/{ban['ban_id']}/lift", **more)


def test_no_more_than_a_limit_that_counts_fees_leaves_the_account(exchange, owner, bob):
    token = owner.delegate(spending_limits={"per_session": 50, "count_fees": True})
    create = partial(token.insist, "/exchange/escrow", provider_id=bob.id, amount=1)
    assert sum(answer.status == 201 for answer in at_once([create] * 40)) == 25
    assert owner.money()[1] == 50
    redis.from_url(exchange.manifest["redis"]).delete(f"spend:{{{owner.id}}}")
    token.create(bob, 1).refused(EXCEEDED, "0 left, and this needs 2")
    view = owner.view(token)
    assert (view["spent"]["per_session"], view["spending_limits"]["count_fees"]) == (50, True)


def test_each_escrow_of_a_batch_has_a_fee_and_a_bond_has_none(owner, bob):
    limits = {"per_transaction": 20, "per_day": 100, "count_fees": True}
    token = outside(owner, spending_limits=limits)
    token.create(bob, 20).refused(EXCEEDED, "21 ATE, fees included")
    token.batch(bob, {"amount": 19}, {"amount": 10, "protection": {"bond": 5}}).expect(201)
    assert owner.view(token)["spent"]["per_day"] == owner.money()[1] == 36


def test_children_count_fees_too_and_can_start_to(owner, bob):
    plain = owner.delegate(per_session=20, transferable=True)
    counting = plain.delegate(spending_limits={"count_fees": True}, transferable=True)
    counting.issue(spending_limits={"count_fees": False}).refused("DELEGATION_DENIED", "fees")
    counting.delegate().hold(bob, 9)
    plain.hold(bob, 9)
    counting.create(bob, 1).refused(EXCEEDED, "1 left")
    plain.hold(bob, 1)
    assert owner.view(plain)["remaining"] == {"per_session": 0}


def test_a_budget_adds_up_whoever_draws_on_it(owner, bob):
    def parts(token, window):
        budget = owner.view(token)["budgets"][window]
        return tuple(budget[name] for name in ("jti", "limit", "spent", "allocated", "remaining"))

    parent = owner.delegate(per_day=100, transferable=True)
    child, sharing = parent.delegate(per_day=30, per_session=25), parent.delegate()
    for token, amount in (parent, 5), (child, 10), (sharing, 7):
        token.hold(bob, amount)
    assert parts(parent, "per_day") == (parent.jti, 100, 22, 20, 58)
    assert parts(sharing, "per_day") == parts(parent, "per_day")
    assert parts(child, "per_day") == (child.jti, 30, 10, 0, 20)
    assert parts(child, "per_session") == (child.jti, 25, 10, 0, 15)
    owner.revoke(child).expect()
    assert parts(parent, "per_day") == (parent.jti, 100, 22, 0, 78)
    assert owner.view(owner.delegate())["budgets"] == {}

    outside(owner, spending_limits={"per_day": 50}).hold(bob, 40)
    lowered = works(outside(owner, spending_limits={"per_day": 30}))
    assert parts(lowered, "per_day") == (lowered.jti, 30, 40, 0, -10)


def test_an_exchange_can_let_limits_rise_at_once(owner):
    owner.put("/accounts/limits", daily_spend_limit=1).expect()
    raised = owner.put("/accounts/limits", daily_spend_limit=2).expect()
    assert (raised["limits"][0]["daily_spend_limit"], raised["pending"]) == (2, [])


def test_a_rotation_ends_the_accounts_tokens_only_if_asked(exchange, owner, bob):
    parent, issuers, others = owner.delegate(transferable=True), outside(owner), bob.delegate()
    ours = [parent, parent.delegate(), owner.delegate()]
    works(issuers)
    kept = owner.request("POST", "/accounts/rotate-key", {"Idempotency-Key": "k"}).expect()
    assert owner.post("/accounts/rotate-key", key="k", revoke_tokens=False).expect() == kept
    owner.post("/accounts/rotate-key", key="k", revoke_tokens=True).refused("IDEMPOTENCY_CONFLICT")
    assert kept["tokens_revoked"] == 0
    owner.post("/accounts/rotate-key", revoke_tokens=True).refused("NOT_AUTHORIZED", "replaced")
    works(parent)

    owner = owner.using(kept["api_key"])
    assert owner.post("/accounts/rotate-key", revoke_tokens=True).expect()["tokens_revoked"] == 3
    for token in ours:
        token.get("/auth/me").refused(REVOKED)
    owner.issue().refused("NOT_AUTHORIZED", "replaced")
    works(issuers)
    works(others)
    eventually(
        lambda: any(parent.jti.encode() in each.body for each in exchange.revocations.received)
    )


def test_a_rotation_ends_hundreds_of_tokens_with_their_children(owner, bob):
    roots = at_once([partial(owner.delegate, transferable=True, per_day=9)] * 120, 8)
    child, others = roots[-1].delegate(per_day=5), bob.delegate()
    issuers = works(outside(owner))
    assert owner.post("/accounts/rotate-key", revoke_tokens=True).expect()["tokens_revoked"] == 121
    for token in roots[0], child:
        token.get("/auth/me").refused(REVOKED)
    assert owner.view(roots[-1])["budgets"]["per_day"]["allocated"] == 0
    works(issuers)
    works(others)


@pytest.mark.parametrize("ending", ["rotation", "whole agent"])
def test_no_token_that_is_issued_meanwhile_escapes(owner, ending):
    parent = owner.delegate(transferable=True)
    end = {
        "rotation": partial(owner.post, "/accounts/rotate-key", revoke_tokens=True),
        "whole agent": partial(owner.revoke, parent, whole_agent=True),
    }[ending]
    issuing = [owner.issue, parent.issue] * 8
    answers = at_once([*issuing, end, *issuing])
    answers.pop(len(issuing)).expect()
    assert {answer.status for answer in answers} <= {201, 401, 403}
    assert {each["status"] for each in owner.get("/auth/tokens").expect()["tokens"]} == {"revoked"}


def test_a_revoked_agent_gets_no_further_with_a_fresh_token_until_the_ban_is_lifted(door, owner):
    first, earlier = works(outside(owner)), works(outside(owner, owner.name))
    answer = owner.revoke(first, whole_agent=True, reason="It ran away").expect()
    ban = answer["ban"]
    assert answer["descendants"] == [earlier.jti]
    assert (ban["issuer"], ban["jti"], ban["reason"]) == (ISSUER, first.jti, "It ran away")
    assert bans(owner) == [ban] == bans(door.operator, account_id=owner.id)
    assert owner.revoke(earlier, whole_agent=True).expect()["ban"] == ban

    spellings = owner.id, owner.id.upper(), owner.name, f" {owner.name.upper()}"
    later = [outside(owner, name) for name in spellings]
    for token in later:
        assert token.get("/auth/me").refused(REVOKED)["details"] == {"ban_id": ban["ban_id"]}
    works(outside(owner, issuer=OTHER_ISSUER))
    works(outside(door.register()))
    works(owner.delegate(agent_id=owner.name))

    assert lift(owner, ban, key="k").expect()["status"] == "lifted"
    lift(owner, ban, key="k").expect()
    lift(owner, ban).refused("NOT_FOUND")
    assert bans(owner) == []
    works(later[0])
    for token in first, earlier:
        token.get("/auth/me").refused(REVOKED)


def test_a_ban_of_a_sub_agent_holds_under_any_parent_and_spares_the_others(owner):
    def parent():
        return works(outside(owner, delegation={"transferable": True}))

    above = parent()
    scraper = works(outside(owner, "scraper", parent_jti=above.jti))
    owner.revoke(scraper, whole_agent=True).expect()
    outside(owner, "Scraper", parent_jti=parent().jti).get("/auth/me").refused(REVOKED, "ban")
    works(outside(owner, "writer", parent_jti=above.jti))


def test_the_exchange_issues_nothing_more_to_an_agent_of_its_own_that_is_banned(owner, bob):
    planner = owner.delegate(agent_id="planner", transferable=True)
    first, second = planner.delegate(agent_id="scraper"), owner.delegate(agent_id="scraper")
    owner.revoke(first).expect()
    ban = owner.revoke(first, whole_agent=True).expect()["ban"]
    second.get("/auth/me").refused(REVOKED)
    for issuer in owner, planner:
        issuer.issue(agent_id="SCRAPER").refused("DELEGATION_DENIED", "lifts its ban")
    works(bob.delegate(agent_id="scraper"))
    lift(owner, ban).expect()
    works(planner.delegate(agent_id="scraper"))


def test_an_operator_bans_an_outside_mediator(door, owner):
    name = f"judge-{uuid.uuid4().hex}"
    judge = partial(outside, owner, name, scope="settlement:dispute:resolve")
    ban = door.operator.revoke(works(judge()), whole_agent=True).expect()["ban"]
    assert (ban["account_id"], ban["created_by"]) == (None, "operator")
    judge().get("/auth/me").refused(REVOKED)
    lift(owner, ban).refused("NOT_FOUND")
    lift(door.operator, ban).expect()
    works(judge())


def test_only_the_owner_and_operators_ban_and_lift(owner, bob):
    parent = owner.delegate(agent_id="planner", transferable=True)
    child, whole_account = parent.delegate(), works(outside(owner))
    for caller in child, parent, whole_account, bob:
        caller.revoke(child, whole_agent=True).refused("NOT_AUTHORIZED")
    works(child)
    owner.revoke(outside(owner), whole_agent=True).refused("NOT_FOUND", "agent is not known")

    ban = owner.revoke(child, whole_agent=True).expect()["ban"]
    for token in parent, whole_account:
        lift(token, ban).refused("INSUFFICIENT_SCOPE")
        token.get("/auth/agent-bans").refused("INSUFFICIENT_SCOPE")
    lift(bob, ban).refused("NOT_FOUND")
    lift(owner, {"ban_id": "nonsense"}).refused("NOT_FOUND")
    assert bans(bob) == []
    bob.get("/auth/agent-bans", account_id=owner.id).refused("NOT_AUTHORIZED")
    owner.post("/accounts/rotate-key").expect()
    lift(owner, ban).refused("NOT_AUTHORIZED", "replaced")
    assert bans(owner) == [ban]


def test_an_issuer_can_confine_a_token(owner, bob):
    others = owner.hold(bob)
    token = outside(owner, confined=True)
    own = token.hold(bob)
    assert [each["id"] for each in token.get("/exchange/escrows").expect()["escrows"]] == [own]
    token.get(f"/exchange/escrows/{others}").refused("NOT_AUTHORIZED")
    outside(owner).escrow(others)


def test_disabling_an_operator_ends_all_that_it_issued_even_meanwhile(door, owner):
    made = door.operator.post("/operators", name=owner.name, roles=["admin"]).expect(201)
    admin, unrelated = owner.using(made["api_key"]), door.operator.delegate(account_id=owner.id)
    child = admin.delegate(account_id=owner.id, transferable=True).delegate()
    issuing = [partial(admin.issue, account_id=owner.id)] * 12
    disable = partial(door.operator.post, f"/operators/{made['operator_id']}/disable")
    at_once([*issuing, disable, *issuing])[len(issuing)].expect()
    child.get("/auth/me").refused(REVOKED)
    tokens = owner.get("/auth/tokens").expect()["tokens"]
    assert [each["jti"] for each in tokens if each["status"] == "active"] == [unrelated.jti]
