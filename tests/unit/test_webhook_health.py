"""The rules for pausing and disabling an endpoint, and whose fault a real failure is."""

import contextlib
import socket
from datetime import UTC, datetime, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from clearhouse_runtime.outbound import Outbound, OutboundSettings
from clearhouse_runtime.settings import load
from clearhouse_webhook_dispatcher import posting, rotation
from clearhouse_webhook_dispatcher.health import (
    MAX_PAUSE,
    Failure,
    Fault,
    Health,
    Policy,
    after_success,
    pause_asked,
)
from tests.support import proxies

NOW = datetime(2030, 1, 1, tzinfo=UTC)
HOUR = timedelta(hours=1)
POLICY = Policy(disable_after=72 * HOUR, longest_retry_delay=HOUR)


@pytest.mark.parametrize(
    ("header", "wait_s"),
    [
        *(("120", 120), (" 0120 ", 120), ("1.5", 1.5), ("86400", 3600), ("9" * 5000, 3600)),
        ("Tue, 01 Jan 2030 00:02:00 GMT", 120),
        ("Tuesday, 01-Jan-30 00:02:00 GMT", 120),
        ("Tue Jan  1 00:02:00 2030", 120),
        ("Tue, 01 Jan 2030 01:02:00 +0100", 120),
        ("Fri, 31 Dec 9999 23:59:59 -2300", 3600),
        ("Mon, 31 Dec 2029 00:00:00 GMT", None),
        *((each, None) for each in (None, "", "0", "-5", "soon", "nan", "inf", "1e9", "\udcff")),
        ("Tue, 01 Jan 99999999999999999999 00:02:00 GMT", None),
    ],
    ids=lambda value: ascii(value)[:40],
)
def test_retry_after_is_read_within_a_bound(header, wait_s):
    for status in 429, 503:
        assert pause_asked(status, header, NOW) == (wait_s and timedelta(seconds=wait_s))
    assert pause_asked(500, header, NOW) is None


@given(
    st.text()
    | st.lists(st.sampled_from(["Tue,", "1", "Jan", "2030", "1:2", "GMT", "+9999", "-", ":", "."]))
)
def test_no_header_breaks_the_bound(header):
    text = header if isinstance(header, str) else " ".join(header)
    assert timedelta() <= (pause_asked(429, text, NOW) or timedelta()) <= MAX_PAUSE


def after_failures(hours, fault=Fault.ENDPOINT, health=None, others_answer=False, policy=POLICY):
    health = health or Health()
    for at in (NOW + each * HOUR for each in hours):
        failure = Failure("It failed", fault, network_worked_at=at if others_answer else NOW)
        health = policy.after_failure(health, failure, "an id", at, at)
    return health


def test_three_days_of_failed_attempts_disable_an_endpoint():
    assert after_failures(range(72)).disabled_at is None
    health = after_failures(range(100))
    assert (health.failing_since, health.disabled_at) == (NOW, NOW + 72 * HOUR)
    assert after_success(health) == health
    assert after_failures(range(100), policy=Policy(None, HOUR)).disabled_at is None


def test_a_success_starts_the_count_again():
    recovered = after_success(after_failures(range(70)))
    assert after_failures(range(70, 140), health=recovered).disabled_at is None


def test_time_without_attempts_does_not_count():
    assert after_failures([0, 1, 500, 501]).failed_for < 3.01 * HOUR


def test_an_outage_of_the_exchanges_own_does_not_count():
    assert after_failures(range(100), Fault.EXCHANGE) == Health()
    silent = after_failures(range(100), Fault.UNKNOWN)
    assert (silent.failed_for, silent.last_error) == (timedelta(), "It failed")
    assert after_failures([100], health=silent).failed_for < 1.01 * HOUR
    assert after_failures(range(100), Fault.UNKNOWN, others_answer=True).disabled_at


@pytest.fixture
def closed_port():
    with socket.socket() as bound:
        bound.bind(("127.0.0.1", 0))
        yield bound.getsockname()[1]


async def failures_of(*urls, **settings):
    async with contextlib.aclosing(Outbound(True, load(OutboundSettings, settings))) as client:
        return [(await posting.post(client, url, b"{}", {}, 30))[1] for url in urls]


@pytest.mark.anyio
async def test_an_error_or_a_refused_connection_is_the_endpoints_fault(receiver, closed_port):
    receiver.respond = lambda handler: handler.answer(503, Retry_After=120)
    refused, busy = await failures_of(f"http://127.0.0.1:{closed_port}", receiver.url)
    assert refused == Failure("Could not connect", Fault.ENDPOINT)
    assert (busy.fault, busy.pause) == (Fault.ENDPOINT, timedelta(seconds=120))


@pytest.mark.anyio
async def test_a_proxy_that_fails_is_not_the_endpoints_fault(receiver, closed_port):
    plain, secure = receiver.url, receiver.url.replace("http", "https")
    down = await failures_of(plain, secure, OUTBOUND_PROXY=f"127.0.0.1:{closed_port}")
    assert [each.fault for each in down] == [Fault.EXCHANGE] * 2
    with proxies.forwarding() as proxy:
        wrong = proxy.url.replace("sesame", "barley")
        locked_out = await failures_of(plain, secure, OUTBOUND_PROXY=wrong)
        assert [each.fault for each in locked_out] == [Fault.UNKNOWN, Fault.EXCHANGE]
        assert locked_out[0].network_worked_at is None
        proxy.unreachable.add("127.0.0.1")
        alone, _, with_others = await failures_of(secure, plain, secure, OUTBOUND_PROXY=proxy.url)
    assert (alone.fault, alone.network_worked_at) == (Fault.UNKNOWN, None)
    assert with_others.network_worked_at is not None


@given(st.lists(st.tuples(st.integers(0, 9), st.integers(0, 9)), max_size=5))
def test_a_secret_ends_with_the_first_overlap_that_ends_after_it_was_replaced(steps):
    now, earlier, ends = NOW, [], {}
    for number, (later, overlap) in enumerate(steps):
        now += later * HOUR
        earlier = rotation.rotate(earlier, str(number), overlap * HOUR, now)
        end = now + overlap * HOUR
        ends = {name: min(each, end) for name, each in ends.items()} | {str(number): end}
        assert rotation.from_bytes(rotation.to_bytes(earlier)) == earlier
    assert earlier == [(name, end) for name, end in ends.items() if end > now]
