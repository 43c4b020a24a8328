"""Each stated limit: accepted at it and refused past it, by a gateway whose memory is capped."""

import contextlib
import hashlib
import http.client
import json
import re
import resource
import select
import socket
import uuid
from collections import Counter
from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path

import httpx
import pytest

from tests.support.agents import Answer
from tests.support.description import OPERATIONS
from tests.support.limits import fields_of, is_bounded, limits_of, reaching
from tests.support.stack import profile
from tests.support.waiting import at_once, eventually

KIB, MIB = 2**10, 2**20
BODY, CONTENT, LARGE_BODY = 256 * KIB, 5 * MIB, 15 * MIB + 256 * KIB
MOST_GROWTH = 450 * MIB
DEPOSIT = "/exchange/deposit"


def memory(process, measure):
    status = Path(f"/proc/{process.pid}/status").read_text()
    return int(re.search(rf"{measure}:\s*(\d+) kB", status)[1]) * KIB


@pytest.fixture(scope="module")
def gateway(exchange):
    """The kernel's cap keeps a fault from filling the machine. `within_memory` is stricter."""
    with exchange.replica() as door:
        cap = memory(door.process, "VmData") + 2 * MOST_GROWTH
        resource.prlimit(door.process.pid, resource.RLIMIT_DATA, (cap, cap))
        door.idle_bytes = memory(door.process, "VmRSS")
        yield door


@pytest.fixture(autouse=True)
def within_memory(gateway):
    yield
    assert memory(gateway.process, "VmHWM") - gateway.idle_bytes < MOST_GROWTH


@pytest.fixture(scope="module", autouse=True)
def stalled(gateway):
    """A body that never ends. Its 30 s pass while the other tests run."""
    with opened(gateway.anyone, "/accounts/register", "Content-Length: 2") as peer:
        peer.sendall(b"{")
        yield peer


@pytest.fixture
def alice(gateway):
    return gateway.register(funds=10**6)


@pytest.fixture
def bob(gateway):
    return gateway.register()


def opened(client, path, framing):
    """A connection on which the head of a POST has been sent."""
    peer = socket.create_connection(("127.0.0.1", client.http.base_url.port), timeout=60)
    credential = [f"Authorization: Bearer {client.credential}"] if client.credential else []
    peer.sendall("\r\n".join([f"POST /v1{path} HTTP/1.1", *credential, framing, "", ""]).encode())
    return peer


def answer_on(peer):
    with http.client.HTTPResponse(peer) as raw:
        raw.begin()
        return Answer(httpx.Response(raw.status, headers=raw.getheaders(), content=raw.read()))


def delivery_path(requester, provider):
    return f"/exchange/escrow/{requester.hold(provider)}/deliver"


def inline(content):
    return {"artifact_type": "inline", "content": content}


