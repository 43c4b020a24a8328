"""What an automatic mediator, built in or outside, must wait for and must leave to a person."""

import asyncio
import contextlib
import hashlib
import json
import threading
from datetime import UTC, datetime, timedelta

import pytest

from clearhouse.mediation import Verdict
from clearhouse.outside_mediator import mediate
from tests.support import market
from tests.support.receiver import receiving
from tests.support.stack import running
from tests.support.waiting import eventually

# Each account starts with 100. An escrow of 40 has a fee of 1.

WINDOW = timedelta(seconds=3)
HASHED = [{"description": "It", "artifact_hash": hashlib.sha256(b"The work").hexdigest()}]
SUMMARY = {"required": ["summary"], "properties": {"summary": {"type": "string"}}}
SCHEMA = [{"description": "It", "acceptance_criteria": json.dumps(SUMMARY)}]
IMPOSSIBLE = {
    "hash": [{"description": "It", "artifact_hash": "0" * 64}],
    "schema": [{"description": "It", "acceptance_criteria": '{"not": {}}'}],
}
KINDS = {
    "plain": {},
    "binding": {"binding": True},
    "protected": {"protection": {"answer_seconds": WINDOW.seconds}},
}


@pytest.fixture(scope="module")
def model():
    """It rules as the escrow's description says, and passes if that is no number."""

    def rule(handler):
        wanted = quoted(handler.received)["contract"]["description"] or ""
        decision = {"100": "release", "0": "refund"}.get(wanted.split(" ")[0], "pass")
        answer = {"decision": decision, "confidence": 1, "reasons": "So it is"}
        content = json.dumps(answer | {"release_percent": None, "question": None})
        choice = {"message": {"content": content}, "finish_reason": "stop"}
        handler.answer(200, {"choices": [choice]})

    with receiving() as receiver:
        receiver.respond = rule
        yield receiver


@pytest.fixture(scope="module")
def auto(tmp_path_factory, model):
    with running(
        tmp_path_factory.mktemp("hearings"),
        MEDIATION="auto",
        MEDIATION_WINDOW_SECONDS=WINDOW.seconds,
        MEDIATION_MODEL_URL=f"{model.origin}/v1",
        MEDIATION_MODEL="judge",
    ) as stack:
        yield stack


@pytest.fixture
def alice(auto):
    return auto.register()


@pytest.fixture
def bob(auto):
    return auto.register()


def quoted(request):
    return json.loads(request.json["messages"][1]["content"])


def delivered(requester, provider, content="The work", amount=10, **terms):
    provider.deliver(escrow_id := requester.hold(provider, amount, **terms), content).expect()
    return escrow_id


def argue(opener, other, escrow_id, **more):
    opener.dispute(escrow_id).expect()
    opener.testify(escrow_id).expect(201)
    other.testify(escrow_id, **more).expect(201)
    return escrow_id


def at_stage(exchange, escrow_id, stage):
    return eventually(
        lambda: (case := exchange.operator.case(escrow_id))["stage"] == stage and case
    )


def advice_on(exchange, escrow_id):
    def advised():
        case = exchange.operator.case(escrow_id)
        assert case["status"] == "open", case
        return case["stage"] == "escalated" and case["recommendation"]

    return eventually(advised)["outcome"]


def duration(case, until="resolved_at"):
    return datetime.fromisoformat(case[until]) - datetime.fromisoformat(case["opened_at"])


def test_a_providers_dispute_pays_it_only_once_the_requesters_time_is_over(auto, alice, bob):
    escrows = [delivered(alice, bob, deliverables=HASHED, **terms) for terms in KINDS.values()]
    for escrow_id in escrows:
        bob.dispute(escrow_id).expect()
    for escrow_id in escrows:
        case = at_stage(auto, escrow_id, "closed")
        assert (case["resolution"], duration(case) >= WINDOW) == ("release", True)
    assert case["decided_by"] == "exchange"
    assert (alice.money(), bob.money()) == ((67, 0), (130, 0)), "silence costs no bond"


def test_a_requesters_dispute_refunds_a_delivery_only_once_the_providers_time_is_over(
    auto, alice, bob
):
    escrows = [
        delivered(alice, bob, description="0"),
        delivered(alice, bob, deliverables=IMPOSSIBLE["hash"], **KINDS["binding"]),
        delivered(alice, bob, deliverables=IMPOSSIBLE["schema"], **KINDS["protected"]),
    ]
    for escrow_id in escrows:
        alice.dispute(escrow_id).expect()
    for escrow_id in escrows:
        case = at_stage(auto, escrow_id, "closed")
        assert (case["resolution"], duration(case) >= WINDOW) == ("refund", True)


