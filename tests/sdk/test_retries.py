"""The client against a server that answers as each test says."""

import time

import pytest

from clearhouse import Client, EscrowReference, errors
from tests.support.shell import Shell

RECEIPT = {"escrow_id": "e", "status": "released"}


@pytest.fixture
def waits(monkeypatch):
    """What the client would have slept."""
    noted = []
    monkeypatch.setattr(
        "clearhouse._client.clients.time", type("Time", (), {"sleep": noted.append})
    )
    return noted


def answering(receiver, *script):
    answers = iter(script)

    def respond(call):
        status, retry_after = next(answers)
        call.answer(status, RECEIPT, **({"Retry_After": retry_after} if retry_after else {}))

    receiver.respond = respond
    return Client(receiver.origin, "ate_key", retries=3)


def test_retries_keep_their_key_and_honour_retry_after(receiver, waits):
    in_a_minute = time.strftime("%a, %d %b %Y %H:%M:%S GMT", time.gmtime(time.time() + 60))
    client = answering(
        receiver, (429, 7), (503, in_a_minute), (502, "soon"), (200, None), (200, None)
    )
    assert client.release("e").status == "released"
    assert (waits[0], 5 < waits[1] <= 60, 0 < waits[2] <= 1) == (7, True, True)
    client.release("e")
    *tries, following = (each.headers["idempotency-key"] for each in receiver.received)
    assert (len(tries), len(set(tries)), following in tries) == (4, 1, False)


def test_an_unknown_outcome_gives_the_key_that_learns_it(receiver, waits):
    with pytest.raises(errors.Unavailable) as failure:
        answering(receiver, (503, 1), (429, 1), (429, 1), (429, 1)).release("e")
    assert failure.value.idempotency_key == receiver.received[0].headers["idempotency-key"]


def test_a_long_wait_and_a_refusal_are_left_to_the_caller(receiver, waits):
    client = answering(receiver, (429, 3600), (400, 1))
    with pytest.raises(errors.RateLimited) as failure:
        client.release("e")
    with pytest.raises(errors.InvalidRequest):
        client.release("e")
    assert (failure.value.retry_after_s, waits) == (3600, [])


def test_a_command_fails_at_once_if_an_outage_asks_for_over_ten_seconds(receiver, waits):
    answering(receiver, (429, 60), (503, 10), (503, 1), (503, 11)).close()
    shell = Shell(receiver.origin, "ate_key")
    shell.failure("balance")
    assert (waits, len(receiver.received)) == ([60, 10], 3)
    refusal = shell.failure("pay", "bob", 5)
    assert (waits, len(receiver.received)) == ([60, 10], 4)
    assert f"--idempotency-key {receiver.received[3].headers['idempotency-key']}" in refusal


def test_an_answer_of_another_shape_is_named_without_showing_it(receiver):
    receiver.respond = lambda call: call.answer(200, {"api_key": "ate_secret"})
    with pytest.raises(errors.ClearhouseError, match="not as an exchange") as failure:
        Client(receiver.origin, "").get_balance()
    assert "ate_secret" not in str(failure.value)


def test_the_environments_key_goes_only_to_the_environments_exchange(receiver, monkeypatch):
    receiver.respond = lambda call: call.answer(200, {})
    monkeypatch.setenv("A2A_EXCHANGE_API_KEY", " ate_key\r\n")
    monkeypatch.setenv("A2A_EXCHANGE_URL", f"{receiver.origin}/ours/")
    for url in None, f"{receiver.origin}/theirs":
        Client(url).get_stats()
    sent = [(each.path, each.headers.get("authorization")) for each in receiver.received]
    assert sent == [("/ours/v1/stats", "Bearer ate_key"), ("/theirs/v1/stats", None)]


def test_an_escrows_id_is_read_from_each_place_that_carries_it():
    reference = EscrowReference("abc")
    for place in "headers", "arguments", "text":
        assert EscrowReference.find(**{place: getattr(reference, place)}) == reference
    assert EscrowReference.find(headers={"x-a2a-se-escrow-id": " abc"}) == reference
    assert EscrowReference.find(text='Do it [A2A-SE:escrow_id = "abc"] now') == reference
    assert EscrowReference.find(arguments={"a2a_se_escrow_id": 7}, text="none") is None


def test_nothing_is_sent_to_an_exchange_that_would_ignore_an_amount(receiver):
    receiver.respond = lambda call: call.answer(404, {"detail": "Not Found"})
    client = Client(receiver.origin, "ate_key")
    for call in (
        lambda: client.release("e", amount=137),
        lambda: client.deliver("e", "HI", amount=137),
        lambda: client.create_escrow("bob", 1000, provider_captures=True),
        lambda: client.create_escrows([{"provider_id": "b", "amount": 9, "provider_captures": 1}]),
    ):
        with pytest.raises(errors.InvalidRequest, match="would ignore") as refusal:
            call()
        assert refusal.value.code == "BILLING_UNAVAILABLE"
    assert {each.path for each in receiver.received} == {"/v1/exchange/currencies"}


def test_an_amount_that_an_older_gateway_ignores_is_not_passed_over(receiver):
    """The gateway that lists the currencies is newer than the one that takes the payment."""
    listed = [{"code": "ATE", "decimals": 0, "min_escrow": 1, "max_escrow": 1000, "min_fee": 1}]
    answer = RECEIPT | {"amount_paid": 1000, "currencies": listed}
    receiver.respond = lambda call: call.answer(200, answer)
    client = Client(receiver.origin, "ate_key")
    with pytest.raises(errors.ClearhouseError, match="has paid 1000, not 137"):
        client.release("e", amount=137)
    with pytest.raises(errors.ClearhouseError, match="without its bill"):
        client.deliver("e", "HI", amount=137)
    assert [each.path for each in receiver.received].count("/v1/exchange/currencies") == 1