class Scene:
    """For each operation, a caller and a request that succeeds."""

    def __init__(self, gateway, alice, bob, receiver):
        self.gateway, self.alice, self.bob, self.receiver = gateway, alice, bob, receiver
        self.escrow_id = alice.hold(bob)
        digest = hashlib.sha256(b"").hexdigest()
        self.samples = {
            "account_id": alice.id,
            "arbiter_id": gateway.register().id,
            "currency": "ATE",
            "cursor": self.escrow_id,
            "scope": "settlement:read",
            "events": ["escrow.released"],
            "depends_on": [self.escrow_id],
            "deliverables": [{"description": "A report"}],
            "conditions": {"approvers": [bob.id]},
            "artifact_match": digest,
            "artifacts": [{"artifact_type": "uri", "uri": "urn:report"}],
            "content_hash": digest,
        }

    def disputed(self):
        self.alice.dispute(escrow_id := self.alice.hold(self.bob)).expect()
        return escrow_id

    def set_for(self, name):
        """The caller, the path's parameters and the body. None if nothing is known to succeed."""
        alice, bob, operator = self.alice, self.bob, self.gateway.operator
        escrow = {"provider_id": bob.id, "amount": 10}
        match name:
            case "register":
                return self.gateway.anyone, {}, profile()
            case "set_skills" | "issue_token":
                return alice, {}, {}
            case "set_webhook":
                return self.gateway.register(), {}, {"url": self.receiver.url}
            case "rotate_webhook_secret":
                (owner := self.gateway.register()).subscribe(self.receiver)
                return owner, {}, {}
            case "deposit":
                return alice, {}, {"amount": 1}
            case "withdraw":
                return alice, {}, {"amount": 1, "destination": "IBAN"}
            case "create_escrow":
                return alice, {}, escrow
            case "create_batch":
                return alice, {}, {"escrows": [escrow]}
            case "release" | "refund" | "dispute":
                return alice, {}, {"escrow_id": alice.hold(bob), "reason": "Late"}
            case "release_part":
                return alice, {"escrow_id": alice.hold(bob, 100)}, {"release_percent": 50}
            case "accept" | "deliver":
                return bob, {"escrow_id": alice.hold(bob)}, {"content": "The work"}
            case "submit_evidence":
                body = {"evidence_type": "content", "summary": "It was so"}
                return alice, {"escrow_id": self.disputed()}, body
            case "make_offer":
                return alice, {"escrow_id": self.disputed()}, {}
            case "ask_party":
                body = {"party": "provider", "question": "Why?"}
                return operator, {"escrow_id": self.disputed()}, body
            case "resolve":
                return operator, {}, {"escrow_id": self.disputed(), "release_percent": 50}
            case "revoke_token":
                return alice, {"jti": alice.delegate().jti}, {}
            case "suspend" | "reinstate" | "reset_key" | "certify":
                return operator, {}, {"account_id": self.gateway.register().id}
            case "list_evidence":
                return alice, {"escrow_id": self.escrow_id}, None
            case "get_reputation" | "get_reputation_history":
                return alice, {"account_id": bob.id}, None
        if OPERATIONS[name]["method"] == "GET" and "{" not in OPERATIONS[name]["path"]:
            return alice, {}, None
        return None

    def send(self, name, setting, limit, size):
        caller, ids, body = setting or (self.alice, {}, None)
        request = reaching(limit, size, {"body": body}, self.samples)
        operation = OPERATIONS[name]
        path = re.sub(r"{(\w+)}", lambda part: ids.get(part[1], "none"), operation["path"])
        send = partial(
            type(caller).request,
            method=operation["method"],
            path=self.gateway.url + path,
            params=request.get("query"),
            json=request["body"],
        )
        answer = send(caller)
        return send(self.gateway.operator) if answer.code == "NOT_AUTHORIZED" else answer


def complaint(answer, field):
    fields = answer.json["error"]["details"].get("fields", ()) if answer.code else ()
    # A field of several kinds is named with the kind after it.
    return " ".join(
        each["message"] for each in fields if f"{each['field']}.".startswith(field + ".")
    )


# Values that their own limit allows and another rule does not, with the refusal that they get.
OTHERWISE_REFUSED = {
    ("amount", 10**12): "INVALID_AMOUNT",
    ("escrows.0.amount", 10**12): "INVALID_AMOUNT",
    ("conditions.approvals_required", 20): "INVALID_REQUEST",
    ("escrows.0.conditions.approvals_required", 20): "INVALID_REQUEST",
    ("protection.bond", 10**12): "INVALID_REQUEST",
    ("escrows.0.protection.bond", 10**12): "INVALID_REQUEST",
    ("content_hash", 255): "DELIVERY_CHANGED",
    ("submissions", 1000): "CASE_CHANGED",
    ("agent_id", 255): "ACCOUNT_NOT_FOUND",
    ("jti", 255): "NOT_FOUND",
    ("token", 255): "NOT_FOUND",
    ("cursor", 128): "INVALID_REQUEST",
}


def test_every_string_list_and_object_of_a_request_has_a_stated_limit():
    fields = [(name, *each) for name in OPERATIONS for each in fields_of(OPERATIONS[name])]
    assert len(fields) > 150
    assert [(name, place) for name, place, schema in fields if not is_bounded(schema)] == []


def test_the_served_document_is_the_one_that_the_cases_come_from(gateway):
    served = gateway.anyone.get(f"{gateway.url}/openapi.json").expect()["paths"]
    for operation in OPERATIONS.values():
        assert served[operation["path"]][operation["method"].lower()].items() <= operation.items()