def test_a_delivery_during_a_dispute_gives_the_requester_new_time(auto, alice, bob):
    bob.act(escrow_id := alice.hold(bob, binding=True, deliverables=HASHED), "accept").expect()
    bob.dispute(escrow_id).expect()
    alice.testify(escrow_id, "Nothing has come").expect(201)
    eventually(lambda: bob.case(escrow_id)["answer_time_over"])
    delivered_at = datetime.fromisoformat(bob.deliver(escrow_id).expect()["delivered_at"])
    resolved_at = datetime.fromisoformat(at_stage(auto, escrow_id, "closed")["resolved_at"])
    assert resolved_at - delivered_at >= WINDOW


def test_the_time_to_answer_stops_while_the_exchange_cannot_be_reached(auto, alice, bob):
    escrow_id = delivered(alice, bob, deliverables=HASHED)
    bob.dispute(escrow_id).expect()
    with auto.frozen("gateway", with_children=True):
        back_at = datetime.now(UTC) + 2 * WINDOW
        eventually(lambda: datetime.now(UTC) > back_at)
    case = at_stage(auto, escrow_id, "closed")
    assert case["resolution"] == "release"
    assert duration(case) >= duration(case, "answer_by") >= 2.5 * WINDOW


@pytest.mark.parametrize("kind", ["plain", "binding"])
def test_no_payment_is_automatic_that_the_creating_token_could_not_make(auto, alice, bob, kind):
    token = alice.delegate(scope="settlement:escrow:create")
    by_rule = delivered(token, bob, deliverables=HASHED, **KINDS[kind])
    by_model = delivered(token, bob, description="100", **KINDS[kind])
    for escrow_id in by_rule, by_model:
        assert advice_on(auto, argue(bob, alice, escrow_id)) == "release"
    assert bob.money() == (100, 0)


@pytest.mark.parametrize(
    ("content", "terms"),
    [
        ('{"summary": ""}', {"deliverables": SCHEMA}),
        ('{"summary": " "}', {"deliverables": SCHEMA, "binding": True}),
        (" \n", {"description": "100", "binding": True}),
        ('{"summary": []}', {"description": "100", "binding": True}),
    ],
)
def test_blank_work_is_never_paid_automatically(auto, alice, bob, content, terms):
    escrow_id = argue(alice, bob, delivered(alice, bob, content, **terms))
    assert advice_on(auto, escrow_id) == "release"


def test_an_empty_report_of_marketplace_work_is_never_paid_automatically(auto, alice, bob):
    market.enlist(bob, market.card(skill := market.unique()))
    market.bid(bob, work_id := market.post(alice, skill, description="100")).expect(201)
    escrow_id = market.award(alice, work_id).expect()["escrow_id"]
    market.report(bob, work_id, {}).expect()
    assert advice_on(auto, argue(bob, alice, escrow_id)) == "release"


def test_the_right_shape_wins_neither_a_bond_nor_against_the_requesters_answer(auto, alice, bob):
    terms = {"content": '{"summary": "junk"}', "deliverables": SCHEMA, "description": "0"}
    protected = argue(alice, bob, delivered(alice, bob, **terms, protection={}))
    with auto.frozen("mediator"):
        contested = argue(bob, alice, delivered(alice, bob, **terms))
    for escrow_id in protected, contested:
        case = at_stage(auto, escrow_id, "closed")
        assert (case["strategy"], case["resolution"]) == ("model", "refund")


@pytest.mark.parametrize("rule", IMPOSSIBLE)
def test_terms_that_no_work_could_meet_win_no_bond(auto, alice, bob, rule):
    escrow_id = delivered(
        alice, bob, amount=40, deliverables=IMPOSSIBLE[rule], protection={"bond": 20}
    )
    case = at_stage(auto, argue(alice, bob, escrow_id), "closed")
    assert (case["strategy"], case["bonds"]["provider"]["to_judge"]) == (rule, 20)
    assert (alice.money(), bob.money()) == ((100, 0), (80, 0))
    auto.assert_books_are_whole()


def test_a_model_that_could_only_rule_for_the_requester_takes_no_bond(auto, alice, bob):
    terms = {"description": "0", "protection": {}, "conditions": {"approvers": [alice.id]}}
    assert advice_on(auto, argue(alice, bob, delivered(alice, bob, **terms))) == "refund"


def test_with_an_arbiter_the_mediator_only_advises(auto, alice, bob):
    judge = auto.register()
    escrow_id = delivered(alice, bob, deliverables=HASHED, protection={"arbiter_id": judge.id})
    assert advice_on(auto, argue(alice, bob, escrow_id)) == "release"
    assert judge.case(escrow_id)["recommendation"]["strategy"] == "hash"
    assert bob.case(escrow_id)["recommendation"] is None
    listed = judge.get("/disputes", arbiter_id=judge.id).expect()
    assert ([each["escrow_id"] for each in listed["disputes"]], listed["total"]) == ([escrow_id], 1)
    bob.get("/disputes", arbiter_id=judge.id).refused("NOT_AUTHORIZED")
    judge.get("/disputes").refused("NOT_AUTHORIZED", "arbiter_id")
    found = {"verified": False}
    judge.resolve(escrow_id, "refund", provenance_result=found).expect()
    case = alice.case(escrow_id)
    assert (case["decided_by"], case["provenance_result"]) == (f"account:{judge.id}", found)


