"""Approvals, claims, statements and pauses through both clients, against a real exchange."""

import csv
import io
from datetime import UTC, date, datetime, timedelta, timezone

import httpx
import pytest

from clearhouse import Client, errors
from clearhouse._case_loader import load_case
from clearhouse._client.escrow_claims import seconds_left
from clearhouse.a2a import _monitor
from tests.support.market import unique
from tests.support.waiting import eventually, eventually_async


@pytest.fixture
def operator(exchange, client_of):
    return client_of(exchange.operator)


@pytest.mark.anyio
async def test_a_202_raises_with_the_requests_id_and_is_not_retried(
    exchange, strict_gateway, async_client_of, client_of, alice
):
    asker = async_client_of(exchange.appoint("treasurer"), strict_gateway.url)
    approver = client_of(exchange.appoint("treasurer"))

    async def held(key):
        with pytest.raises(errors.ApprovalRequired) as raised:
            await asker.deposit(500, account_id=alice.id, idempotency_key=key)
        return raised.value

    first, second = await held("one"), await held("two")
    assert (first.status, first.retryable, first.details["amount"]) == (202, False, 500)
    assert (first.approval_id in str(first), alice.money()) == (True, (100, 0))
    assert approver.get_approval(first.approval_id).status == "pending"
    with pytest.raises(errors.NotAuthorized):
        await asker.approve_request(first.approval_id)
    assert approver.approve_request(first.approval_id).result["deposit_id"]
    assert approver.reject_request(second.approval_id, "Twice").reason == "Twice"
    with pytest.raises(errors.WrongState):
        approver.approve_request(second.approval_id)
    repeat = await held("one")
    assert (repeat.approval_id, repeat.details["status"]) == (first.approval_id, "executed")
    assert alice.money() == (600, 0)


def test_each_new_state_that_refuses_is_a_wrong_state(
    exchange, strict_gateway, client_of, operator, alice, bob
):
    owner, deposit = client_of(alice), operator.deposit(10, account_id=alice.id)
    operator.reverse_deposit(deposit.deposit_id, "Bounced")
    operator.deposit(10, account_id=alice.id)
    claimed = owner.withdraw(5, "IBAN 1").withdrawal_id
    first = operator.claim_withdrawal(claimed, idempotency_key="mine")
    assert operator.claim_withdrawal(claimed, idempotency_key="mine") == first
    new = Client(strict_gateway.url, alice.credential, http=exchange.http).withdraw(5, "IBAN 2")
    operator.close_account(account_id=bob.id, forfeit_promotional=True)
    refusals = {
        "ALREADY_REVERSED": lambda: operator.reverse_deposit(deposit.deposit_id, "Again"),
        "ALREADY_CLAIMED": lambda: operator.claim_withdrawal(claimed),
        "DESTINATION_TOO_NEW": lambda: operator.claim_withdrawal(new.withdrawal_id),
        "ACCOUNT_NOT_EMPTY": owner.close_account,
        "ACCOUNT_CLOSED": lambda: operator.reinstate(bob.id),
    }
    for code, call in refusals.items():
        with pytest.raises(errors.WrongState) as refusal:
            call()
        assert refusal.value.code == code


def test_a_statement_has_the_lines_of_all_its_pages(exchange, client_of, operator, alice):
    for amount in range(1, 5):
        operator.deposit(amount, account_id=alice.id)
    sent = []

    def two_lines_a_page(request):
        request.url = request.url.copy_set_param("limit", 2)
        sent.append(request)

    with httpx.Client(event_hooks={"request": [two_lines_a_page]}, verify=False) as http:
        paged = Client(exchange.url, alice.credential, http=http).get_statement()
    assert ([line.change for line in paged.lines], len(sent)) == ([100, 1, 2, 3, 4], 3)
    assert paged == client_of(alice).get_statement(end=paged.end)


def test_a_period_takes_times_dates_and_text(client_of, operator, alice, bob):
    client = client_of(alice)
    client.create_escrow(bob.id, 10)
    operator.deposit(5, account_id=alice.id)
    at = client.get_statement().lines[-1].at
    in_delhi = at.astimezone(timezone(timedelta(hours=5, minutes=30)))
    for moment in at, in_delhi, at.replace(tzinfo=None), in_delhi.isoformat():
        before, after = client.get_statement(end=moment), client.get_statement(start=moment)
        assert (before.closing, after.opening, after.closing) == (100, 100, 105)
    assert operator.get_trial_balance(at=date(2020, 1, 2)).at == datetime(2020, 1, 2, tzinfo=UTC)
    for listing in client.list_escrows, client.list_transactions:
        assert list(listing(start=date(2020, 1, 1))) == list(listing()) != []
        assert list(listing(end="2020-01-01")) == []


