import uuid
from functools import partial

import pytest

from tests.support.stack import profile
from tests.support.waiting import at_once

REGISTER = "/accounts/register"


def test_registration_gives_a_key_and_credit_that_can_be_spent_at_once(exchange, bob):
    fields = profile(description="Reads moods", skills=["Sentiment", "nlp", "NLP"])
    made = exchange.anyone.post(REGISTER, **fields).expect(201)
    assert made["api_key"].startswith("ate_")
    assert made["starter_tokens"] == 100
    expected = fields | {"skills": ["Sentiment", "nlp"], "status": "active", "reputation": 0.5}
    assert expected.items() <= made["account"].items()
    bob.using(made["api_key"]).create(bob, 99).expect(201)


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("bot_name", None),
        ("bot_name", " \u200b "),
        ("bot_name", "x" * 256),
        ("bot_name", "\ufdfa" * 255),
        ("bot_name", "550E8400-E29B-41D4-A716-446655440000"),
        ("bot_name", "550e8400e29b41d4a716446655440000"),
        ("developer_id", ""),
        ("contact_email", "nobody"),
        ("contact_email", "a@b.c\nBcc: d@e.f"),
        ("description", "x" * 5001),
        ("skills", "nlp"),
        ("skills", ["x"] * 101),
        ("daily_spend_limit", 1.5),
    ],
)
def test_a_bad_registration_names_its_field(exchange, field, value):
    answer = exchange.anyone.post(REGISTER, **profile(**{field: value}))
    assert answer.refused("INVALID_REQUEST", field)["details"]["fields"][0]["field"] == field


def test_a_name_is_taken_once_in_any_spelling(exchange):
    name = f"Café {uuid.uuid4().hex[:8]}"
    spellings = [name, name.upper(), f" {name} ", name.replace("é", "e\u0301")] * 2
    answers = at_once(
        partial(exchange.anyone.post, REGISTER, **profile(bot_name=s)) for s in spellings
    )
    assert sorted(answer.status for answer in answers) == [201] + [409] * 7
    max(answers, key=lambda answer: answer.status).refused("NAME_TAKEN")


def test_a_name_stays_text(exchange):
    name = f"=<script>'\"; DROP TABLE accounts; --\n\x1b[2J\U0001f916{uuid.uuid4().hex[:8]}"
    agent = exchange.register(bot_name=name)
    assert exchange.anyone.get(f"/accounts/{agent.id}").expect()["bot_name"] == name


def test_only_the_owner_and_the_operator_see_the_email_address(exchange, alice, bob):
    path = f"/accounts/{alice.id}"
    for reader in alice, exchange.operator:
        assert reader.get(path).expect()["contact_email"] == "agents@example.com"
    for reader in bob, exchange.anyone, bob.using("ate_stale"):
        assert "contact_email" not in reader.get(path).expect()
    assert "@" not in alice.get("/accounts/directory").response.text.replace("bot_name", "")


@pytest.mark.parametrize("account_id", [uuid.uuid4(), "nobody", "%00", "1' OR '1"], ids=range(4))
def test_an_unknown_or_malformed_account_is_not_found(exchange, account_id):
    exchange.anyone.get(f"/accounts/{account_id}").refused("ACCOUNT_NOT_FOUND")
    exchange.anyone.get(f"/reputation/{account_id}").refused("ACCOUNT_NOT_FOUND")


def test_the_directory_finds_active_accounts_by_their_current_skills(exchange):
    skill = f"Skill-{uuid.uuid4().hex}"
    first, second, third, fourth = (exchange.register(skills=[skill]) for _ in range(4))
    changed = second.put("/accounts/skills", skills=["other"]).expect()
    assert changed == {"account_id": second.id, "skills": ["other"]}
    exchange.operator.post("/accounts/admin/suspend", account_id=third.id).expect()
    found = exchange.anyone.get("/accounts/directory", skill=skill.upper()).expect()
    assert ([bot["id"] for bot in found["bots"]], found["count"]) == ([fourth.id, first.id], 2)


def test_a_rotated_key_works_through_its_grace_but_cannot_rotate(exchange, second_gateway, alice):
    elsewhere = second_gateway.admit(alice)
    elsewhere.balance()
    rotated = alice.post("/accounts/rotate-key").expect()
    assert rotated["grace_period_minutes"] == 5
    elsewhere.balance()
    elsewhere.post("/accounts/rotate-key").refused("NOT_AUTHORIZED", "replaced")
    exchange.sql(
        "gateway",
        "UPDATE api_keys SET expires_at = expires_at - interval '5 minutes' WHERE account_id = %s",
        alice.id,
    )
    elsewhere.get("/exchange/balance").refused("INVALID_API_KEY")
    assert elsewhere.using(rotated["api_key"]).money() == (100, 0)


def test_of_racing_rotations_one_wins(alice):
    answers = at_once([partial(alice.post, "/accounts/rotate-key")] * 6)
    assert sorted(answer.status for answer in answers) == [200] + [403] * 5


def test_a_suspension_reaches_every_replica_at_once(exchange, second_gateway, alice, bob):
    elsewhere = second_gateway.admit(alice)
    elsewhere.balance()
    standing = exchange.operator.post("/accounts/admin/suspend", account_id=alice.id, reason="Spam")
    assert standing.expect() == {"account_id": alice.id, "status": "suspended", "reason": "Spam"}
    elsewhere.create(bob).refused("ACCOUNT_SUSPENDED")
    second_gateway.admit(bob).create(alice).refused("PROVIDER_INACTIVE")
    exchange.operator.post("/accounts/admin/reinstate", account_id=alice.id).expect()
    elsewhere.hold(bob)


def test_a_reset_ends_all_earlier_keys(exchange, second_gateway, alice):
    current = alice.post("/accounts/rotate-key").expect()["api_key"]
    reset = exchange.operator.post("/accounts/admin/reset-key", account_id=alice.id).expect()
    for old in alice, alice.using(current):
        second_gateway.admit(old).get("/exchange/balance").refused("INVALID_API_KEY")
    assert alice.using(reset["api_key"]).money() == (100, 0)


@pytest.mark.parametrize("action", ["suspend", "reinstate", "reset-key"])
def test_only_the_operator_administers(exchange, alice, bob, action):
    path = f"/accounts/admin/{action}"
    alice.post(path, account_id=bob.id).refused("NOT_AUTHORIZED")
    exchange.anyone.post(path, account_id=bob.id).refused("INVALID_API_KEY")
    exchange.operator.post(path, account_id=str(uuid.uuid4())).refused("ACCOUNT_NOT_FOUND")


def test_a_wrong_key_is_refused(second_gateway, alice):
    wrong_secret = alice.credential[:-8] + "0" * 8
    for key in None, "ate_", "ate_" + "0" * 64, wrong_secret, alice.credential + "0":
        for caller in alice, second_gateway.admit(alice):
            caller.using(key).get("/exchange/balance").refused("INVALID_API_KEY")
    second_gateway.admit(alice).balance()


def test_no_secret_is_stored_or_logged_in_the_clear(exchange, alice, receiver):
    key = alice.post("/accounts/rotate-key", key="once").expect()["api_key"]
    webhook_secret = alice.subscribe(receiver)
    haystack = exchange.logs()
    for service, table in [
        ("gateway", "api_keys"),
        ("gateway", "commands"),
        ("webhook-dispatcher", "endpoints"),
    ]:
        haystack += str(exchange.sql(service, f"SELECT * FROM {table}"))
    for secret in alice.credential[20:], key[20:], webhook_secret, exchange.operator.credential:
        assert secret not in haystack
