"""Traces over OTLP, the ids in the logs, and a real Prometheus."""

import json
import re
import secrets
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import grpc
import httpx
import pytest
import yaml
from opentelemetry.proto.collector.trace.v1 import trace_service_pb2 as otlp
from opentelemetry.proto.collector.trace.v1 import trace_service_pb2_grpc as otlp_grpc
from prometheus_client.parser import text_string_to_metric_families

from clearhouse_cli.local.processes import Child, free_ports
from clearhouse_contracts.services import ServiceName
from tests.deploy import chart
from tests.support.programs import ROOT, output_of, program, serving
from tests.support.receiver import receiving
from tests.support.stack import answers, running
from tests.support.waiting import at_once, eventually

ALERTS = chart.CHART / "files/alerts.yaml"
RULES = yaml.safe_load(ALERTS.read_text())["groups"][0]["rules"]


@pytest.fixture(scope="module")
def exchange(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch, receiving() as collector:
        collector.respond = lambda handler: handler.answer(200)
        patch.setenv("OTEL_EXPORTER_OTLP_ENDPOINT", collector.origin)
        patch.setenv("OTEL_TRACES_SAMPLER", "parentbased_always_off")
        patch.setenv("OTEL_BSP_SCHEDULE_DELAY", "100")
        patch.setenv("OTEL_RESOURCE_ATTRIBUTES", "deployment.environment.name=test")
        with running(tmp_path_factory.mktemp("telemetry"), own_engines=True) as stack:
            stack.collector = collector
            yield stack


def spans_in(requests):
    for batch in (each for request in requests for each in request.resource_spans):
        resource = {each.key: each.value.string_value for each in batch.resource.attributes}
        assert resource["deployment.environment.name"] == "test"
        yield from (
            (resource["service.name"], s) for scope in batch.scope_spans for s in scope.spans
        )


def exported(exchange):
    bodies = [each.body for each in exchange.collector.received if each.path == "/v1/traces"]
    return list(spans_in(map(otlp.ExportTraceServiceRequest.FromString, bodies)))


def paths(exchange, trace_id):
    """From the root to each span, as far as all spans between have come."""
    spans = {s.span_id: (n, s) for n, s in exported(exchange) if s.trace_id.hex() == trace_id}

    def path_to(span_id):
        if span_id not in spans:
            return "caller" if span_id.hex() == "1" * 16 else "lost"
        service, span = spans[span_id]
        return f"{path_to(span.parent_span_id)} > {service} {span.name}"

    return [path_to(span_id) for span_id in spans]


def traced(client, method, path, **options):
    trace_id = secrets.token_hex(16)
    headers = {"traceparent": f"00-{trace_id}-{'1' * 16}-01", "X-Request-Id": f"for-{trace_id}"}
    return trace_id, client.request(method, path, headers, **options)


def test_each_request_of_a_batch_has_one_trace_as_far_as_its_webhook(
    exchange, alice, bob, receiver
):
    bob.subscribe(receiver)
    create = partial(
        traced, alice, "POST", "/exchange/escrow", json={"provider_id": bob.id, "amount": 1}
    )
    made = at_once([create, partial(alice.create, bob, 1)] * 10)[::2]
    whole = re.compile(
        "caller > gateway POST /v1/exchange/escrow( > escrow process CreateEscrows)+"
        "( > ledger process ledger.order)+( > escrow process ledger.outcome)+"
        "( > webhook-dispatcher process escrow.created)+"
        " > webhook-dispatcher webhook escrow.created"
    )
    hooks = {each.json["data"]["escrow_id"]: each.headers for each in receiver.wait_for(20)}
    for trace_id, answer in made:
        eventually(
            lambda t=trace_id: sum(bool(whole.fullmatch(p)) for p in paths(exchange, t)) == 1
        )
        eventually(lambda t=trace_id: all(p.startswith("caller") for p in paths(exchange, t)))
        assert trace_id in hooks.pop(answer.expect(201)["escrow_id"])["traceparent"]
    assert not any("traceparent" in headers for headers in hooks.values())

    lines = [json.loads(line) for line in exchange.logs().splitlines() if trace_id in line]
    assert {"gateway", "escrow", "ledger"} <= {each["service"] for each in lines}
    assert {each["trace_id"] for each in lines} == {trace_id}
    assert {e["service"] for e in lines if e.get("request_id") == f"for-{trace_id}"} == {
        "gateway",
        "escrow",
    }


def test_spans_mark_the_end_of_each_step(exchange, alice, bob):
    terms = {"provider_id": bob.id, "amount": 1}
    trace_id, _ = traced(alice, "POST", "/exchange/escrow", json=terms)

    def steps(service):
        own = [s for n, s in exported(exchange) if (n, s.trace_id.hex()) == (service, trace_id)]
        return [[event.name for event in span.events] for span in own]

    request = ["authenticated", "rate limit checked", "command sent", "reply received"]
    batch = ["duplicates checked", "state loaded", "rules applied", "committed"]
    eventually(lambda: [sorted(each) for each in steps("gateway")] == [sorted(request)])
    eventually(lambda: batch in steps("escrow") and batch in steps("ledger"))


def test_a_trace_outlives_the_brokers_loss_of_its_event(exchange, alice, bob):
    escrow_id = alice.hold(bob)
    with exchange.frozen("reputation"):
        trace_id, _ = traced(alice, "POST", "/exchange/release", json={"escrow_id": escrow_id})
        exchange.kill("kafka")
        exchange.kill("reputation")
    ending = "reputation process escrow.released"
    eventually(lambda: any(re.fullmatch(f"caller.*{ending}", p) for p in paths(exchange, trace_id)))
    alice.insist("/exchange/escrow", provider_id=bob.id, amount=1)


def test_a_read_is_traced_over_grpc_too(exchange, alice, monkeypatch):
    received = []

    class Collector(otlp_grpc.TraceServiceServicer):
        def Export(self, request, _):
            received.append(request)
            return otlp.ExportTraceServiceResponse()

    server = grpc.server(ThreadPoolExecutor(1))
    otlp_grpc.add_TraceServiceServicer_to_server(Collector(), server)
    port = server.add_insecure_port("127.0.0.1:0")
    server.start()
    monkeypatch.setenv("OTEL_EXPORTER_OTLP_ENDPOINT", f"http://127.0.0.1:{port}")
    monkeypatch.setenv("OTEL_EXPORTER_OTLP_PROTOCOL", "grpc")
    monkeypatch.setenv("OTEL_SERVICE_NAME", "door")
    try:
        with exchange.replica() as door:
            trace_id, _ = traced(door.admit(alice), "GET", "/exchange/balance")
    finally:
        server.stop(0).wait()
    ((service, span),) = spans_in(received)
    assert (service, span.name) == ("door", "GET /v1/exchange/balance")

    def children():
        return {(n, s.name) for n, s in exported(exchange) if s.parent_span_id == span.span_id}

    assert span.trace_id.hex() == trace_id
    eventually(lambda: ("ledger", "ReadBalance") in children())


def address_of(exchange, service):
    return exchange.settings_of("gateway")[f"{service.replace('-', '_').upper()}_URL"]


def test_no_request_adds_a_label_and_the_public_port_has_no_metrics(exchange, alice):
    marker = secrets.token_hex(8)
    for method, path in (
        ("GET", f"/{marker}"),
        ("GET", f"/exchange/escrows/{marker}"),
        ("PATCH", "/stats"),
    ):
        assert alice.request(method, path).status in (404, 405)
    text = httpx.get(f"{address_of(exchange, 'gateway')}/metrics", trust_env=False).text
    samples = [each for family in text_string_to_metric_families(text) for each in family.samples]
    routes = {each.labels.get("route") for each in samples}
    assert {"none", "GET /v1/exchange/escrows/{escrow_id}"} <= routes
    assert marker not in text
    exchange.anyone.get(f"{exchange.url}/metrics").refused("NOT_FOUND")


@pytest.fixture(scope="module")
def query(exchange, tmp_path_factory):
    """Of a Prometheus with the real rules, which only wait less."""
    folder, (port,) = tmp_path_factory.mktemp("prometheus"), free_ports(1)
    (folder / "alerts.yaml").write_text(re.sub(r"for: \w+", "for: 1s", ALERTS.read_text()))
    settings = yaml.safe_load((ROOT / "deploy/compose/prometheus.yaml").read_text())
    settings["global"] = {"scrape_interval": "2s", "evaluation_interval": "1s"}
    targets = [address_of(exchange, name).removeprefix("http://") for name in ServiceName]
    settings["scrape_configs"][0]["static_configs"] = [{"targets": targets}]
    (folder / "prometheus.yml").write_text(yaml.safe_dump(settings))
    options = f"--web.listen-address=127.0.0.1:{port}", "--storage.tsdb.path=data"
    command = [program("prometheus"), "--config.file=prometheus.yml", *options]
    url = f"http://127.0.0.1:{port}"

    def ask(expression):
        answer = httpx.post(f"{url}/api/v1/query", data={"query": expression}, trust_env=False)
        assert answer.is_success, (expression, answer.text)
        return answer.json()["data"]["result"]

    with serving(Child("prometheus", command, folder / "log"), partial(answers, f"{url}/-/ready")):
        yield ask


def value(query, expression):
    return next((float(each["value"][1]) for each in query(expression)), None)


def test_every_query_names_metrics_that_exist(exchange, query, alice, bob):
    alice.dispute(alice.hold(bob)).expect()
    dashboard = json.loads((chart.CHART / "files/dashboard.json").read_text())
    shown = [target["expr"] for panel in dashboard["panels"] for target in panel["targets"]]
    shown = [e.replace("$namespace", ".*").replace("$__rate_interval", "1m") for e in shown]
    scalers = chart.of_kind(chart.render(*chart.EXAMPLES), "ScaledObject")
    scaling = [e["spec"]["triggers"][0]["metadata"]["query"] for e in scalers.values()]
    for expression in *shown, *scaling, *(rule["expr"] for rule in RULES):
        query(expression)
        names = re.findall(r"\b[a-z]+_\w+\b(?![(\w])", re.sub(r'"[^"]*"', "", expression))
        assert names, expression
        for name in names:
            eventually(partial(query, name))
    for expression in *shown, *(each.replace('namespace="bank",', "") for each in scaling):
        alice.get("/nothing")
        eventually(partial(query, expression))


def test_the_figures_are_those_of_the_api(exchange, query, alice, bob, receiver):
    receiver.respond = lambda handler: handler.answer(500)
    bob.subscribe(receiver)
    alice.dispute(alice.hold(bob)).expect()
    alice.create(bob, 9000).refused("INSUFFICIENT_BALANCE")
    expected = {
        "clearhouse_held_credits": exchange.anyone.get("/stats").json["token_supply"]["in_escrow"],
        "clearhouse_open_disputes": exchange.operator.get("/disputes", status="open").json["total"],
        'clearhouse_refusals_total{code="INSUFFICIENT_BALANCE"}': 1,
        "sum(clearhouse_unpublished_events) + sum(clearhouse_consumer_lag_events)": 0,
    }
    for expression, figure in expected.items():
        eventually(lambda e=expression, f=figure: value(query, e) == f)
    eventually(lambda: value(query, 'clearhouse_webhook_attempts_total{outcome="failed"}'))


def test_a_stopped_ledger_and_a_stopped_stream_fire_their_alerts(exchange, query):
    def firing(alert):
        found = query(f'ALERTS{{alertname="Clearhouse{alert}", alertstate="firing"}}')
        return {each["metric"]["component"] for each in found}

    eventually(lambda: value(query, "sum(clearhouse_ready)") == 7 and not firing("ServiceDown"))
    with exchange.frozen("ledger"):
        eventually(lambda: firing("ServiceDown") == {"ledger"})
    eventually(lambda: not firing("ServiceDown"))
    assert not firing("StreamStopped")
    exchange.sql("reputation", "UPDATE positions SET number = number + 1000 WHERE stream = 0")
    eventually(lambda: firing("StreamStopped") == {"reputation"})


def test_the_rules_are_sound_and_each_links_to_what_to_do(tmp_path):
    (rendered,) = chart.of_kind(chart.render(*chart.EXAMPLES), "PrometheusRule").values()
    (tmp_path / "rules.yaml").write_text(yaml.safe_dump(rendered["spec"]))
    output_of("promtool", "check", "rules", ALERTS, tmp_path / "rules.yaml")
    for rule in RULES:
        page, anchor = rule["annotations"]["runbook_url"].split("#")
        assert anchor == rule["alert"].lower()
        assert f"## {rule['alert']}\n" in (ROOT / page).read_text()
