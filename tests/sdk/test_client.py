"""The client against a real exchange."""

import asyncio
import re
from datetime import UTC, date, datetime, timedelta

import httpx
import pytest
from pydantic import BaseModel

from clearhouse import AsyncClient, Client, errors, verify_webhook
from tests.support.description import FOR_THE_REFERENCE
from tests.support.market import card, unique
from tests.support.stack import profile
from tests.support.waiting import eventually


class Watched:
    """A client that fails when an answer has a field which its model does not name."""

    def __init__(self, client):
        self.client = client

    def __getattr__(self, name):
        def call(*arguments, **options):
            answer = getattr(self.client, name)(*arguments, **options)
            answer = list(answer) if name.startswith("list_") else answer
            for each in answer if isinstance(answer, list) else [answer]:
                unnamed = (each.model_extra or {}) if isinstance(each, BaseModel) else {}
                assert set(unnamed) <= FOR_THE_REFERENCE.get(type(each).__name__, set()), name
            return answer

        return call


def tour_accounts(payer, operator, receiver):
    own_id = payer.register(**profile()).account.id
    payer.set_skills(["touring"])
    assert payer.get_account().skills == ["touring"]
    assert own_id in [each.id for each in payer.list_accounts(skill="touring")]
    payer.rotate_key()
    assert payer.deposit(400).new_balance == payer.get_balance().available == 500
    assert [each.amount for each in payer.list_transactions()] == [400, 100]
    assert payer.set_webhook(receiver.url).secret
    operator.certify(own_id)
    assert payer.get_account().certified
    return own_id


def tour_escrows(payer, payee, approver, payee_id, approver_id):
    conditions = {"approvers": [approver_id], "approvals_required": 1}
    escrow = payer.create_escrow(payee_id, 10, task_id="t", conditions=conditions)
    assert payee.claim_escrow(escrow.id, "t", amount=10).id == escrow.id
    payee.deliver(escrow.id, "Done")
    approver.approve(escrow.id)
    assert payer.release(escrow.id).amount_paid == 10
    assert payer.get_escrow(escrow.id).delivered_content == "Done"
    one, two, three = payer.create_escrows([{"provider_id": payee_id, "amount": 10}] * 3)
    assert payer.refund(one.id).amount_returned == 11
    tomorrow = datetime.now(UTC) + timedelta(1)
    assert payer.release_part(two.id, 30, efficacy_check_at=tomorrow).holdback_amount == 7
    assert len(payer.list_escrows(group_id=one.group_id)) == 3
    eventually(lambda: payer.get_reputation(payee_id).task_count >= 2)
    assert payer.list_reputation_history(payee_id)
    return three.id


def tour_billing(payer, payee, payee_id):
    terms = {"provider_id": payee_id, "amount": 10, "metadata": {"order": "7"}}
    one, two, three = payer.create_escrows([terms, terms, terms | {"provider_captures": True}])
    released = payer.release(one.id, amount=3)
    assert (released.amount_paid, released.amount_returned) == (3, 7)
    payee.deliver(two.id, "Done", amount=4)
    assert payer.get_escrow(two.id).billed_amount == payer.release(two.id).amount_paid == 4
    assert payee.capture(three.id, 5).amount_paid == 5
    assert payee.get_escrow(three.id).metadata == three.metadata == {"order": "7"}
    paid = payer.pay(payee_id, 6, metadata={"order": "8"})
    assert paid.new_balance == payer.get_balance().available
    assert payee.get_escrow(paid.escrow_id).instant


def tour_disputes(payer, operator, escrow_id):
    assert payer.dispute(escrow_id, "Late").status == "disputed"
    piece = payer.submit_evidence(escrow_id, "It was late")
    assert (
        payer.get_evidence(escrow_id, piece.id).summary == payer.list_evidence(escrow_id)[0].summary
    )
    eventually(lambda: escrow_id in [c.escrow_id for c in operator.list_disputes(status="open")])
    operator.ask_party(escrow_id, "provider", "Why?")
    assert payer.get_dispute(escrow_id).questions
    assert payer.offer(escrow_id, 10).offers.requester == 10
    assert operator.preview_ruling(escrow_id, 50)["amount_paid"] == 5
    assert payer.get_escrow_history(escrow_id)["journal"]
    assert operator.resolve(escrow_id, release_percent=50).amount_paid == 5
    assert escrow_id in str(payer.get_compliance_bundle(escrow_id))


