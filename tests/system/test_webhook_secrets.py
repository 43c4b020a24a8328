"""A webhook's secret rotates, and the old one signs too during an overlap."""

import contextlib
from datetime import UTC, datetime, timedelta

import pytest
from standardwebhooks import Webhook, WebhookVerificationError

from clearhouse import verify_webhook
from clearhouse.errors import InvalidWebhook
from tests.support.waiting import at_once, eventually

WEBHOOK = "/accounts/webhook"
ROTATE = f"{WEBHOOK}/rotate-secret"


@pytest.fixture
def signers(alice, bob, receiver):
    """Which of the secrets verify a new event: by Standard Webhooks, and by A2A-SE's header."""

    def among(*secrets):
        count = len(receiver.received)
        alice.hold(bob, 1)
        _, headers, body = receiver.wait_for(count + 1)[-1]
        single = {"x-a2ase-signature": headers["x-a2ase-signature"]}
        stock, ours, specified = [], [], []
        for secret in secrets:
            with contextlib.suppress(WebhookVerificationError):
                stock += [Webhook(secret).verify(body, headers) and secret]
            for found, given in (ours, headers), (specified, single):
                with contextlib.suppress(InvalidWebhook):
                    found += [verify_webhook(body, given, secret) and secret]
        assert stock == ours
        return stock, specified

    return among


def test_both_secrets_sign_for_a_day(exchange, bob, receiver, signers):
    old = bob.subscribe(receiver)
    rotated = bob.request("POST", ROTATE).expect()
    new, ends = rotated["secret"], datetime.fromisoformat(rotated["overlap_ends_at"])
    assert timedelta(hours=23) < ends - datetime.now(UTC) <= timedelta(days=1)
    assert signers(old, new) == ([old, new], [old])
    assert bob.subscribe(receiver) is None
    assert bob.get(WEBHOOK).expect() == rotated | {"secret": None}
    sql = "SELECT endpoints::text FROM endpoints WHERE account_id = %s"
    ((stored,),) = exchange.sql("webhook-dispatcher", sql, bob.id)
    assert not any(each in stored or each.encode().hex() in stored for each in (old, new))


def test_after_the_overlap_only_the_new_secret_signs(bob, receiver, signers):
    old = bob.subscribe(receiver)
    new = bob.post(ROTATE, overlap_seconds=1).expect()["secret"]
    eventually(lambda: bob.get(WEBHOOK).expect()["overlap_ends_at"] is None)
    assert signers(old, new) == ([new], [new])


def test_a_second_rotation_keeps_the_first_secret_unless_it_has_no_overlap(bob, receiver, signers):
    secrets = [bob.subscribe(receiver), *(bob.post(ROTATE).expect()["secret"] for _ in range(5))]
    bob.post(ROTATE).refused("INVALID_REQUEST", "overlap_seconds 0")
    assert signers(*secrets) == (secrets, secrets[:1])
    last = bob.post(ROTATE, overlap_seconds=0).expect()["secret"]
    assert signers(*secrets, last) == ([last], [last])


def test_a_repeat_gets_the_same_secret_and_changes_nothing(exchange, bob, receiver, signers):
    bob.subscribe(receiver)
    answers = at_once([lambda: bob.post(ROTATE, "once", overlap_seconds=0).expect()] * 4)
    (first,) = {each["secret"] for each in answers}
    assert signers(first) == ([first], [first])
    bob.post(ROTATE, "once", overlap_seconds=5).refused("IDEMPOTENCY_CONFLICT")
    second = bob.post(ROTATE, overlap_seconds=0).expect()["secret"]
    assert bob.post(ROTATE, "once", overlap_seconds=0).expect()["secret"] == first
    assert signers(first, second) == ([second], [second])


def test_only_the_current_key_rotates_or_reads_the_answer(bob, receiver):
    bob.post(ROTATE).refused("NOT_FOUND", "No webhook")
    bob.subscribe(receiver)
    bob.delegate().post(ROTATE).refused("INSUFFICIENT_SCOPE")
    first = bob.post(ROTATE, "once").expect()
    renewed = bob.using(bob.post("/accounts/rotate-key").expect()["api_key"])
    for key in "once", None:
        bob.post(ROTATE, key).refused("NOT_AUTHORIZED", "replaced")
    assert renewed.post(ROTATE, "once").expect() == first


def test_a_reset_and_a_rotation_lock_out_a_thief(exchange, bob, receiver, signers):
    bob.subscribe(receiver)
    bob.post("/accounts/rotate-key").expect()
    bob.request("DELETE", WEBHOOK).expect()
    stolen = bob.subscribe(receiver)
    reset = exchange.operator.post("/accounts/admin/reset-key", account_id=bob.id).expect()
    bob.request("DELETE", WEBHOOK).expect(401)
    secret = bob.using(reset["api_key"]).post(ROTATE, overlap_seconds=0).expect()["secret"]
    assert signers(stolen, secret) == ([secret], [secret])
    noted = "Authority has changed", "rotate-secret", bob.id
    eventually(
        lambda: any(all(each in line for each in noted) for line in exchange.logs().splitlines())
    )


@pytest.mark.parametrize("seconds", [-1, 7 * 86400 + 1, 1.5, True, "soon"])
def test_an_overlap_has_a_bound(alice, seconds):
    alice.post(ROTATE, overlap_seconds=seconds).refused("INVALID_REQUEST", "overlap_seconds")
