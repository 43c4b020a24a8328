import json
import re
import socket
from functools import partial

import httpx
import pytest
from openapi_spec_validator import validate

from clearhouse_contracts.errors import Code
from tests.support.waiting import at_once

ESCROW = "/exchange/escrow"


def raw(alice, bob, rest, **options):
    content = f'{{"provider_id": "{bob.id}", {rest}}}'
    return alice.request("POST", ESCROW, content=content, **options)


@pytest.mark.parametrize("path", ["/v1/stats", "/api/v1/stats", "/v1/stats/", "/health", "/ready"])
def test_routes_answer_under_both_prefixes_and_with_a_trailing_slash(exchange, path):
    assert exchange.anyone.get(exchange.url + path).expect()


def test_unknown_routes_and_wrong_methods_get_the_envelope(exchange, alice):
    alice.get("/nothing").refused("NOT_FOUND")
    alice.get(f"{exchange.url}/stats").refused("NOT_FOUND", "/v1")
    alice.get("/accounts/register").refused("METHOD_NOT_ALLOWED", "POST")
    answer = alice.post("/accounts/webhook")
    answer.refused("METHOD_NOT_ALLOWED")
    assert answer.headers["allow"] == "PUT, GET, DELETE"


def test_a_request_id_is_echoed_if_it_is_plain_text(alice):
    def echoed(value):
        return alice.request("GET", "/nothing", {"X-Request-Id": value}).headers["x-request-id"]

    assert echoed("trace 1") == "trace 1"
    assert echoed("x" * 256).startswith("req_")
    assert echoed(b"\xff\tx").startswith("req_")


@pytest.mark.parametrize("amount", ["10", "10.0", '"10"', '" 10.00 "', "1e1"])
def test_an_amount_may_be_spelled_in_any_exact_way(alice, bob, amount):
    assert raw(alice, bob, f'"amount": {amount}').expect(201)["amount"] == 10


@pytest.mark.parametrize(
    "amount", ["10.5", "10.0000000000000000001", "true", "NaN", "-Infinity", '"1_0"', '""', "[10]"]
)
def test_an_inexact_amount_is_refused(alice, bob, amount):
    raw(alice, bob, f'"amount": {amount}').refused("INVALID_REQUEST", "amount")