@pytest.mark.parametrize("name", [name for name in OPERATIONS if limits_of(OPERATIONS[name])])
def test_each_limit_of_the_openapi_document_holds(gateway, alice, bob, receiver, name):
    scene = Scene(gateway, alice, bob, receiver)
    for limit in limits_of(OPERATIONS[name]):
        if limit.bound == CONTENT:
            continue  # It counts bytes, and has its own status and its own test.
        setting = scene.set_for(name)
        for size in limit.beyond():
            answer = scene.send(name, setting, limit, size)
            assert answer.status == 400, (limit, size, answer)
            cause = complaint(answer, limit.field).replace("not negative", "at least 0")
            assert str(limit.bound) in cause, (limit, size, answer)
        answer = scene.send(name, setting, limit, limit.bound)
        if setting is None:
            assert answer.status < 500, (limit, answer)
            assert str(limit.bound) not in complaint(answer, limit.field), (limit, answer)
        else:
            otherwise = OTHERWISE_REFUSED.get((limit.field, limit.bound))
            allowed = (
                None,
                "INSUFFICIENT_BALANCE" if otherwise and name == "withdraw" else otherwise,
            )
            assert answer.code in allowed, (limit, answer)


@pytest.mark.parametrize(
    ("name", "field", "bound"),
    [
        ("register", "bot_name", 255),
        ("register", "description", 5000),
        ("register", "skills", 100),
        ("register", "skills.0", 100),
        ("deposit", "amount", 10**12),
        ("deposit", "reference", 255),
        ("set_webhook", "url", 2048),
        ("create_batch", "escrows", 200),
        ("create_escrow", "depends_on", 100),
        ("create_escrow", "deliverables", 50),
        ("create_escrow", "deliverables.0.acceptance_criteria", 20_000),
        ("create_escrow", "conditions.approvers", 20),
        ("create_escrow", "ttl_seconds", 90 * 86400),
        ("create_escrow", "ttl_minutes", 90 * 1440),
        ("release_part", "release_percent", 99),
        ("dispute", "reason", 5000),
        ("submit_evidence", "artifacts", 20),
        ("issue_token", "expires_in", 366 * 86400),
        ("list_escrows", "limit", 200),
        ("list_escrows", "offset", 1_000_000),
    ],
)
def test_the_openapi_document_has_the_figures_of_the_manual(name, field, bound):
    limits = limits_of(OPERATIONS[name])
    assert [e.bound for e in limits if e.field == field and "max" in e.keyword] == [bound]


def test_a_length_counts_characters_however_many_bytes_they_take(alice, bob):
    most = "😀" * 255
    assert alice.escrow(alice.hold(bob, task_id=most))["task_id"] == most
    alice.create(bob, task_id=most + "😀").refused("INVALID_REQUEST", "255")


def test_an_idempotency_key_has_255_characters(alice):
    alice.post(DEPOSIT, key="k" * 255, amount=1).expect(201)
    for length in 256, 100_000:
        alice.post(DEPOSIT, key="k" * length, amount=1).refused("INVALID_REQUEST", "255")


def test_an_escrow_keeps_to_the_bounds_of_its_currency(alice, bob):
    alice.post(DEPOSIT, amount=2 * 10**9, currency="USDC").expect(201)
    for currency, least, most in ("ATE", 1, 10_000), ("USDC", 100, 10**9):
        for amount in least, most:
            alice.hold(bob, amount, currency=currency)
        for amount in most + 1, 10**12:
            alice.create(bob, amount, currency=currency).refused("INVALID_AMOUNT", str(most))
    alice.create(bob, 99, currency="USDC").refused("INVALID_AMOUNT", "100")


def test_an_escrow_with_every_list_full_is_kept_whole(gateway, alice, bob):
    upstreams = [each["escrow_id"] for each in alice.batch(bob, *[{}] * 100).expect(201)["escrows"]]
    approvers = [each.id for each in at_once([gateway.register] * 20)]
    escrow = alice.escrow(
        alice.hold(
            bob,
            depends_on=upstreams,
            deliverables=[{"description": f"{n:x<4500}"} for n in range(50)],
            conditions={"approvers": approvers, "approvals_required": 20},
        )
    )
    assert (escrow["depends_on"], escrow["conditions"]["approvers"]) == (upstreams, approvers)
    assert [len(each["description"]) for each in escrow["deliverables"]] == [4500] * 50