def tour_funding(payer, operator):
    one, two = payer.withdraw(5, "IBAN 1"), payer.withdraw(5, "IBAN 2")
    assert operator.claim_withdrawal(one.withdrawal_id).claimed_by == "operator"
    assert operator.unclaim_withdrawal(one.withdrawal_id, "Not sent").status == "requested"
    operator.pay_withdrawal(one.withdrawal_id, "wire 1")
    assert operator.reject_withdrawal(two.withdrawal_id, "closed") == payer.list_withdrawals()[0]
    assert payer.get_withdrawal(one.withdrawal_id).status == "paid"
    assert payer.list_deposit_payments() == []
    with pytest.raises(errors.NotFound, match="No payment"):
        operator.reconcile_deposit_payment(one.withdrawal_id, settled=False)


def tour_market(consumer, provider):
    made = provider.register_provider(card=card(skill := unique()), regions=["eu"])
    assert consumer.get_provider(made.provider_id, include_card=True).agent_card == card(skill)
    assert (
        len(consumer.list_providers(skill_id=skill, region=["eu"], requires_streaming=False)) == 1
    )
    one, two, three = (
        consumer.post_work("Do", required_skills=[skill], max_price=9).work_id for _ in range(3)
    )
    assert {one, two} < {each.work_id for each in provider.list_opportunities()}
    consumer.award(one, provider.bid(one, 5).bid_id)
    provider.complete_work(one, artifacts=[{"uri": "urn:result"}])
    assert consumer.confirm_work(one).receipt_id == provider.get_work(one).receipt_id
    provider.bid(two, 5, max_latency_ms=1000)
    consumer.dispute_work(consumer.award(two).work_id, "Changed my mind")
    assert provider.withdraw_bid(provider.bid(three, 5).bid_id).status == "withdrawn"
    assert consumer.cancel_work(three) == consumer.list_work()[0]
    provider.remove_provider()


def tour_tokens(payer, connect, payee_id):
    issued = payer.issue_token("helper", spending_limits={"per_day": 15})
    connect(issued.access_token).create_escrow(payee_id, 10)
    assert (
        payer.get_token(issued.jti).remaining == payer.list_tokens()[0].remaining == {"per_day": 5}
    )
    assert eventually(lambda: payer.list_decisions(jti=issued.jti))[0].allowed
    assert payer.revoke_token(issued.jti) == []
    rogue = payer.issue_token(
        "rogue", spending_limits={"per_day": 15, "count_fees": True}, confined=True
    )
    made = connect(rogue.access_token).create_escrow(payee_id, 10)
    token = payer.get_token(rogue.jti)
    assert (token.confined, token.budgets["per_day"].spent) == (True, 11)
    assert token.spending_limits["count_fees"] is True
    assert [each.id for each in payer.list_escrows(token=rogue.jti)] == [made.id]
    assert [each.id for each in payer.get_open_items(token=rogue.jti).escrows] == [made.id]
    assert payer.get_escrow(made.id).token == rogue.jti
    payer.revoke_token(rogue.jti, whole_agent=True)
    (ban,) = payer.list_agent_bans()
    payer.lift_agent_ban(ban.ban_id)
    assert (ban.agent_id, payer.list_agent_bans()) == ("rogue", [])
    return made.id


def tour_operators(operator, connect, escrow_id):
    made = operator.create_operator(unique(), ["support", "mediator"])
    assert made.operator_id in [each.operator_id for each in operator.list_operators()]
    clerk = connect(made.api_key)
    assert clerk.freeze(escrow_id, "Fraud").frozen_by == f"operator:{made.name}"
    assert clerk.get_escrow(escrow_id).freeze.reason == "Fraud"
    clerk.resolve(escrow_id, "refund", penalize=True)
    assert clerk.get_escrow(escrow_id).ruling["no_fault"] is False
    actions = operator.list_actions(operator=made.name, target=escrow_id, outcome="succeeded")
    assert [each.action.rpartition("/")[2] for each in actions] == ["resolve", "freeze"]
    assert operator.list_actions(operator=made.name, end=date(2020, 1, 1)) == []
    assert operator.disable_operator(made.operator_id, "Has left").status == "disabled"
    with pytest.raises(errors.InvalidRequest, match="has a key"):
        operator.enable_operator(made.operator_id)
    assert all(each.status == "expired" for each in operator.list_approvals(status="expired"))
    for call in operator.get_approval, operator.approve_request, operator.reject_request:
        with pytest.raises(errors.NotFound, match="request"):
            call(escrow_id)