@pytest.mark.parametrize(
    ("encoding", "content_type"),
    [
        ("utf-8-sig", "application/json"),
        ("utf-16", "application/json"),
        ("utf-16-be", "text/plain"),
        ("utf-32", "application/json; charset=utf-32"),
        ("utf-8", "application/x-www-form-urlencoded"),
        ("utf-8", None),
        ("cp1252", "application/json; charset=ISO-8859-1"),
    ],
)
def test_a_body_works_as_people_send_it(alice, bob, encoding, content_type):
    fields = {"provider_id": bob.id.upper(), "amount": 1, "task_id": "café €", "ttl_minutes": None}
    content = json.dumps(fields | {"unknown": [1]}, ensure_ascii=False, indent=1).replace(
        "\n", "\r\n"
    )
    headers = {"Authorization": f"bearer  {alice.credential}"}
    headers |= {"Content-Type": content_type} if content_type else {}
    made = alice.request("POST", ESCROW, headers, content=content.encode(encoding)).expect(201)
    assert alice.escrow(made["escrow_id"].upper())["task_id"] == "café €"


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"], ids=["LF", "CRLF", "CR"])
@pytest.mark.parametrize("mark", ["", "\ufeff"], ids=["unmarked", "marked"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_a_body_is_read_as_editors_save_it(alice, encoding, mark, newline):
    purpose = "Café\xa0€ 继咕 👩\u200d🔧 e\u0301\r\n"
    saved = json.dumps({"purpose": purpose}, ensure_ascii=False, indent="\t")
    content = f"{mark}\n{saved} \n\n".replace("\n", newline).encode(encoding)
    jti = alice.request("POST", "/auth/tokens", content=content).expect(201)["jti"]
    assert alice.get(f"/auth/tokens/{jti}").expect()["purpose"] == purpose


@pytest.mark.parametrize(
    ("charset", "codec", "purpose"),
    [
        ("windows-1252", "cp1252", "“Müller” €"),
        ("windows-1251", "cp1251", "Перевод"),
        ("windows-874", "cp874", "แปลภาษา"),
        ("GBK", "gbk", "翻译"),
        ("gb2312", "gbk", "翻譯"),
        ("Shift_JIS", "cp932", "表示①"),
        ("Windows-31J", "cp932", "表示①"),
        ("ks_c_5601-1987", "cp949", "번역 똠"),
        ("big5", "cp950", "翻譯 €"),
        ("macintosh", "mac-roman", "Müller"),
    ],
)
def test_a_code_page_is_read_if_it_is_named_and_never_guessed(alice, charset, codec, purpose):
    content = json.dumps({"purpose": purpose}, ensure_ascii=False).encode(codec)
    send = partial(alice.request, "POST", "/auth/tokens", content=content)
    send().refused("INVALID_REQUEST", "name the charset")
    jti = send({"Content-Type": f"application/json; charset={charset}"}).expect(201)["jti"]
    assert alice.get(f"/auth/tokens/{jti}").expect()["purpose"] == purpose


@pytest.mark.parametrize(
    "name", ["Mu\u0308ller AG", "Müller\xa0AG", " müller ag ", "\uff2düller AG"]
)
def test_a_name_in_a_policy_matches_however_it_was_typed(exchange, alice, name):
    token = alice.delegate(counterparty_policy={"blocked_orgs": [name]})
    token.create(exchange.register(developer_id="Müller AG")).refused("COUNTERPARTY_DENIED")


@pytest.mark.parametrize(
    ("rest", "naming"),
    [
        ('"amount": 1,', "line 1"),
        ('"amount": 1, "amount": 2', "twice"),
        (r'"amount": 1, "task_id": "a\u0000"', "task_id"),
        (r'"amount": 1, "deliverables": [{"description": "\ud800"}]', "deliverables.0.description"),
        (r'"amount": 1, "\udc00": 1', "U+DC00"),
        ('"amount": 1, "x": ' + "[" * 32 + "]" * 32, "32 levels"),
        ('"amount": 1, "x": ' + "[" * 100_000, "32 levels"),
        ('"amount": ' + "9" * 100_000, "digits"),
        ('"amount": 1e99999999999999999999', "digits"),
        ('"amount": 1, "ttl_seconds": 1e999999', "ttl_seconds"),
    ],
    ids=range(10),
)
def test_a_bad_body_is_refused_with_its_cause_and_hurts_no_neighbour(alice, bob, rest, naming):
    bad, good = at_once([partial(raw, alice, bob, rest), partial(alice.create, bob)])
    bad.refused("INVALID_REQUEST", naming)
    good.expect(201)
    assert alice.money() == (89, 11)


def test_the_deepest_allowed_body_works(alice, bob):
    raw(alice, bob, '"amount": 1, "x": ' + "[" * 31 + "]" * 31).expect(201)


@pytest.mark.parametrize(
    ("content", "naming"), [(b"", "provider_id"), (b"[]", "object"), (b'{"a": "\xe9"}', "UTF-8")]
)
def test_what_is_no_json_object_is_refused(alice, content, naming):
    alice.request("POST", ESCROW, content=content).refused("INVALID_REQUEST", naming)


def test_a_body_over_256_kib_is_refused_with_or_without_its_length(alice, bob):
    padded = json.dumps({"provider_id": bob.id, "amount": 1}).encode().ljust(256 * 1024)
    alice.request("POST", ESCROW, content=padded).expect(201)
    alice.request("POST", ESCROW, content=padded + b" ").refused("PAYLOAD_TOO_LARGE", "256 KiB")
    alice.request("POST", ESCROW, content=iter([padded, b" "])).refused("PAYLOAD_TOO_LARGE")


def test_a_huge_body_is_refused_before_it_is_sent(exchange):
    with socket.create_connection(("127.0.0.1", httpx.URL(exchange.url).port), timeout=20) as peer:
        peer.sendall(b"POST /v1/accounts/register HTTP/1.1\r\nContent-Length: 9999999999\r\n\r\n")
        assert peer.recv(100).startswith(b"HTTP/1.1 413")


@pytest.mark.parametrize(
    "query", [{"limit": 201}, {"limit": 0}, {"offset": -1}, {"cursor": "x"}, {"task_id": "\0"}]
)
def test_a_bad_query_names_its_parameter(alice, query):
    alice.get("/exchange/escrows", **query).refused("INVALID_REQUEST", *query)


@pytest.mark.parametrize(
    ("path", "name"), [("/exchange/escrows", "escrows"), ("/exchange/transactions", "transactions")]
)
def test_lists_page_by_offset_and_by_cursor_in_one_order(exchange, bob, path, name):
    payer = exchange.register(funds=1000)
    payer.batch(bob, *[{}] * 60).expect(201)
    whole = payer.get(path, limit=200).expect()[name]
    assert [each["created_at"] for each in whole] == sorted(
        (e["created_at"] for e in whole), reverse=True
    )
    first = payer.get(path, status="").expect()
    assert first[name] == whole[:50]
    assert payer.get(path, limit=7, offset=50).expect()[name] == whole[50:57]
    payer.hold(bob)
    last = payer.get(path, cursor=first["next_cursor"]).expect()
    assert (last[name], last["next_cursor"]) == (whole[50:], None)


def test_the_openapi_document_is_valid_and_complete(exchange):
    document = exchange.anyone.get(f"{exchange.url}/openapi.json").expect()
    validate(document)
    operations = [each for path in document["paths"].values() for each in path.values()]
    assert len(operations) >= 30
    for operation in operations:
        success, *failures = sorted(operation["responses"])
        assert operation["responses"][success]["content"]["application/json"]["schema"]
        assert "422" not in failures
    described = json.dumps([operation["responses"] for operation in operations])
    assert {code.name for code in Code if code.name not in described} == {"METHOD_NOT_ALLOWED"}


def test_the_docs_page_needs_no_other_host(exchange):
    page = exchange.http.get(f"{exchange.url}/docs").text
    assert "://" not in page
    sources = re.findall(r'(?:src|href)="([^"]+)"', page)
    assert len(sources) == 3
    assert all(exchange.http.get(exchange.url + each).is_success for each in sources)


@pytest.mark.parametrize(
    "opening",
    [
        b"GET /",
        b"GET /health HTTP/1.1\r\nX-Long: ",
        b"GET /health HTTP/1.1\r\n" + b"A: b\r\n" * 9999,
    ],
    ids=["a URL", "a header", "many headers"],
)
def test_a_head_without_end_is_cut_off(exchange, opening):
    with socket.create_connection(("127.0.0.1", httpx.URL(exchange.url).port), timeout=20) as peer:
        peer.sendall(opening.ljust(256 * 1024 + 1, b"a"))
        head, _, body = peer.makefile("rb").read().partition(b"\r\n\r\n")
    assert head.startswith(b"HTTP/1.1 413")
    assert json.loads(body)["error"]["code"] == "PAYLOAD_TOO_LARGE"


def test_large_heads_do_not_add_up_on_one_connection(exchange):
    with httpx.Client(headers={"X-Long": "a" * 200_000}) as client:
        assert {client.get(f"{exchange.url}/health").status_code for _ in range(3)} == {200}


def test_a_download_has_each_header_once(alice):
    authorization = {"Authorization": f"Bearer {alice.credential}"}
    answer = alice.http.get("/exchange/statement?format=csv", headers=authorization)
    assert answer.headers["content-type"].startswith("text/csv")
    assert answer.headers.get_list("x-content-type-options") == ["nosniff"]