def test_a_holdback_lasts_no_longer_than_a_lifetime(alice, bob):
    def check_in(**time):
        moment = (datetime.now(UTC) + timedelta(**time)).isoformat()
        return alice.release_part(escrow_id, 50, efficacy_check_at=moment)

    escrow_id = alice.hold(bob)
    for days in 91, 100_000:
        check_in(days=days).refused("INVALID_REQUEST", "efficacy_check_at")
    check_in(days=88).expect()


def test_an_account_has_5000_open_dependents(alice, bob):
    dependent = {"depends_on": [alice.hold(bob)], "ttl_minutes": 1440}
    batch = partial(alice.batch, bob, *[dependent] * 200)
    assert {answer.status for answer in at_once([batch] * 25, threads=3)} == {201}
    alice.create(bob, **dependent).refused("INVALID_REQUEST", "5000")
    batch().refused("INVALID_REQUEST", "5000")
    alice.hold(bob)


def test_an_escrow_takes_10_deliveries_and_25_pieces_of_evidence_from_each_party(alice, bob):
    escrow_id = alice.hold(bob)
    deliveries = at_once(partial(bob.deliver, escrow_id, f"Draft {n}") for n in range(20))
    assert Counter(answer.status for answer in deliveries) == {200: 10, 400: 10}
    bob.deliver(escrow_id).refused("INVALID_REQUEST", "at most 10")
    alice.dispute(escrow_id).expect()
    for party in alice, bob:
        pieces = at_once(partial(party.testify, escrow_id, f"Point {n}") for n in range(30))
        assert Counter(answer.status for answer in pieces) == {201: 25, 400: 5}
        party.testify(escrow_id).refused("INVALID_REQUEST", "at most 25")


def test_a_chain_has_8_tokens_a_token_100_children_and_a_tree_1000_tokens(alice):
    chain = [alice.delegate(transferable=True)]
    for _ in range(7):
        chain.append(chain[-1].delegate(transferable=True))
    chain[-1].issue().refused("DELEGATION_DENIED", "at most 8")
    parents = [chain[0].delegate(transferable=True) for _ in range(10)]
    at_once([each.delegate for each in parents[:9]] * 100, threads=4)
    parents[0].issue().refused("DELEGATION_DENIED", "at most 100 ")
    last = at_once([parents[9].issue] * 100, threads=4)
    assert Counter(answer.status for answer in last) == {201: 1000 - 8 - 10 - 900, 403: 18}
    parents[9].issue().refused("DELEGATION_DENIED", "at most 1000")


def test_a_token_is_no_longer_than_a_header_may_be(alice):
    def blocking(count):
        names = [f"{n:x<255}" for n in range(count)]
        return alice.issue(counterparty_policy={"blocked_agents": names})

    token = blocking(40).expect(201)["access_token"]
    assert alice.using(token).money() == alice.money()
    blocking(100).refused("DELEGATION_DENIED", "16000")


def test_the_default_rates_are_those_of_the_manual(exchange, alice):
    def statuses(count, client, method, path, body=lambda: None):
        address = {"X-Forwarded-For": f"2001:db8:{uuid.uuid4().hex[:4]}:{uuid.uuid4().hex[:4]}::1"}
        answers = at_once([lambda: client.request(method, path, address, json=body())] * count, 8)
        max(answers, key=lambda answer: answer.status).refused("RATE_LIMITED", "More than")
        return Counter(answer.status for answer in answers)

    names = "RATE_LIMIT", "RATE_LIMIT_PUBLIC", "REGISTER_RATE_LIMIT_HOUR", "REGISTER_RATE_LIMIT_DAY"
    defaults = dict.fromkeys(names, "") | {"TRUSTED_PROXIES": "127.0.0.1"}
    register = "POST", "/accounts/register", profile
    with exchange.replica(**defaults) as door:
        assert statuses(90, door.admit(alice), "GET", "/auth/tokens") == {200: 60, 429: 30}
        assert statuses(150, door.anyone, "GET", "/stats") == {200: 120, 429: 30}
        assert statuses(10, door.anyone, *register) == {201: 5, 429: 5}
        assert {door.operator.get("/stats").status for _ in range(130)} == {200}
    with exchange.replica(**defaults | {"REGISTER_RATE_LIMIT_HOUR": 0}) as door:
        assert statuses(30, door.anyone, *register) == {201: 20, 429: 10}