def tour_books(payer, operator, payer_id):
    made = operator.deposit(30, account_id=payer_id, reference=(reference := unique()))
    assert operator.reverse_deposit(made.deposit_id, "Bounced").amount == 30
    assert [each.reversal.reason for each in operator.list_deposits(reference=reference)] == [
        "Bounced"
    ]
    assert operator.get_treasury().balance
    assert operator.transfer_fees(payer_id, 1).new_balance == payer.get_balance().available
    assert payer.get_statement().lines[-1].type == "treasury_transfer"
    assert operator.get_trial_balance().total == 0
    assert payer.set_limits(daily_withdrawal_limit=7).limits[0].daily_withdrawal_limit == 7
    payer.set_limits(daily_withdrawal_limit="unlimited")
    assert [(each.name, each.value) for each in payer.get_limits().pending] == [
        ("daily_withdrawal_limit", None)
    ]


def tour_closing(leaver, operator):
    own_id = leaver.register(**profile()).account.id
    with pytest.raises(errors.WrongState, match="promotional"):
        leaver.close_account()
    closed = leaver.close_account(forfeit_promotional=True)
    assert (closed.forfeited, closed.closed_at) == (
        {"ATE": 100},
        operator.get_account(own_id).closed_at,
    )


def tour_operation(payer, operator, connect, payer_id):
    delivery = eventually(lambda: payer.list_webhook_deliveries(status="delivered"))[0]
    assert payer.get_webhook_delivery(delivery.id).attempts
    assert payer.resend_webhook_delivery(delivery.id).id == delivery.id
    assert payer.get_webhook().secret is None
    assert payer.rotate_webhook_secret(overlap_seconds=60).overlap_ends_at
    assert payer.enable_webhook().active
    payer.remove_webhook()
    assert operator.get_stats()["token_supply"]
    assert len(operator.get_stats_history("hour")["points"]) == 60
    assert "ledger" in operator.get_service_problems()
    assert [each["id"] for each in operator.find_ids(payer_id[-8:])] == [payer_id]
    name = payer.get_names([payer_id])[payer_id]
    assert next(operator.client.search_accounts(name)).id == payer.get_caller()["account_id"]
    assert next(operator.client.list_recent_activity())
    assert operator.rotate_signing_key() in [key["kid"] for key in payer.get_signing_keys()["keys"]]
    operator.suspend(payer_id)
    operator.reinstate(payer_id)
    assert connect(operator.reset_key(payer_id)).get_account().id == payer_id


def test_every_route_has_a_call_and_every_field_a_name(exchange, bob, carol, receiver):
    sent = []
    http = httpx.Client(event_hooks={"request": [sent.append]}, verify=False)

    def connect(key):
        return Watched(Client(exchange.url, key, http=http))

    payer, operator = connect(""), connect(exchange.operator.credential)
    payer_id = tour_accounts(payer, operator, receiver)
    held = tour_escrows(payer, connect(bob.credential), connect(carol.credential), bob.id, carol.id)
    tour_billing(payer, connect(bob.credential), bob.id)
    tour_disputes(payer, operator, held)
    tour_funding(payer, operator)
    tour_market(payer, connect(bob.credential))
    tour_operators(operator, connect, tour_tokens(payer, connect, bob.id))
    tour_books(payer, operator, payer_id)
    tour_closing(connect(""), operator)
    tour_operation(payer, operator, connect, payer_id)
    called = "\n".join(f"{each.method} {each.url.path}" for each in sent)
    paths = exchange.http.get(f"{exchange.url}/openapi.json").json()["paths"]
    routes = [
        f"{method.upper()} {path}"
        for path in paths
        for method, operation in paths[path].items()
        if operation["tags"] != ["Aliases"]
    ]
    missed = [r for r in routes if not re.search(f"^{re.sub('{.*?}', '[^/]+', r)}$", called, re.M)]
    by_credits = [each for each in missed if " /v1/x402/" in each]  # `clearhouse.credits` has them.
    assert sorted({*missed} - {*by_credits}) == ["GET /health", "GET /ready"]