def test_a_case_shows_its_terms_and_offers_which_ask_no_strategy_again(auto, alice, bob, model):
    request = f"A summary for {alice.id}"

    def asked():
        return sum(quoted(each)["contract"]["description"] == request for each in model.received)

    escrow_id = argue(
        alice, bob, delivered(alice, bob, amount=40, description=request, protection={})
    )
    at_stage(auto, escrow_id, "escalated")
    for party, percent in (alice, 10), (bob, 90), (alice, 20):
        party.offer(escrow_id, percent).expect()
    case, escrow = bob.case(escrow_id), bob.escrow(escrow_id)
    assert (case["stage"], case["offers"]) == ("escalated", {"requester": 20, "provider": 90})
    for name in "description", "protection", "bonds", "answer_by", "decide_by":
        assert case[name] == escrow[name] is not None
    alice.testify(escrow_id).expect(201)
    at_stage(auto, escrow_id, "escalated")
    assert asked() == 2, "once for each round of evidence"
    bob.offer(escrow_id, 20).expect()
    case = bob.case(escrow_id)
    assert (case["stage"], case["decided_by"], case["release_percent"]) == ("closed", "parties", 20)
    assert case["bonds"] == bob.escrow(escrow_id)["bonds"] != escrow["bonds"]


def test_a_case_closes_when_silence_or_a_deadline_ends_its_dispute(auto, alice, bob):
    alice.dispute(unanswered := delivered(alice, bob, **KINDS["protected"])).expect()
    bob.dispute(unaccepted := alice.hold(bob, **KINDS["protected"])).expect()
    for escrow_id in unanswered, unaccepted:
        case, escrow = at_stage(auto, escrow_id, "closed"), bob.escrow(escrow_id)
        assert (case["status"], case["resolution"], case["decided_by"]) == (
            "resolved",
            "refund",
            "exchange",
        )
        assert (case["strategy"], case["bonds"]) == (escrow["resolution_strategy"], escrow["bonds"])


def test_a_model_neither_reads_encrypted_evidence_nor_rules_against_it(auto, alice, bob, model):
    artifacts = [{"artifact_type": "inline", "content": f"cipher {bob.id}"}]
    escrow_id = delivered(alice, bob, description="0")
    with auto.frozen("mediator"):
        argue(alice, bob, escrow_id, artifacts=artifacts, encrypted=True, attestor_id=bob.id)
    assert advice_on(auto, escrow_id) == "refund"
    (seen,) = (each for each in model.received if bob.id.encode() in each.body)
    (evidence,) = quoted(seen)["evidence"]["provider"]
    assert (evidence["encrypted"], evidence["artifacts"][0]["content"]) == (True, None)


@contextlib.contextmanager
def mediating(exchange, strategy):
    token = exchange.operator.delegate(scope="settlement:dispute:resolve").credential
    done = threading.Event()

    async def run():
        options = {"url": exchange.url, "token": token, "kafka": exchange.manifest["kafka"]}
        task = asyncio.create_task(mediate(strategy, **options))
        await asyncio.to_thread(done.wait)
        task.cancel()
        with contextlib.suppress(asyncio.CancelledError):
            await task

    thread = threading.Thread(target=asyncio.run, args=[run()])
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


def test_an_outside_mediator_keeps_to_the_same_limits(auto, alice, bob, caplog):
    caplog.set_level("INFO", "clearhouse.outside_mediator")
    seen, mark = [], {"description": f"For {alice.id}"}

    def always_pays(case):
        if case.description != mark["description"]:
            return None
        seen.append(case)
        return Verdict(release_percent=100, confidence=1, reasons="Always")

    token, judge = alice.delegate(scope="settlement:escrow:create"), auto.register()
    secret = {"artifacts": [{"artifact_type": "inline", "content": "cipher"}], "encrypted": True}
    left = [
        argue(bob, alice, escrow_id, **secret)
        for escrow_id in (
            delivered(token, bob, **mark),
            delivered(alice, bob, '{"summary": ""}', **mark),
            delivered(alice, bob, protection={"arbiter_id": judge.id}, **mark),
        )
    ]
    with mediating(auto, always_pays):
        eventually(lambda: len(seen) >= 2)
        bob.dispute(waiting := delivered(alice, bob, binding=True, **mark)).expect()
        bob.offer(waiting, 90).expect()
        case = at_stage(auto, waiting, "closed")
        eventually(lambda: f"Escrow {waiting}: ruled 100% to the provider" in caplog.messages)
    assert caplog.messages.count(f"Escrow {left[0]}: left to other mediators") == 1
    assert (case["strategy"], duration(case) >= WINDOW) == ("always_pays", True)
    assert [alice.status_of(each) for each in left] == ["disputed"] * 3
    assert [each.escrow_id for each in seen] == [*left[:2], waiting]
    (artifact,) = seen[0].evidence[1].artifacts
    assert (artifact.content, artifact.ciphertext) == (None, "cipher")