@pytest.mark.parametrize("letter", ["x", "я", "😀"], ids=["1 byte", "2 bytes", "4 bytes"])
def test_content_has_5_mib_as_utf_8_even_if_all_of_it_is_escaped(alice, bob, letter):
    def send(action, **body):
        path = f"/exchange/escrow/{escrow_id}/{action}"
        return bob.request("POST", path, content=json.dumps(body))

    escrow_id, half = alice.hold(bob), letter * (CONTENT // 2 // len(letter.encode()))
    send("deliver", content=half * 2 + "x").refused("PAYLOAD_TOO_LARGE", "5 MiB")
    delivered = send("deliver", content=half * 2).expect()
    assert delivered["content_hash"] == hashlib.sha256(half.encode() * 2).hexdigest()
    alice.dispute(escrow_id).expect()
    evidence = partial(send, "evidence", evidence_type="content", summary="It was so")
    evidence(artifacts=[inline(half), inline(half + "x")]).refused("PAYLOAD_TOO_LARGE", "5 MiB")
    evidence(artifacts=[inline(half)] * 2).expect(201)


def test_a_free_object_has_64_kib(gateway, alice, bob):
    def of_size(size):
        return {"a": "x" * (size - len('{"a": ""}'))}

    escrow_id = alice.hold(bob)
    for size in 64 * KIB + 1, 10 * MIB:
        bob.deliver(escrow_id, provenance=of_size(size)).refused("INVALID_REQUEST", "64 KiB")
    bob.deliver(escrow_id, provenance=of_size(64 * KIB)).expect()
    alice.dispute(escrow_id).expect()
    resolve = partial(gateway.operator.resolve, escrow_id, "refund")
    resolve(mediator_context=of_size(64 * KIB + 1)).refused("INVALID_REQUEST", "64 KiB")
    resolve(mediator_context=of_size(64 * KIB)).expect()


@pytest.fixture(params=[BODY, LARGE_BODY], ids=["a deposit", "a delivery"])
def route(request, alice, bob):
    """The path that bob may post to, and the limit of its body."""
    return (DEPOSIT if request.param == BODY else delivery_path(alice, bob)), request.param


@pytest.mark.parametrize("framed", [bytes, lambda body: iter([body])], ids=["whole", "chunked"])
def test_a_body_is_taken_up_to_its_last_allowed_byte(bob, route, framed):
    path, most = route
    body = b'{"amount": 1, "content": "The work"}'.ljust(most)
    assert bob.request("POST", path, content=framed(body)).code is None
    error = bob.request("POST", path, content=framed(body + b" ")).refused("PAYLOAD_TOO_LARGE")
    assert error["details"] == {"limit_bytes": most}


def test_a_body_that_is_declared_huge_is_refused_before_its_first_byte(bob, route):
    path, most = route
    with opened(bob, path, f"Content-Length: {2**50}") as peer:
        answer_on(peer).refused("PAYLOAD_TOO_LARGE", f"{most // KIB} KiB")


def test_a_chunked_body_without_end_is_refused_while_it_is_sent(bob, route):
    path, most = route
    with opened(bob, path, "Transfer-Encoding: chunked") as peer:
        for _ in range(2 * MOST_GROWTH // MIB):
            if select.select([peer], [], [], 0)[0]:
                break
            peer.sendall(b"%x\r\n%s\r\n" % (MIB, b" " * MIB))
        answer_on(peer).refused("PAYLOAD_TOO_LARGE", f"{most // KIB} KiB")


def test_a_stranger_is_refused_before_the_first_byte_of_a_delivery(gateway, alice, bob):
    with opened(gateway.anyone, delivery_path(alice, bob), f"Content-Length: {CONTENT}") as peer:
        answer_on(peer).refused("INVALID_API_KEY")


@pytest.mark.parametrize(("opening", "closing"), [("[", "]"), ('{"a":', "}")], ids=["[]", "{}"])
def test_a_body_is_32_levels_deep(bob, route, opening, closing):
    def nested(levels):
        inner = f"{opening * (levels - 1)}0{closing * (levels - 1)}"
        return bob.request("POST", route[0], content=f'{{"amount":1,"content":"","x":{inner}}}')

    assert nested(32).code is None
    for levels in 33, 500, 40_000:
        nested(levels).refused("INVALID_REQUEST", "32 levels")


@pytest.mark.parametrize("value", ["0.1", "[]", "{}", '"ab"', '"\\""'])
def test_a_large_body_of_small_values_is_refused_before_they_are_built(alice, bob, value):
    def holding(count):
        body = f'{{"content":"The work","x":[{",".join([value] * count)}]}}'
        return bob.request("POST", path, content=body)

    path, others = delivery_path(alice, bob), 5
    for count in (LARGE_BODY - KIB) // (len(value) + 1), 150_001 - others:
        holding(count).refused("INVALID_REQUEST", "150,000")
    holding(150_000 - others).expect()


def test_json_within_content_is_only_text(alice, bob):
    content = json.dumps([{"a": [n, "\\"]} for n in range(100_000)])
    delivered = bob.deliver(alice.hold(bob), content).expect()
    assert delivered["content_hash"] == hashlib.sha256(content.encode()).hexdigest()


@pytest.mark.parametrize(
    ("number", "code", "naming"),
    [
        ("9" * 4000, "INVALID_AMOUNT", "1000000000000"),
        ("9" * 200_000, "INVALID_REQUEST", "digits"),
        ("9" * 200_000 + ".0", "INVALID_AMOUNT", "1000000000000"),
        ('"' + "9" * 200_000 + '"', "INVALID_REQUEST", "whole number"),
        ("1e999999999999", "INVALID_AMOUNT", "1000000000000"),
        ("-1e999999999999", "INVALID_AMOUNT", "1000000000000"),
        ("1e-999999999999", "INVALID_REQUEST", "whole number"),
        ("1e" + "9" * 200_000, "INVALID_REQUEST", "digits"),
    ],
    ids=range(8),
)
def test_a_huge_amount_is_refused_without_being_worked_out(bob, number, code, naming):
    bob.request("POST", DEPOSIT, content=f'{{"amount": {number}}}').refused(code, naming)
    assert bob.money() == (100, 0)


@pytest.mark.parametrize("number", ["1e999999999999", "-1e999999999999", "1e-999999999999"])
@pytest.mark.parametrize("name", ["create_escrow", "issue_token", "deliver"])
def test_a_huge_number_in_any_field_is_answered(alice, bob, name, number):
    operation, escrow_id = OPERATIONS[name], alice.hold(bob)
    path = operation["path"].removeprefix("/v1").format(escrow_id=escrow_id)
    for place, _ in fields_of(operation):
        value = number
        for step in reversed(place[1:]):
            value = f"[{value}]" if step == 0 else f'{{"{step}": {value}}}'
        assert bob.request("POST", path, content=value).status in (200, 201, 400, 403), place


def test_many_of_the_largest_deliveries_at_once_all_arrive(gateway, alice):
    content = "x" * CONTENT
    body = json.dumps({"content": content}).encode()

    def deliver(provider):
        path = delivery_path(alice, provider)

        def attempt():
            answer = provider.request("POST", path, content=body)
            return answer.status != 503 and answer

        return eventually(attempt, 180).expect()["content_hash"]

    providers = at_once([gateway.register] * 16) * 4
    hashes = at_once(partial(deliver, provider) for provider in providers)
    assert hashes == [hashlib.sha256(content.encode()).hexdigest()] * 64


def test_stalled_deliveries_of_one_account_hold_up_no_other(gateway, alice, bob):
    path, carol = delivery_path(alice, bob), gateway.register()
    with contextlib.ExitStack() as peers:
        for _ in range(20):
            peers.enter_context(opened(bob, path, f"Content-Length: {CONTENT}"))
        bob.deliver(alice.hold(bob), "Small enough to need no turn").expect()
        carol.deliver(alice.hold(carol), "x" * MIB).expect()
    bob.deliver(alice.hold(bob), "x" * MIB).expect()


def test_a_body_that_does_not_arrive_within_30_s_is_refused(stalled):
    answer_on(stalled).refused("REQUEST_TIMEOUT", "30 s")