def test_each_kind_of_refusal_has_its_class(client_of, alice, bob, carol):
    client, escrow_id = client_of(alice), alice.hold(bob)
    client.release(escrow_id, idempotency_key="schlüssel 1")
    limited = client_of(alice.delegate(per_day=1))
    refusals = [
        (errors.InvalidRequest, lambda: client.create_escrow(bob.id, -1)),
        (errors.InsufficientBalance, lambda: client.create_escrow(bob.id, 5000)),
        (errors.WrongState, lambda: client.refund(escrow_id)),
        (errors.NotFound, lambda: client.get_escrow("../balance")),
        (errors.NotAuthorized, lambda: client_of(carol).get_escrow(escrow_id)),
        (errors.NotAuthenticated, lambda: client_of(alice.using("ate_wrong")).get_balance()),
        (errors.LimitExceeded, lambda: limited.create_escrow(bob.id, 2)),
        (errors.Conflict, lambda: client.release(alice.hold(bob), idempotency_key="schlüssel 1")),
    ]
    for kind, call in refusals:
        with pytest.raises(errors.ClearhouseError) as refusal:
            call()
        error = refusal.value
        assert (type(error), error.retryable) == (kind, False)
        assert error.code
        assert error.request_id
    with pytest.raises(TypeError, match="'bindng'"):
        client.create_escrow(bob.id, 1, bindng=True)


def test_an_answer_that_is_lost_is_learnt_by_the_retry(exchange, alice, bob):
    answers = []

    def lose_the_first(response):
        answers.append(response.status_code)
        if len(answers) == 1:
            raise httpx.ReadError("cut")

    http = httpx.Client(event_hooks={"response": [lose_the_first]}, verify=False)
    Client(exchange.url, alice.credential, http=http).create_escrow(bob.id, 10)
    assert (answers, alice.money()) == ([201, 201], (89, 11))


@pytest.mark.anyio
async def test_both_clients_go_through_all_pages(exchange, client_of, async_client_of, bob):
    payer = exchange.register(funds=1000)
    made = [
        escrow.id
        for _ in range(3)
        for escrow in client_of(payer).create_escrows([{"provider_id": bob.id, "amount": 1}] * 80)
    ]
    listed = [each.id for each in client_of(payer).list_escrows()]
    assert sorted(listed) == sorted(made)
    assert [each.id async for each in async_client_of(payer).list_escrows()] == listed


def test_a_hold_releases_or_refunds_or_stays_as_the_block_left_it(client_of, alice, bob):
    client = client_of(alice)
    with client.hold(bob.id, 10) as paid:
        assert alice.money() == (89, 11)
    with pytest.raises(KeyError), client.hold(bob.id, 10) as failed:
        raise KeyError("a private detail")
    with client.hold(bob.id, 10) as disputed:
        client.dispute(disputed.id, "Wrong")
    states = [alice.status_of(each.id) for each in (paid, failed, disputed)]
    assert states == ["released", "refunded", "disputed"]
    assert bob.escrow(failed.id)["refund_reason"] == "KeyError"


@pytest.mark.anyio
async def test_an_async_hold_that_is_cancelled_refunds(exchange, alice, bob):
    async with AsyncClient(exchange.url, alice.credential) as client:
        async with client.hold(bob.id, 10):
            pass
        with pytest.raises(TimeoutError):  # noqa: PT012
            async with asyncio.timeout(None) as limit, client.hold(bob.id, 20):
                limit.reschedule(0)
                await asyncio.Event().wait()
    assert (alice.money(), bob.money()) == ((89, 0), (110, 0))


def test_requests_are_signed_when_wanted_or_asked_for(exchange, client_of, alice, bob):
    assert client_of(alice, sign=True).create_escrow(bob.id, 1, task_id="é").task_id == "é"
    with exchange.replica(REQUIRE_SIGNATURES="true") as door:
        door.admit(alice).get("/exchange/balance").refused("INVALID_SIGNATURE")
        with Client(f"{door.url}/api/v1/", alice.credential) as client:
            assert len(list(client.list_escrows(task_id="é"))) == 1


def test_a_webhook_is_verified_by_either_signature(alice, bob, receiver):
    secret = bob.subscribe(receiver)
    escrow_id = alice.hold(bob)
    _, headers, body = receiver.wait_for(1)[0]
    older = {name: value for name, value in headers.items() if not name.startswith("webhook-")}
    for given in headers, older:
        event = verify_webhook(body, given, secret)
        assert (event.event, event.data["escrow_id"]) == ("escrow.created", escrow_id)
        for forged in (body + b" ", given, secret), (body, given, "whsec_AAAA"), (body, {}, secret):
            with pytest.raises(errors.InvalidWebhook, match="signature"):
                verify_webhook(*forged)
    with pytest.raises(errors.InvalidWebhook, match="from now"):
        verify_webhook(body, headers, secret, max_age_s=-1)