@pytest.mark.anyio
async def test_reports_come_as_csv(exchange, async_client_of, operator, alice):
    operator.deposit(5, account_id=alice.id, reference=(reference := f'Zoë, "{unique()}"'))
    text = await async_client_of(alice).get_statement_csv()
    last = list(csv.DictReader(io.StringIO(text, newline="")))[-1]
    assert (last["reference"], last["change"], last["balance"]) == (reference, "5", "105")
    rows = list(csv.DictReader(operator.get_trial_balance_csv().splitlines()))
    assert (len(rows) > 1, sum(int(row["balance"]) for row in rows)) == (True, 0)
    with pytest.raises(errors.NotAuthorized):
        await async_client_of(alice).get_trial_balance_csv()


def test_an_answer_that_is_no_csv_is_not_taken_for_one():
    http = httpx.Client(transport=httpx.MockTransport(lambda _: httpx.Response(200, html="<p>")))
    with pytest.raises(errors.ClearhouseError, match="not with CSV"):
        Client("http://127.0.0.1:3000", "", http=http).get_statement_csv()


def test_a_new_key_ends_the_tokens_only_if_asked(client_of, alice):
    client = client_of(alice)
    jti = client.issue_token("helper").jti
    client.rotate_key()
    assert client.get_token(jti).status == "active"
    client.rotate_key(revoke_tokens=True)
    assert client.get_token(jti).status == "revoked"


def test_a_provider_takes_no_paused_escrow_and_its_time_stands_still(
    client_of, operator, alice, bob
):
    provider, escrow_id = client_of(bob), alice.hold(bob)
    operator.suspend(alice.id)
    with pytest.raises(errors.UnfitEscrow, match="paused"):
        provider.claim_escrow(escrow_id, "t", amount=10, protection=False)
    assert len({seconds_left(provider.get_escrow(escrow_id)) for _ in range(2)}) == 1
    operator.reinstate(alice.id)
    assert provider.claim_escrow(escrow_id, "t", amount=10, protection=False).id == escrow_id


@pytest.mark.anyio
async def test_a_provider_gives_up_on_a_deadline_only_while_its_clock_runs(
    hooked, monkeypatch, client_of, operator, alice, bob
):
    provider, hooks = hooked
    await provider.get_account()
    made = client_of(alice).create_escrow(bob.id, 10, protection=True, ttl_seconds=600)
    await provider.accept(made.id, "t")
    operator.suspend(alice.id)
    paths = []

    async def note(request):
        paths.append(request.url.path)

    hooks.append(note)
    monkeypatch.setattr(_monitor, "seconds_left", lambda escrow: 0)  # The deadline has come.
    monitor = _monitor.EscrowMonitor(provider, 60, 3, lambda task_id, error: False)
    monitor.watch(made)
    await eventually_async(lambda: len(paths) >= 2)
    assert set(paths) == {f"/v1/exchange/escrows/{made.id}"}
    operator.reinstate(alice.id)
    await eventually_async(lambda: bob.status_of(made.id) == "refunded")
    await monitor.stop()


@pytest.mark.anyio
async def test_an_outside_mediator_gets_no_frozen_or_paused_case(
    exchange, async_client_of, operator, alice, bob
):
    mediator, escrow_id = async_client_of(exchange.operator), alice.hold(bob)
    alice.dispute(escrow_id).expect()
    eventually(lambda: operator.get_dispute(escrow_id))
    operator.suspend(bob.id)
    assert await load_case(mediator, escrow_id) is None
    operator.reinstate(bob.id)
    assert (await load_case(mediator, escrow_id)).case.escrow_id == escrow_id
    operator.freeze(escrow_id, "Fraud")
    assert await load_case(mediator, escrow_id) is None


@pytest.mark.anyio
@pytest.mark.parametrize(
    ("promised", "may_pay"), [("SHA256:" + "a" * 64, False), ("sha512:" + "a" * 128, True)]
)
async def test_an_outside_mediator_holds_a_delivery_only_to_a_sha_256(
    exchange, async_client_of, operator, alice, bob, promised, may_pay
):
    escrow_id = alice.hold(bob, deliverables=[{"description": "A", "artifact_hash": promised}])
    bob.deliver(escrow_id).expect()
    alice.dispute(escrow_id).expect()
    eventually(lambda: operator.get_dispute(escrow_id))
    assert (await load_case(async_client_of(exchange.operator), escrow_id)).may_pay is may_pay
